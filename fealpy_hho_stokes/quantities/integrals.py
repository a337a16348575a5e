"""Integrals over parts of the boundary, and over regions.

An integral over a true shape is the scheme's conserved one over the flat faces, plus what the divergence
theorem gives for the gap between the two. Forces and torques are the power of the traction in rigid motions.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..core.arrays import Array, chunks, dot, norm, transposed
from ..core.quadrature import cell_rule, points_per_cell
from ..mesh.curved.true_boundary import displacement
from ..mesh.geometry import Geometry
from ..problems.conditions.protocol import BoundaryField, Condition
from ..scheme.boundary import Boundary
from ..scheme.conserved import on_ribbons, ribbons_of
from ..scheme.flow import Flow
from ..space.gaps import Ribbons, TrueRule, outer_walls, slivers, slopes_along, true_rule
from ..space.rates import rigid_motions
from ..space.volume import NUMBERS_PER_POINT, in_gaps
from .stretching import Stretching

DIFFERENCE_STEP = 1e-5  # of a cell's diameter. It balances truncation against round-off
ROUNDED_NORMAL = 1e-9  # a smaller component of a normal is zero
AREA_DEGREE = 12  # gives the area of a coarse sphere to the six digits that are printed


def _cells(flow: Flow, faces: Array) -> Array:
    return flow.geometry.face_cells[faces, 0]


def _sliver_areas(geometry: Geometry, ribbons: Ribbons) -> Array:
    return dot(ribbons.area, geometry.face_normal[ribbons.ridges.face, None]) * geometry.girth(ribbons.points)


def size(geometry: Geometry, faces: Array) -> float:
    """The length or area of a boundary."""
    if len(geometry.labels.curved_faces) == 0:
        return float(geometry.face_measure[faces] @ geometry.girth(geometry.face_center[faces]))
    rule = true_rule(geometry, faces, AREA_DEGREE)
    of_images = np.vdot(norm(rule.area), geometry.girth(rule.points))
    return float(of_images + _sliver_areas(geometry, slivers(geometry, faces, 4)).sum())


def conserved_traction(flow: Flow, rule: TrueRule) -> Array:
    """σn (s, q, d) on the flat faces."""
    rows = flow.boundary.rows(rule.flat.entity)
    functions = flow.boundary.basis(rows, rule.flat.offset)[:, : flow.traction.shape[1]]
    return transposed(functions) @ flow.traction[rows]


def _transposed_gradient_of_data(geometry: Geometry, velocity: BoundaryField, rule: TrueRule) -> Array:
    """∇uᵀ N dS (s, q, d) from a given velocity. Without divergence, it is minus the rate at which N dS grows."""

    def on_shape(points: Array) -> Array:
        return velocity(points + displacement(geometry, rule.flat.entity, points), rule.normal)

    slopes = slopes_along(on_shape, rule.flat.points, rule.axes)
    if geometry.dim == 2:
        growth = slopes[:, :, 0, ::-1] * [1, -1]
    else:
        growth = np.cross(slopes[:, :, 0], rule.tangents[:, :, 1]) + np.cross(rule.tangents[:, :, 0], slopes[:, :, 1])
    return -growth * rule.scale[..., None]


def _given_transposed_gradient(flow: Flow, condition: Condition, rule: TrueRule) -> Array:
    """∇uᵀ N dS (s, q, d) where the velocity is given, and otherwise zero. `Stretching` has it on the other faces.

    In a body of revolution, the hoop strain u_ρ/ρ is what the divergence in the plane lacks of zero.
    """
    if not (condition.kind.gives_velocity and condition.velocity):
        return np.zeros(rule.points.shape)
    values = _transposed_gradient_of_data(flow.geometry, condition.velocity, rule)
    if (axis := flow.geometry.radial_axis) is not None:
        values -= (condition.velocity(rule.points, rule.normal) / rule.points[..., [axis]])[..., [axis]] * rule.area
    return values


def moving_freely(boundary: Boundary, faces: Array) -> Array:
    """Those of some faces on which the data do not tell ∇uᵀ N."""
    faces = faces[~boundary.geometry.is_on_axis[faces]]
    return faces[~boundary.where(lambda kind: kind.gives_velocity, faces)]


def stretching_freely(boundary: Boundary, faces: Array) -> Array:
    """Those on which they do not tell N·∇u N. It is zero on a plane with no tangential velocity."""
    faces = moving_freely(boundary, faces)
    geometry = boundary.geometry
    is_curved = np.isin(faces, geometry.labels.curved_faces)
    if geometry.radial_axis is not None:  # a straight side is a cone or a cylinder
        is_curved |= np.abs(geometry.face_normal[faces, geometry.radial_axis]) > ROUNDED_NORMAL
    return faces[is_curved | ~boundary.where(lambda kind: kind.gives_tangential, faces)]


def _stretching(flow: Flow, faces: Array, field: BoundaryField) -> float:
    """∫ ν w·∇uᵀ N for a field w."""

    def weight(cells: Array, points: Array, normals: Array) -> Array:
        return flow.viscosity_at(cells, points)[..., None] * field(points, normals)

    return Stretching(flow.data, faces, weight, flow.space.p).of(flow) if len(faces) else 0.0


def _by_condition(flow: Flow, faces: Array) -> Iterator[tuple[Condition, TrueRule]]:
    for condition in flow.data.conditions:
        shared = np.intersect1d(condition.faces, faces)
        if len(shared):
            yield condition, true_rule(flow.geometry, shared, flow.boundary.quadrature_degree)


def _power(geometry: Geometry, forces: Array, points: Array, about: Array) -> Array:
    """(motions,): the power of forces (s, q, d) at points (s, q, d) in each rigid motion."""
    return np.einsum("sqmi,sqi->m", rigid_motions(points - about), forces * geometry.girth(points)[..., None])


def _of_whole_body(geometry: Geometry, power: Array) -> Array:
    """Around a body of revolution, all cancels but the force along its axis."""
    if geometry.radial_axis is None:
        return power
    return np.where(np.arange(len(power)) == 1 - geometry.radial_axis, power, 0.0)


def _power_in_gap(flow: Flow, faces: Array, about: Array) -> Array:
    """∫ div(σᵀ w) = ∫ σ : ∇w − f·w over the gaps of curved faces, for each rigid motion w."""
    dim = flow.geometry.dim
    rule = true_rule(flow.geometry, faces, flow.boundary.quadrature_degree)
    cells = _cells(flow, rule.flat.entity)
    points, weights = rule.in_gap(flow.space.p + 4)
    motion_gradients = rigid_motions(np.eye(dim)) - rigid_motions(np.zeros((dim, dim)))
    stress_integral = np.einsum("sq,sqij->ij", weights, flow.stress_at(cells, points))
    total = np.einsum("ij,jmi->m", stress_integral, motion_gradients)
    return total - _power(flow.geometry, flow.force_at(cells, points) * weights[..., None], points, about)


def imbalance_at(flow: Flow, cells: Array, points: Array) -> Array:
    """div σ + f (s, q, d) of r and p_h.

    The viscous part takes central differences, which serve any viscosity. ∇p is exact, since differences of a pressure
    as high as the atmosphere's would be mostly round-off.
    """
    geometry = flow.geometry
    step = DIFFERENCE_STEP * geometry.cell_diameter[cells, None, None]
    imbalance = flow.force_at(cells, points) - flow.at(flow.pressure_gradient, cells, points)
    for direction, unit in enumerate(np.eye(geometry.dim)):
        change = flow.viscous_stress_at(cells, points + step * unit)
        change -= flow.viscous_stress_at(cells, points - step * unit)
        imbalance = imbalance + change[..., direction] / (2 * step)
    if (axis := geometry.radial_axis) is not None:
        hoop_stress = flow.viscosity.factor * flow.viscosity_at(cells, points) * flow.hoop_strain_at(cells, points)
        curving = flow.viscous_stress_at(cells, points)[..., axis]
        curving[..., axis] -= hoop_stress
        imbalance += curving / np.maximum(points[..., [axis]], step)
    return imbalance


def _unbalanced_in_gaps(flow: Flow, rule: TrueRule) -> Array:
    """(f + div σ) dV (s, q, d) of r and p_h, over the gap at each point of a rule. The true flow has none."""
    geometry = flow.geometry
    cells = _cells(flow, rule.flat.entity)
    points, volumes = rule.in_gap(1)
    force = imbalance_at(flow, cells, points)
    force *= (volumes * geometry.girth(points))[..., None]
    return force.reshape(len(cells), -1, *rule.shift.shape[1:]).sum(axis=1)


def _symmetric_excess(flow: Flow, faces: Array, about: Array) -> Array:
    """The power of ν∇uᵀ N, which the symmetric stress has and the gradient stress lacks."""
    parts = []
    for condition, rule in _by_condition(flow, faces):
        nu = flow.viscosity_at(_cells(flow, rule.flat.entity), rule.points)[..., None]
        parts.append(_power(flow.geometry, nu * _given_transposed_gradient(flow, condition, rule), rule.points, about))
    free = moving_freely(flow.boundary, faces)

    def motion(number: int, points: Array, normals: Array) -> Array:
        return rigid_motions(points - about)[..., number, :]

    parts.append(np.array([_stretching(flow, free, partial(motion, number)) for number in range(len(parts[0]))]))
    if rest := ribbons_of(slivers, flow, faces):
        cells = _cells(flow, rest.ridges.face)
        nu = flow.viscosity_at(cells, rest.points)[..., None]
        gradient = flow.gradient_at(cells, rest.points)
        parts.append(_power(flow.geometry, nu * dot(transposed(gradient), rest.area[:, :, None]), rest.points, about))
    return np.sum(parts, axis=0)


def forces_on_ribbons(flow: Flow, ribbons: Ribbons) -> Array:
    """σN dS (n, q, d), by the mean of the two cells' stresses; or by a flat neighbour's given traction."""
    geometry = flow.geometry
    stress = on_ribbons(flow, ribbons, flow.stress_at)
    forces = dot(stress, ribbons.area[:, :, None])
    for condition in flow.data.conditions:
        kind = condition.kind
        if kind.gives_velocity or kind.is_shared or kind.has_friction:
            continue
        flat_faces = np.setdiff1d(condition.faces, geometry.labels.curved_faces)
        for faces in (ribbons.ridges.face, ribbons.ridges.neighbour):
            if (rows := np.isin(faces, flat_faces)).any():
                normal = np.broadcast_to(geometry.face_normal[faces[rows], None], forces[rows].shape)
                missed = condition.values(ribbons.points[rows], normal)[:, :, 1] - dot(stress[rows], normal[:, :, None])
                missed -= dot(kind.given_directions(normal), missed[:, :, None])
                forces[rows] += missed * dot(ribbons.area[rows], normal)[..., None]
    return forces


def _power_on_boundary(flow: Flow, faces: Array, about: Array, symmetric: bool) -> Array:
    """−∫ σN · w (motions,), for each rigid motion w. `symmetric` asks for that stress, whatever the problem's."""
    geometry = flow.geometry
    if len(faces) == 0:
        return np.zeros(3 * geometry.dim - 3)
    rule = true_rule(geometry, faces, flow.space.p + 1)
    forces = conserved_traction(flow, rule) * rule.flat.weights[..., None]
    total = _power(geometry, forces, rule.flat.points, about)
    if walls := ribbons_of(outer_walls, flow, faces):
        total += _power(geometry, forces_on_ribbons(flow, walls), walls.points, about)
    curved = np.intersect1d(faces, geometry.labels.curved_faces)
    if len(curved):
        total += _power_in_gap(flow, curved, about)
    if symmetric and not flow.viscosity.is_symmetric:
        total += _symmetric_excess(flow, faces, about)
    return _of_whole_body(geometry, -total)


def force(flow: Flow, faces: Array, symmetric: bool = False) -> Array:
    """The fluid's force (d,) on some faces. `symmetric` asks for that stress, whatever the problem's."""
    dim = flow.geometry.dim
    return _power_on_boundary(flow, faces, np.zeros(dim), symmetric)[:dim]


def torque(flow: Flow, faces: Array, about: Array) -> Array:
    """The fluid's torque, (1,) or (3,), on some faces. It is that of the symmetric stress."""
    return _power_on_boundary(flow, faces, about, symmetric=True)[flow.geometry.dim :]


def _pressure_on_slivers(flow: Flow, rest: Ribbons) -> float:
    """∫ p over slivers: the given pressure where there is one, and otherwise p_h."""
    face = rest.ridges.face
    pressure = flow.at(flow.pressure, _cells(flow, face), rest.points)[..., 0]
    for condition in flow.data.conditions:
        rows = np.isin(face, condition.faces)
        if condition.traction and condition.kind.gives_tangential and rows.any():
            normal = flow.geometry.face_normal[face[rows], None]
            pressure[rows] = -dot(condition.traction(rest.points[rows], normal), normal)
    return float((pressure * _sliver_areas(flow.geometry, rest)).sum())


def _true_forces(flow: Flow, condition: Condition, rule: TrueRule) -> Array:
    """σN dS (s, q, d), as far as its normal part goes. An open boundary's is given.

    Elsewhere it is that of the polynomials, plus what they miss of the conserved traction.
    """
    if condition.kind.is_open:
        return condition.values(rule.points, rule.normal)[:, :, 1] * norm(rule.area)[..., None]
    flat = rule.flat
    cells = _cells(flow, flat.entity)
    flat_traction = dot(flow.stress_at(cells, flat.points), flow.geometry.face_normal[flat.entity, None, None])
    missed = (conserved_traction(flow, rule) - flat_traction) * flat.weights[..., None]
    return dot(flow.stress_at(cells, rule.points), rule.area[:, :, None]) + missed


def mean_pressure(flow: Flow, faces: Array) -> float:
    """From p = ν N·∇u N − N·σN and the conserved tractions, which converge faster than p_h."""
    geometry = flow.geometry
    total = flow.viscosity.factor * _stretching(
        flow, stretching_freely(flow.boundary, faces), lambda _, normals: normals
    )
    for condition, rule in _by_condition(flow, faces):
        nu = flow.viscosity.factor * flow.viscosity_at(_cells(flow, rule.flat.entity), rule.points)[..., None]
        forces = nu * _given_transposed_gradient(flow, condition, rule) - _true_forces(flow, condition, rule)
        total += np.vdot(dot(forces, rule.normal), geometry.girth(rule.points))
    curved = np.intersect1d(faces, geometry.labels.curved_faces)
    if len(curved := curved[~flow.boundary.where(lambda kind: kind.is_open, curved)]):
        rule = true_rule(geometry, curved, 2 * flow.space.p + 2)
        total += np.vdot(_unbalanced_in_gaps(flow, rule), rule.normal)
    if rest := ribbons_of(slivers, flow, faces):
        total += _pressure_on_slivers(flow, rest)
    return float(total) / size(geometry, faces)


def velocity_integral(flow: Flow, cells: Array) -> tuple[Array, float]:
    """∫ u (d,) over some cells, with the gaps at their curved faces; and the volume of all that."""
    geometry = flow.geometry
    total = flow.operators.measure.cell_integrals(flow.cell_velocity)[cells].sum(axis=0)
    volume = geometry.cell_measure[cells] @ geometry.girth(geometry.cell_center[cells])
    for owners, points, weights in in_gaps(geometry, cells, flow.space.p + 1):
        total += np.einsum("sq,sqi->i", weights, flow.velocity_at(owners, points))
        volume += weights.sum()
    return _of_whole_body(geometry, total), float(volume)


def mean_velocity(flow: Flow, cells: Array) -> Array:
    """The mean (d,) of u over the true shape of some cells."""
    total, volume = velocity_integral(flow, cells)
    return total / volume


def force_on_medium(flow: Flow, cells: Array) -> Array:
    """∫ α Q u (d,) over some cells, and ∫ α r over their gaps: the fluid's force on the porous medium there."""
    friction = flow.friction
    assert friction
    geometry = flow.geometry
    total = np.zeros(geometry.dim)
    for part in chunks(cells, NUMBERS_PER_POINT * points_per_cell(geometry, friction.quadrature_degree)):
        rule = cell_rule(geometry, part, friction.quadrature_degree)
        weights = rule.weights * geometry.girth(rule.points) * friction.at(rule.entity, rule.points)
        total += np.einsum("sq,sqi->i", weights, flow.seepage(rule.entity, rule.offset))
    for owners, points, weights in in_gaps(geometry, cells, flow.space.p + 1):
        total += np.einsum("sq,sqi->i", weights * friction.at(owners, points), flow.velocity_at(owners, points))
    return _of_whole_body(geometry, total)


def centre(geometry: Geometry, faces: Array) -> Array:
    """The centroid (d,) of a boundary's true shape."""
    rule = true_rule(geometry, faces, AREA_DEGREE)
    moment = np.einsum("sq,sqd->d", norm(rule.area), rule.points)
    if len(geometry.labels.curved_faces):
        ribbons = slivers(geometry, faces, 4)
        moment += np.einsum("sq,sqd->d", _sliver_areas(geometry, ribbons), ribbons.points)
    return moment / size(geometry, faces)
