"""The stabilisations s_T, each as the weights of its squares. A new one is a class here, and a line in the table.

All are built from the differences (24), δ_T = π_T r − v_T and δ_F = π_F r − v_F. Shapes are as in `operators`.
"""

from __future__ import annotations

from typing import Protocol

from .arrays import Array
from .geometry import Geometry


class Stabilization(Protocol):
    """s_T = Σ_F w_F ‖δ_F − δ_T‖²_F; or, if it has cell weights, s_T = w_T ‖δ_T‖²_T + Σ_F w_F ‖δ_F‖²_F."""

    def face_weights(self, geometry: Geometry, sides: Array, degree: int) -> Array:
        """w_F (n, m), for the sides (n, m) of some cells."""

    def cell_weights(self, geometry: Geometry, cells: Array) -> Array | None:
        """w_T (n,), or None."""
        return None


class Classic(Stabilization):
    """Σ_F h_F⁻¹ ‖δ_F − δ_T‖²_F, from which the paper's tables follow."""

    def face_weights(self, geometry: Geometry, sides: Array, degree: int) -> Array:
        return 1 / geometry.face_diameter[geometry.cell_faces.values[sides]]


class Split(Classic):
    """h_T⁻² ‖δ_T‖²_T + Σ_F h_F⁻¹ ‖δ_F‖²_F, as the paper prints it in (28)."""

    def cell_weights(self, geometry: Geometry, cells: Array) -> Array:
        return geometry.cell_diameter[cells] ** -2.0


class Scaled(Stabilization):
    """Σ_F (k + 1)/w ‖δ_F − δ_T‖²_F, with w the cell's half-width across F. It suits thin cells and high degrees."""

    def face_weights(self, geometry: Geometry, sides: Array, degree: int) -> Array:
        return (degree + 1) / geometry.side_half_width[sides]


STABILIZATIONS: dict[str, Stabilization] = {"classic": Classic(), "split": Split(), "scaled": Scaled()}
