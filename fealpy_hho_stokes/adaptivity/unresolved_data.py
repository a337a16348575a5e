"""Data that the mesh misses: compare what the scheme saw of them with a much finer, independent sample."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ..base.arrays import Array
from ..base.threads import chunks, map_chunks
from ..mesh.curved.true_boundary import displacement
from ..mesh.simplices import cell_simplices
from ..problems.conditions import Condition
from ..scheme.flow import Flow
from ..scheme.viscosity import viscosity_at
from ..space.basis import Basis
from ..space.quadrature import Rule, cell_rule, face_rule
from .estimator import estimate_of

POINTS = {1: 2**16, 2: 2**19, 3: 2**20}  # spread evenly over a line, an area or a volume
BLOCK = 32  # no simplex gets fewer
DISAGREEMENT = 9  # between the squares of what the polynomials miss on the two samples
# The positive root of xᵈ⁺¹ = x + 1. The multiples of its powers fill a cube evenly.
ROOTS = {1: 1.6180339887498949, 2: 1.3247179572447460, 3: 1.2207440846057595}

Sampler = Callable[[Array, Array], Array]  # of entities (s,) and points (s, q, d)


def _fine_rules(
    entities: Array, center: Array, owner: Array, corners: Array, measure: Array, whole: float
) -> list[Callable[[], Rule]]:
    """Quasi-random points on simplices (s, corners, d), in chunks. `whole` is the measure that gets all POINTS."""
    dim = corners.shape[1] - 1
    blocks = np.ceil(measure / whole * POINTS[dim] / BLOCK).astype(int)
    simplex = np.repeat(np.arange(len(owner)), blocks)

    def rule(rows: Array) -> Rule:
        number = (BLOCK * rows[:, None] + np.arange(BLOCK))[..., None]
        cube = np.sort((0.5 + number * ROOTS[dim] ** -np.arange(1.0, dim + 1)) % 1, axis=2)
        own = simplex[rows]
        weights = np.repeat((measure / (BLOCK * blocks))[own, None], BLOCK, axis=1)
        return Rule(entities, owner[own], center, np.diff(cube, prepend=0, append=1) @ corners[own], weights)

    return [partial(rule, rows) for rows in chunks(np.arange(len(simplex)), 20 * BLOCK)]


def _unseen(basis: Basis, degree: int, own: Iterator[Rule], fine: list[Callable[[], Rule]], sample: Sampler) -> Array:
    """For all entities, the squared norm of what the projection misses, where the scheme's own sample hides it."""
    coefficients, seen, size = None, *np.zeros((2, len(basis.matrix)))
    for rule in own:
        values = sample(rule.entity, rule.points)
        if coefficients is None:
            coefficients = np.zeros((len(seen), basis.size(degree), values.shape[2]))
        coefficients[rule.entities], seen[rule.entities] = basis.take(rule.entities).split(rule, values, degree)
        size[rule.entities] = rule.squares(values)
    if coefficients is None:
        return seen
    projection = basis.combine(coefficients, degree)

    def missed(make: Callable[[], Rule]) -> tuple[Array, Array]:
        rule = make()
        difference = sample(rule.entity, rule.points) - projection(rule.entity, rule.offset)
        return rule.entity, np.einsum("sq,sqc,sqc->s", rule.weights, difference, difference)

    entity, parts = map(np.concatenate, zip(*map_chunks(missed, fine), strict=True))
    found = np.bincount(entity, parts, len(seen))
    return np.where(found > DISAGREEMENT * seen + 1e-20 * size, found, 0)


def _in_cells(flow: Flow, rule: Callable[[Array], Rule], sample: Sampler) -> Array:
    geometry = flow.geometry
    cells = flow.operators.cells
    fine = []
    if len(cells):
        fine = _fine_rules(
            cells, geometry.cell_center[cells], *cell_simplices(geometry, cells), geometry.cell_measure.sum()
        )
    own = (rule(part) for part in chunks(cells, 500 * flow.operators.cell_size))
    return flow.comm.sum(_unseen(flow.operators.cell_basis, flow.space.p, own, fine, sample))


def sample_on_faces(flow: Flow, condition: Condition, faces: Array, points: Array) -> Array:
    """The velocity or the traction that the condition gives, on the true shape."""
    geometry = flow.geometry
    on_shape = points + displacement(geometry, faces, points)
    return condition.values(on_shape, geometry.face_normal[faces, None]).sum(axis=2)


def face_indicators(flow: Flow, condition: Condition, errors: Array) -> Array:
    """The squared indicators of all cells, from the squared errors of a condition's values on all faces."""
    geometry = flow.geometry
    faces = condition.faces
    cells = geometry.face_cells[faces, 0]
    stiffness = flow.viscosity.factor * flow.viscosity.mean[cells] / geometry.face_diameter[faces]
    return np.bincount(cells, errors[faces] * (stiffness if condition.velocity else 1 / stiffness), geometry.cell_count)


def cell_indicators(flow: Flow, errors: Array) -> Array:
    """The same from the squared errors of the force."""
    return flow.geometry.cell_diameter**2 * errors / (flow.viscosity.factor * flow.viscosity.mean)


def _on_faces(flow: Flow, condition: Condition) -> Array:
    geometry = flow.geometry
    faces = condition.faces
    simplices = geometry.face_simplices.take(faces)
    center = geometry.face_center[faces]
    corners = geometry.node[geometry.simplex_nodes[simplices.values]] - center[simplices.row, None]
    fine = _fine_rules(
        faces,
        center,
        simplices.row,
        corners,
        geometry.simplex_measure[simplices.values],
        geometry.face_measure[faces].sum(),
    )
    own = (face_rule(geometry, part, flow.boundary.quadrature_degree) for part in chunks(faces, 2000))
    return _unseen(flow.operators.face_basis, flow.space.p + 1, own, fine, partial(sample_on_faces, flow, condition))


def unseen_data(flow: Flow) -> Array:
    """An indicator for each cell, in the units of η. It is zero where the two samples agree."""
    geometry = flow.geometry
    data = flow.data
    viscosity = flow.viscosity
    total = np.zeros(geometry.cell_count)
    if data.source and not data.source.is_polynomial:
        total += cell_indicators(flow, _in_cells(flow, partial(flow.load.rule, geometry), data.source))
    if not data.viscosity.is_polynomial:
        rule = partial(cell_rule, geometry, degree=viscosity.quadrature_degree)
        unseen = _in_cells(flow, rule, lambda *where: np.log(viscosity_at(data, *where))[..., None])
        total += estimate_of(flow).energy ** 2 * np.minimum(unseen / geometry.cell_measure, 1)
    for condition in data.conditions:
        if not condition.is_polynomial:
            total += face_indicators(flow, condition, _on_faces(flow, condition))
    return np.sqrt(total)
