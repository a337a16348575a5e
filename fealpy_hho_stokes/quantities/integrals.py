"""Integrals over parts of the boundary, and over regions.

An integral over a true shape is the scheme's conserved one over the flat faces, plus what the divergence
theorem gives for the gap between the two.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ..base.arrays import Array, dot, norm
from ..mesh.curved.true_boundary import displacement
from ..mesh.geometry import Geometry
from ..problems.conditions import Condition
from ..scheme.flow import Flow
from ..scheme.viscosity import viscosity_at
from ..scheme.well_posed import rigid_motions
from ..space.gaps import Ribbons, TrueRule, outer_walls, slivers, slopes_along, true_rule

CellFunction = Callable[[Array, Array], Array]  # of cells (s,) and points (s, q, d)


def _degree(flow: Flow) -> int:
    return 2 * flow.space.p + 8


def _cells(flow: Flow, rule: TrueRule) -> Array:
    return flow.geometry.face_cells[rule.flat.entity, 0]


def _viscosity(flow: Flow, cells: Array, points: Array) -> Array:
    return viscosity_at(flow.data, cells, points)[..., None]


def _stress(flow: Flow, cells: Array, points: Array) -> Array:
    """σ (s, q, d, d) of r and p_h."""
    rate = flow.gradient_at(cells, points)
    if flow.viscosity.is_symmetric:
        rate = rate + rate.swapaxes(2, 3)
    pressure = flow.at(flow.pressure, cells, points)[..., None] * np.eye(points.shape[-1])
    return _viscosity(flow, cells, points)[..., None] * rate - pressure


def _on_ribbons(flow: Flow, ribbons: Ribbons, field: CellFunction) -> Array:
    """The mean of the two cells at each ridge, so that what leaves one boundary enters the next."""
    cells = flow.geometry.face_cells[:, 0]
    return (
        field(cells[ribbons.ridges.face], ribbons.points) + field(cells[ribbons.ridges.neighbour], ribbons.points)
    ) / 2


def _curved(geometry: Geometry, faces: Array) -> Array:
    return np.intersect1d(faces, geometry.labels.curved_faces)


def _sliver_areas(geometry: Geometry, ribbons: Ribbons) -> Array:
    return dot(ribbons.area, geometry.face_normal[ribbons.ridges.face, None])


def size(geometry: Geometry, faces: Array) -> float:
    """The length or area of a boundary."""
    if len(geometry.labels.curved_faces) == 0:
        return float(geometry.face_measure[faces].sum())
    return float(
        norm(true_rule(geometry, faces, 12).area).sum() + _sliver_areas(geometry, slivers(geometry, faces, 4)).sum()
    )


def flux(flow: Flow, faces: Array) -> float:
    geometry = flow.geometry
    boundary = flow.boundary
    is_given = np.isin(boundary.kind[boundary.rows(faces)], ("velocity", "slip"))
    total = boundary.outflow[boundary.rows(faces[is_given])].sum()
    faces = faces[~is_given]
    total += dot(flow.face_velocity[faces, 0], geometry.face_normal[faces]) @ np.sqrt(geometry.face_measure[faces])
    if len(geometry.labels.curved_faces) and len((walls := outer_walls(geometry, faces, _degree(flow))).points):
        total += dot(_on_ribbons(flow, walls, lambda *where: flow.at(flow.velocity, *where)), walls.area).sum()
    return float(total)


def _conserved_traction(flow: Flow, rule: TrueRule) -> Array:
    """σn (s, q, d) on the flat faces."""
    rows = flow.boundary.rows(rule.flat.entity)
    functions = flow.boundary.basis(rows, rule.flat.offset)[:, : flow.traction.shape[1]]
    return functions.swapaxes(1, 2) @ flow.traction[rows]


def _transposed_slope(flow: Flow, condition: Condition, rule: TrueRule) -> Array:
    """∇uᵀ N dS (s, q, d). Without divergence it depends on the boundary's values alone, so given ones are used."""
    geometry = flow.geometry
    face = rule.flat.entity
    velocity = condition.velocity
    if condition.kind != "velocity" or velocity is None:
        slopes = dot(flow.gradient_at(_cells(flow, rule), rule.points).swapaxes(2, 3), rule.area[:, :, None])
        if condition.kind == "pressure":  # no tangential velocity, so on a plane the normal one does not grow
            is_flat = ~rule.shift.any(axis=(1, 2))
            slopes[is_flat] -= (dot(slopes, rule.normal)[..., None] * rule.normal)[is_flat]
        return slopes * (condition.kind != "velocity")
    along = slopes_along(
        lambda x: velocity(x + displacement(geometry, face, x), rule.normal), rule.flat.points, rule.axes
    )
    if geometry.dim == 2:
        growth = along[:, :, 0, ::-1] * [1, -1]
    else:
        growth = np.cross(along[:, :, 0], rule.tangents[:, :, 1]) + np.cross(rule.tangents[:, :, 0], along[:, :, 1])
    return -growth * rule.scale[..., None]


def _by_condition(flow: Flow, faces: Array) -> Iterator[tuple[Condition, TrueRule]]:
    for condition in flow.data.conditions:
        if len(own := np.intersect1d(condition.faces, faces)):
            yield condition, true_rule(flow.geometry, own, _degree(flow))


def _power(vectors: Array, points: Array, about: Array) -> Array:
    """The sum of vectors (s, q, d) against each rigid motion."""
    return np.einsum("sqmi,sqi->m", rigid_motions(points - about), vectors)


def _power_in_gap(flow: Flow, faces: Array, about: Array) -> Array:
    """∫ div(σᵀ w) = ∫ σ : ∇w − f·w, for each rigid motion w."""
    rule = true_rule(flow.geometry, faces, flow.boundary.quadrature_degree)
    dim = flow.geometry.dim
    cells = _cells(flow, rule)
    points, weights = rule.in_gap(flow.space.p + 4)
    slopes = rigid_motions(np.eye(dim)) - rigid_motions(np.zeros((dim, dim)))
    total = np.einsum("ij,jmi->m", np.einsum("sq,sqij->ij", weights, _stress(flow, cells, points)), slopes)
    if flow.data.source:
        total -= _power(flow.data.source(cells, points) * weights[..., None], points, about)
    return total


def _symmetric_excess(flow: Flow, faces: Array, about: Array) -> Array:
    """What ν∇uᵀ adds to the gradient stress."""
    parts = []
    for condition, rule in _by_condition(flow, faces):
        nu = _viscosity(flow, _cells(flow, rule), rule.points)
        parts.append(_power(nu * _transposed_slope(flow, condition, rule), rule.points, about))
    if len(flow.geometry.labels.curved_faces) and len((rest := slivers(flow.geometry, faces, _degree(flow))).points):
        cells = flow.geometry.face_cells[rest.ridges.face, 0]
        slopes = dot(flow.gradient_at(cells, rest.points).swapaxes(2, 3), rest.area[:, :, None])
        parts.append(_power(_viscosity(flow, cells, rest.points) * slopes, rest.points, about))
    return np.sum(parts, axis=0)


def force_and_torque(flow: Flow, faces: Array, about: Array, symmetric: bool) -> tuple[Array, Array]:
    """Of the fluid on a boundary: (d,), and (1,) or (3,). `symmetric` asks for that stress, whatever the problem's."""
    geometry = flow.geometry
    dim = flow.geometry.dim
    if len(faces) == 0:
        return np.zeros(dim), np.zeros(2 * dim - 3)
    rule = true_rule(geometry, faces, flow.space.p + 1)
    total = _power(_conserved_traction(flow, rule) * rule.flat.weights[..., None], rule.flat.points, about)
    if len(geometry.labels.curved_faces) and len((walls := outer_walls(geometry, faces, _degree(flow))).points):
        stress = _on_ribbons(flow, walls, lambda *where: _stress(flow, *where))
        total += _power(dot(stress, walls.area[:, :, None]), walls.points, about)
    if len(curved := _curved(geometry, faces)):
        total += _power_in_gap(flow, curved, about)
    if symmetric and not flow.viscosity.is_symmetric:
        total += _symmetric_excess(flow, faces, about)
    return -total[:dim], -total[dim:]


def mean_pressure(flow: Flow, faces: Array) -> float:
    """From p = ν N·∇u N − N·σN and the conserved tractions, which converge faster than p_h."""
    geometry = flow.geometry
    total = 0.0
    for condition, rule in _by_condition(flow, faces):
        cells = _cells(flow, rule)
        flat = rule.flat
        traction = _conserved_traction(flow, rule) - dot(
            _stress(flow, cells, flat.points), geometry.face_normal[flat.entity, None, None]
        )
        traction = traction * flat.weights[..., None] + dot(_stress(flow, cells, rule.points), rule.area[:, :, None])
        stretch = (
            flow.viscosity.factor * _viscosity(flow, cells, rule.points) * _transposed_slope(flow, condition, rule)
        )
        total += dot(stretch - traction, rule.normal).sum()
    if len(geometry.labels.curved_faces) and len((rest := slivers(geometry, faces, _degree(flow))).points):
        pressure = flow.at(flow.pressure, geometry.face_cells[rest.ridges.face, 0], rest.points)[..., 0]
        boundary = flow.boundary
        rows = flow.boundary.rows(rest.ridges.face)
        for condition in flow.data.conditions:
            own = np.isin(rest.ridges.face, condition.faces) & (boundary.kind[rows] == "pressure")
            if own.any() and condition.traction:
                normal = geometry.face_normal[rest.ridges.face[own], None]
                pressure[own] = -dot(condition.traction(rest.points[own], normal), normal)
        total += (pressure * _sliver_areas(geometry, rest)).sum()
    return float(total) / size(geometry, faces)


def mean_velocity(flow: Flow, cells: Array) -> Array:
    geometry = flow.geometry
    total = np.sqrt(geometry.cell_measure[cells]) @ flow.cell_velocity[cells, 0]
    volume = geometry.cell_measure[cells].sum()
    faces = geometry.labels.curved_faces
    if len(faces := faces[np.isin(geometry.face_cells[faces, 0], cells)]):
        rule = true_rule(geometry, faces, _degree(flow))
        points, weights = rule.in_gap(flow.space.p + 1)
        total += np.einsum("sq,sqi->i", weights, flow.at(flow.velocity, _cells(flow, rule), points))
        volume += weights.sum()
    return total / volume
