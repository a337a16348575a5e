"""The a posteriori error estimator of Zhang, Mei and Wang, for every condition, stress and viscosity."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..base.arrays import Array, dot, squares, stacked, sum_by
from ..base.backend import as_numpy
from ..base.threads import serial_blas
from ..problems.conditions import given_directions
from ..scheme.flow import Flow
from ..scheme.viscosity import viscosity_at
from ..space.gaps import true_rule
from ..space.operators import CellOperators
from ..space.quadrature import cell_rule


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """Indicators per cell, not squared."""

    divergence: Array
    stabilization: Array
    jump: Array
    oscillation: Array
    viscosity: Array  # what a varying viscosity takes out of the polynomials
    energy: Array  # the flow's own energy norm, to compare the others with

    @property
    def eta(self) -> Array:
        return np.sqrt(self.divergence**2 + self.stabilization**2 + self.jump**2 + self.viscosity**2)

    @property
    def total(self) -> float:
        """η, the root of the sum of squares."""
        return float(np.linalg.norm(self.eta))

    def __repr__(self) -> str:
        oscillation = np.linalg.norm(self.oscillation)
        return f"<Estimate on {len(self.jump):,} cells: eta {self.total:.4g}, oscillation {oscillation:.4g}>"


class StokesResidualEstimator:
    """η² = ν (‖div r‖² + s_T(u_h, u_h) + Σ_F h_F⁻¹ ‖[r]‖²_F) on each cell, and the oscillation of the data."""

    def estimate(self, solution: Any) -> Estimate:
        if not isinstance(getattr(solution, "flow", None), Flow):
            raise ValueError(f"estimate takes what HHOStokesModel.solve() returns, not {type(solution).__name__}")
        return Estimate(*(part.copy() for part in vars(estimate_of(solution.flow)).values()))


def _rates(flow: Flow, gradient: Array) -> Array:
    """The part of gradients (n, d, c, d) that the stress takes."""
    return (gradient + gradient.swapaxes(1, 3)) / 2 if flow.viscosity.is_symmetric else gradient


def _weighted_squares(flow: Flow, cells: Array, coefficients: Array) -> Array:
    """‖√ν q‖²_T / ν_T for polynomials q (n, c, j)."""
    return dot(coefficients, flow.viscosity.weighted(cells, coefficients)).sum(axis=1)


def _by_function(tensor: Array) -> Array:
    """(n, c, d d) from (n, d, c, d)."""
    return tensor.swapaxes(1, 2).reshape(len(tensor), tensor.shape[2], -1)


def _missed_stress(flow: Flow, batch: CellOperators, unknowns: Array) -> Array:
    """‖(ν E u − π(ν E u)) / √ν‖²_T / ν_T."""
    viscosity = flow.viscosity
    cells = batch.cells
    if viscosity.mass is None:
        return np.zeros(len(cells))
    rate = _by_function(_rates(flow, batch.gradient() @ unknowns[:, None]))
    rule = cell_rule(flow.geometry, cells, viscosity.quadrature_degree)
    basis = flow.operators.cell_basis.take(cells)
    nu = (viscosity_at(flow.data, rule.entity, rule.points) / viscosity.mean[rule.entity, None])[..., None]
    values, projected = (
        basis.combine(own, batch.degree)(rule.owner, rule.offset) for own in (rate, viscosity.weighted(cells, rate))
    )
    return rule.squares((nu * values - projected) / np.sqrt(nu))


def _cell_terms(flow: Flow, batch: CellOperators) -> Array:
    """(n, 4): the squares of the divergence, stabilisation, viscosity and energy terms, over ν_T."""
    cells = batch.cells
    reconstructed = flow.reconstruction[batch.cells]
    unknowns = batch.gather(flow.cell_velocity, flow.face_velocity)
    gradient = batch.gradient_of(reconstructed).reshape(len(cells), batch.dim, -1, batch.dim)
    divergence = np.einsum("nici->nc", gradient)[..., None]
    divergence[:, 0] = 0  # the scheme fixes the mean, and a dual flow may have one
    terms = [
        _weighted_squares(flow, cells, divergence),
        squares(batch.differences(unknowns, reconstructed)),
        _missed_stress(flow, batch, unknowns),
        _weighted_squares(flow, cells, _by_function(_rates(flow, gradient))),
    ]
    return np.stack(terms, axis=1)


def _signed_traces(flow: Flow, batch: CellOperators) -> Array:
    """r on each face (n, m, g, d), with the sign that it has in the jump."""
    traces = (stacked(batch.traces) @ flow.reconstruction[batch.cells]).reshape(*batch.traces.shape[:3], -1)
    return traces * batch.sign[..., None, None]


def _put_curved_jumps(flow: Flow, on_faces: Array) -> None:
    """On a curved face the jump is r(P x) − g(P x)."""
    geometry = flow.geometry
    for condition in flow.data.conditions:
        faces = np.intersect1d(condition.faces, geometry.labels.curved_faces)
        if len(faces) and condition.kind not in ("traction", "periodic"):
            rule = true_rule(geometry, faces, 2 * flow.space.p + 6)
            jump = flow.at(flow.velocity, geometry.face_cells[rule.flat.entity, 0], rule.points)
            if condition.velocity:
                jump -= condition.velocity(rule.points, rule.normal)
            on_faces[faces] = rule.flat.squares(dot(given_directions(condition.kind, rule.normal), jump[:, :, None]))


def _squared_jumps(flow: Flow) -> Array:
    """Σ_F ν_F h_F⁻¹ ‖[r]‖²_F. On the boundary the jump is r − g, in the directions in which g is given."""
    geometry = flow.geometry
    boundary = flow.boundary
    operators = flow.operators
    traces = operators.map(lambda batch: _signed_traces(flow, batch), operators.batches)
    jump = flow.comm.sum(operators.on_faces(traces, boundary.velocity.shape[1:]))
    jump[boundary.faces] -= boundary.velocity
    is_periodic = boundary.kind == "periodic"
    jump[boundary.faces[~is_periodic]] = jump[boundary.faces[~is_periodic]] @ boundary.given[~is_periodic]
    if is_periodic.any():
        jump[geometry.face_twin != np.arange(len(jump))] *= -1
        jump = sum_by(geometry.face_twin, jump, len(jump))[geometry.face_twin]
    on_faces = squares(jump)
    on_faces[boundary.faces] += boundary.missed[:, 0]
    if len(geometry.labels.curved_faces):
        _put_curved_jumps(flow, on_faces)
    cells = geometry.joined_face_cells[geometry.face_twin]
    softer = np.where(cells >= 0, flow.viscosity.mean[cells], np.inf).min(axis=1)
    return geometry.cell_faces.sum((softer * on_faces / geometry.face_diameter)[geometry.cell_faces.values])


def _estimate(flow: Flow) -> Estimate:
    operators = flow.operators
    factor = flow.viscosity.factor
    nu = factor * flow.viscosity.mean
    terms = operators.map(lambda batch: _cell_terms(flow, batch), operators.batches)
    divergence, stabilization, viscosity, energy = nu * flow.comm.sum(operators.on_cells(terms, (4,))).T
    oscillation = flow.load.oscillation(flow.boundary, operators, flow.comm) / nu
    squared = [divergence, stabilization, factor * _squared_jumps(flow), oscillation, viscosity, energy]
    return Estimate(*np.sqrt(np.maximum(squared, 0)))


_known: WeakKeyDictionary[Flow, Estimate] = WeakKeyDictionary()


def estimate_of(flow: Flow) -> Estimate:
    """Computed once for each flow. Under MPI, all ranks must make the first call together."""
    if flow not in _known:
        with serial_blas():
            _known[flow] = _estimate(flow)
    return _known[flow]


def checked_indicators(estimate: Any, count: int) -> tuple[Array, Array]:
    """η and the oscillation, from what any estimator returns."""
    if not hasattr(estimate, "eta"):
        raise ValueError(f"an estimator's estimate(solution) must return an object with `eta`, not {estimate!r:.60}")
    oscillation = getattr(estimate, "oscillation", None)
    eta, oscillation = (
        as_numpy(own).astype(float) for own in (estimate.eta, np.zeros(count) if oscillation is None else oscillation)
    )
    for name, values in (("eta", eta), ("oscillation", oscillation)):
        if values.shape != (count,) or not np.isfinite(values).all() or (values < 0).any():
            raise ValueError(
                f"the estimator's {name} must hold a finite number of at least 0 for each of {count} cells"
            )
    return eta, oscillation
