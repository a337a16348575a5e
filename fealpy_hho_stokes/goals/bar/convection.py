"""What a goal loses because the convection takes u_T and u_F, of degree k, where the flow is known to degree k + 1.

That is ρ t(ũ; ũ, z̃) − ρ t(u_h; u_h, z_h), where ũ and z̃ have the reconstructions' parts of degree k + 1 added.
Those parts are there even where η is zero, so no term of the estimator sees them. Shapes are as in `core.operators`.
"""

from __future__ import annotations

from typing import ClassVar, NamedTuple

import numpy as np

from ...core.arrays import Array, chunks, dot, transposed
from ...core.operators import CellOperators
from ...core.quadrature import cell_rule, face_rule, points_per_cell
from ...scheme.flow import Flow
from .protocol import Evidence, WeightedPart, by_chance, signed_sum


class _Velocity(NamedTuple):
    on_cells: Array  # (cells, r, d)
    on_faces: Array  # (faces, g, d)


def _without_and_with_next_degree(flow: Flow) -> tuple[_Velocity, _Velocity]:
    """u_h and ũ. A face takes the mean of its cells' traces."""
    operators = flow.operators
    traces = [batch.traces @ flow.reconstruction[batch.cells, None] for batch in operators.batches]
    shape = (operators.face_basis.size(operators.degree + 1), flow.geometry.dim)
    cell_counts = np.where(flow.geometry.skeleton.is_boundary, 1, 2)
    on_faces = flow.comm.sum(operators.on_faces(traces, shape)) / cell_counts[:, None, None]
    plain = _Velocity(np.zeros(flow.reconstruction.shape), np.zeros(on_faces.shape))
    enriched = _Velocity(flow.reconstruction.copy(), on_faces)
    for velocity in (plain, enriched):
        velocity.on_cells[:, : operators.cell_size] = flow.cell_velocity
        velocity.on_faces[:, : operators.face_size] = flow.face_velocity
    return plain, enriched


def _in_cells(flow: Flow, cells: Array, pairs: list[tuple[_Velocity, _Velocity]]) -> Array:
    """(pairs, n): ½ (u·∇u, z)_T − ½ (u·∇z, u)_T for each pair of u and z."""
    degree = flow.space.p + 1
    rule = cell_rule(flow.geometry, cells, 3 * degree - 1)
    basis = flow.operators.cell_basis.take(cells)
    weights = rule.weights * flow.geometry.girth(rule.points) / 2
    both = basis.combine(np.concatenate([own.on_cells[cells] for pair in pairs for own in pair], axis=2), degree)
    shape = (*weights.shape, len(pairs), 2, flow.geometry.dim)
    u, z = np.moveaxis(both(rule.owner, rule.offset).reshape(shape), 3, 0)
    u_slopes, z_slopes = np.moveaxis(both.gradient()(rule.owner, rule.offset).reshape(*shape, -1), 3, 0)
    integrand = dot(dot(u_slopes, u[..., None, :]), z) - dot(dot(z_slopes, u[..., None, :]), u)
    return rule.sum(np.einsum("sq,sqp->sp", weights, integrand)).T


def _on_faces(flow: Flow, batch: CellOperators, pairs: list[tuple[_Velocity, _Velocity]]) -> Array:
    """(pairs, n): ½ Σ_F (u_F·n, u_F·z_T − z_F·u_T + u_F·z_F)_F.

    The last term cancels between two cells. With it, a cell's part of an exact flow is its own (u·∇u, z)_T.
    """
    rule = face_rule(flow.geometry, batch.faces.ravel(), 3 * flow.space.p + 3)
    functions = transposed(flow.operators.face_basis(rule.entity, rule.offset))
    weights = rule.weights * flow.geometry.girth(rule.points) / 2
    normal = batch.normal.reshape(-1, 1, batch.dim)[rule.owner]

    def values(velocity: _Velocity) -> tuple[Array, Array]:
        traces = (batch.traces @ velocity.on_cells[batch.cells, None]).reshape(-1, *velocity.on_faces.shape[1:])
        return functions @ traces[rule.owner], functions @ velocity.on_faces[rule.entity]

    powers = []
    for (u_cell, u_face), (z_cell, z_face) in (map(values, pair) for pair in pairs):
        carried = dot(u_face, z_cell) - dot(z_face, u_cell) + dot(u_face, z_face)
        powers.append(rule.sum(dot(weights, dot(u_face, normal) * carried)).reshape(batch.faces.shape).sum(axis=1))
    return np.array(powers)


def missed_convection(flow: Flow, dual: Flow, density: Array) -> Array:
    """(cells,): each cell's part of that difference, with its sign."""
    operators = flow.operators
    pairs = list(zip(_without_and_with_next_degree(flow), _without_and_with_next_degree(dual), strict=True))
    numbers = points_per_cell(flow.geometry, 3 * flow.space.p + 2) * flow.reconstruction.shape[1]
    missed = np.zeros(flow.geometry.cell_count)

    def integrate(batch: CellOperators) -> None:
        for rows in chunks(np.arange(len(batch.cells)), numbers):
            part = batch.take(rows)
            plain, enriched = _in_cells(flow, part.cells, pairs) + _on_faces(flow, part, pairs)
            missed[part.cells] = enriched - plain

    operators.map(integrate, operators.batches)
    return density * flow.comm.sum(missed)


class MissedConvection(WeightedPart):
    """The added parts are only near those of the true flows, and the signed sum may cancel more than the error does."""

    name = "convection"
    weights: ClassVar[dict[str, float]] = {"signed": 1.3, "chance": 0.5}

    def terms(self, evidence: Evidence) -> dict[str, Array]:
        flow = evidence.flow
        if flow.data.density is None:
            return {}
        missed = missed_convection(flow, evidence.dual.flow, flow.data.density)
        return {"signed": signed_sum(missed), "chance": by_chance(missed)}
