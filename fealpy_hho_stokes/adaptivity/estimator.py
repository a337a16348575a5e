"""The a posteriori error estimator of Zhang, Mei and Wang."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..base.arrays import Array, squares, stacked
from ..space.operators import CellOperators

if TYPE_CHECKING:
    from ..solution import Solution


@dataclass(frozen=True, eq=False)
class Estimate:
    """Indicators per cell, not squared."""

    divergence: Array
    stabilization: Array
    jump: Array
    oscillation: Array

    @property
    def eta(self) -> Array:
        return np.sqrt(self.divergence**2 + self.stabilization**2 + self.jump**2)

    @property
    def total(self) -> float:
        """η, the root of the sum of squares."""
        return float(np.linalg.norm(self.eta))


class StokesResidualEstimator:
    """η² = ν (‖div r‖² + s_T(u_h, u_h) + Σ_F h_F⁻¹ ‖[r]‖²_F) on each cell, and the oscillation of the data."""

    def estimate(self, solution: Solution) -> Estimate:
        if not hasattr(type(solution), "_estimate"):
            raise ValueError(f"estimate takes what HHOStokesModel.solve() returns, not {type(solution).__name__}")
        own = solution._estimate
        return Estimate(own.divergence.copy(), own.stabilization.copy(), own.jump.copy(), own.oscillation.copy())


def _squared_divergence(batch: CellOperators, reconstructed: Array) -> Array:
    """‖div r‖²_T (n,)."""
    gradient = batch.gradient_of(reconstructed).reshape(len(reconstructed), batch.dim, -1, batch.dim)
    return squares(np.einsum("nici->nc", gradient))


def _signed_traces(batch: CellOperators, reconstructed: Array) -> Array:
    """r on each face (n, m, g, d), with the sign that it has in the jump."""
    traces = (stacked(batch.traces) @ reconstructed).reshape(*batch.traces.shape[:3], -1)
    return traces * batch.sign[..., None, None]


def _squared_jumps(solution: Solution, traces: list[Array]) -> Array:
    """Σ_F h_F⁻¹ ‖[r]‖²_F for all cells. The jump is r − g on Dirichlet faces, and zero on traction faces."""
    discrete = solution._discrete
    geometry, boundary = discrete.geometry, discrete.boundary
    jump = discrete.team.sum(discrete.operators.on_faces(traces, boundary.coefficients.shape[1:]))
    jump[boundary.faces] -= boundary.coefficients
    on_faces = squares(jump)
    on_faces[boundary.faces] = np.where(boundary.is_dirichlet, on_faces[boundary.faces] + boundary.remainder, 0)
    return geometry.cell_faces.sum((on_faces / geometry.face_diameter)[geometry.cell_faces.values])


def indicators(solution: Solution) -> Estimate:
    discrete, unknowns = solution._discrete, solution._unknowns
    operators, viscosity = discrete.operators, discrete.viscosity

    def local(batch: CellOperators) -> tuple[Array, Array]:
        own = batch.gather(unknowns.cell_velocity, unknowns.face_velocity)
        reconstructed = batch.reconstruction @ own
        terms = [_squared_divergence(batch, reconstructed), squares(batch.differences(own, reconstructed))]
        return np.stack(terms, axis=1), _signed_traces(batch, reconstructed)

    parts = operators.map(local, operators.batches)
    divergence, stabilization = discrete.team.sum(operators.on_cells([terms for terms, _ in parts], (2,))).T
    jump = _squared_jumps(solution, [traces for _, traces in parts])
    oscillation = discrete.load.oscillation(discrete.boundary, discrete.team)
    return Estimate(
        *np.sqrt([viscosity * divergence, viscosity * stabilization, viscosity * jump, oscillation / viscosity])
    )
