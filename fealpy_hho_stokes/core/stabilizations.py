"""The stabilisations s_T, each as the weights of its squares. A new one is a class here, and a line in the table.

All are built from the differences (24), δ_T = π_T r − v_T and δ_F = π_F r − v_F. Shapes are as in `operators`.
A user's own comes as matrices instead, whose roots then take the place of the weighted differences.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

import numpy as np

from .arrays import Array, transposed
from .backend import as_numpy
from .checks import one_of
from .fields import call
from .geometry import Geometry
from .local import LocalOperators

ROUND_OFF = 1e-13  # of the largest eigenvalue of a user's s_T: smaller ones count as zero
SLACK = 1e-9  # by which it may miss being symmetric and positive, relatively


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


class OwnStabilization(Protocol):
    def matrices(self, local: LocalOperators) -> Array:
        """s_T (n, l, l): symmetric and positive semi-definite."""


Choice: TypeAlias = "str | OwnStabilization | Callable[[LocalOperators], Array]"


def checked_stabilization(given: Any) -> Choice:
    """A name of the table, an object with `matrices(local)`, or such a function; or else a ValueError."""
    if isinstance(given, str):
        return one_of("stabilization", given, STABILIZATIONS)
    if isinstance(given, type) or not callable(getattr(given, "matrices", given)):
        names = ", ".join(STABILIZATIONS)
        raise ValueError(f"unknown stabilization {given!r:.60}; choose from {names}, or an object with matrices(local)")
    return given


def own_root(own: Choice, local: LocalOperators) -> Array:
    """R (n, l, l) with s_T = RᵀR, for a user's stabilisation; or a ValueError that says why it is none."""
    matrices = as_numpy(call(getattr(own, "matrices", own), local))  # type: ignore[arg-type]
    shape = (len(local.cells), local.size, local.size)
    if matrices.shape != shape or matrices.dtype.kind not in "fiu":
        raise ValueError(f"the stabilization must return real matrices of shape {shape}, not {matrices.shape}")

    def refuse(is_faulty: Array, fault: str) -> None:
        if is_faulty.any():
            raise ValueError(f"the stabilization's matrix on cell {local.cells[is_faulty][0]} {fault}")

    largest = np.abs(matrices).max(axis=(1, 2))
    refuse(~np.isfinite(largest), "is not finite")
    refuse(np.abs(matrices - transposed(matrices)).max(axis=(1, 2)) > SLACK * largest, "is not symmetric")
    values, vectors = np.linalg.eigh(matrices)
    refuse(values[:, 0] < -SLACK * values[:, -1], "is not positive semi-definite")
    values[values < ROUND_OFF * values[:, -1:]] = 0
    is_weak = np.count_nonzero(values, axis=1) < local.size - local.reconstruction.shape[1]
    refuse(is_weak, "vanishes on some unknowns whose reconstruction vanishes too, so the scheme is not stable")
    return np.sqrt(values)[..., None] * transposed(vectors)
