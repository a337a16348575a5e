"""Data that the mesh misses: compare what the scheme saw of them with a much finer, independent sample.

A small feature between the scheme's quadrature points shows neither in η nor in the oscillation.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from ...base.threads import map_chunks
from ...core.arrays import Array, chunks
from ...core.basis import Basis
from ...core.quadrature import Rule, cell_rule, face_rule
from ...core.simplices import Simplices, cell_simplices
from ...estimator.residual import estimate_of
from ...physics.porous.friction import Friction
from ...problems.conditions.protocol import Condition
from ...scheme.flow import Flow
from .data_indicators import (
    Sampler,
    boundary_sampler,
    from_boundary_errors,
    from_force_errors,
    log_resistance,
    log_viscosity,
)
from .norms import scaled_norms

POINTS = {1: 2**16, 2: 2**19, 3: 2**20}  # spread evenly over a line, an area or a volume: a fraction of a second
BLOCK = 32  # points come in blocks of so many, and each simplex gets one at least
DISAGREEMENT = 3  # the fine sample must find so many times what the scheme's finds. Less may be its own scatter
ROUND_OFF = 1e-10  # of the data's norm
# The positive root of xᵈ⁺¹ = x + 1. The multiples of its powers fill a cube evenly.
ROOTS = {1: 1.6180339887498949, 2: 1.3247179572447460, 3: 1.2207440846057595}

LazyRule = Callable[[], Rule]  # a fine rule is large, so each thread makes its own chunk


def _fine_rules(entities: Array, center: Array, simplices: Simplices, whole_measure: float) -> list[LazyRule]:
    """Quasi-random points on the simplices of some cells or faces, in chunks. `whole_measure` would get all POINTS."""
    owner, corners, measure = simplices
    dim = corners.shape[1] - 1
    blocks = np.ceil(measure / whole_measure * POINTS[dim] / BLOCK).astype(int)
    simplex_of_block = np.repeat(np.arange(len(owner)), blocks)

    def rule(block: Array) -> Rule:
        """The gaps between the sorted coordinates of a point in the cube are barycentric coordinates."""
        number = (BLOCK * block[:, None] + np.arange(BLOCK))[..., None]
        in_cube = (0.5 + number * ROOTS[dim] ** -np.arange(1.0, dim + 1)) % 1
        barycentric = np.diff(np.sort(in_cube, axis=2), prepend=0, append=1)
        simplex = simplex_of_block[block]
        weights = np.repeat((measure / (BLOCK * blocks))[simplex, None], BLOCK, axis=1)
        return Rule(entities, owner[simplex], center, barycentric @ corners[simplex], weights)

    return [partial(rule, block) for block in chunks(np.arange(len(simplex_of_block)), 20 * BLOCK)]


def _hidden_errors(basis: Basis, degree: int, rules: Iterable[Rule], fine: list[LazyRule], sample: Sampler) -> Array:
    """‖data − π data‖² (entities,) by the fine sample, where the scheme's `rules` find far less; otherwise zero."""
    count = len(basis.matrix)
    coefficients = None
    seen_error, data_squares = np.zeros((2, count))
    for rule in rules:
        values = sample(rule.entity, rule.points)
        if coefficients is None:
            coefficients = np.zeros((count, basis.size(degree), values.shape[2]))
        coefficients[rule.entities], seen_error[rule.entities] = basis.take(rule.entities).split(rule, values, degree)
        data_squares[rule.entities] = rule.squares(values)
    if coefficients is None:  # an MPI rank without cells
        return np.zeros(count)
    projection = basis.combine(coefficients, degree)

    def fine_errors(make_rule: LazyRule) -> tuple[Array, Array]:
        rule = make_rule()
        difference = sample(rule.entity, rule.points) - projection(rule.entity, rule.offset)
        return rule.entity, np.einsum("sq,sqc,sqc->s", rule.weights, difference, difference)

    entity, parts = map(np.concatenate, zip(*map_chunks(fine_errors, fine), strict=True))
    error = np.bincount(entity, parts, count)
    return np.where(error > DISAGREEMENT**2 * seen_error + ROUND_OFF**2 * data_squares, error, 0)


def _hidden_in_cells(flow: Flow, rule_on: Callable[[Array], Rule], sample: Sampler) -> Array:
    """For data that the scheme samples with `rule_on(cells)`."""
    geometry = flow.geometry
    cells = flow.operators.cells
    fine = []
    if len(cells):
        simplices = cell_simplices(geometry, cells)
        fine = _fine_rules(cells, geometry.cell_center[cells], simplices, geometry.cell_measure.sum())
    rules = map(rule_on, chunks(cells, 500 * flow.operators.cell_size))
    return flow.comm.sum(_hidden_errors(flow.operators.cell_basis, flow.space.p, rules, fine, sample))


def _hidden_on_faces(flow: Flow, condition: Condition) -> Array:
    """For the data of a condition."""
    geometry = flow.geometry
    faces = condition.faces
    center = geometry.face_center[faces]
    numbers = geometry.face_simplices.take(faces)
    corners = geometry.node[geometry.simplex_nodes[numbers.values]] - center[numbers.row, None]
    simplices = Simplices(numbers.row, corners, geometry.simplex_measure[numbers.values])
    fine = _fine_rules(faces, center, simplices, geometry.face_measure[faces].sum())
    rules = (face_rule(geometry, part, flow.boundary.quadrature_degree) for part in chunks(faces, 2000))
    return _hidden_errors(flow.operators.face_basis, flow.space.p + 1, rules, fine, boundary_sampler(flow, condition))


_viscosities: WeakKeyDictionary[Flow, Array] = WeakKeyDictionary()


def _hidden_viscosity(flow: Flow) -> Array:
    """The squared indicators of the viscosity: a cell's energy, times the mean square of what is hidden of log ν."""
    rule_on = partial(cell_rule, flow.geometry, degree=flow.viscosity.quadrature_degree)
    mean_square = _hidden_in_cells(flow, rule_on, partial(log_viscosity, flow)) / flow.geometry.cell_measure
    return estimate_of(flow).energy ** 2 * np.minimum(mean_square, 1)


def _hidden_permeability(flow: Flow, friction: Friction) -> Array:
    """The same for log(1 + h²/K). A hidden plug stops the fluid, so the cell's speed counts beside its energy."""
    rule_on = partial(cell_rule, flow.geometry, degree=friction.quadrature_degree)
    mean_square = _hidden_in_cells(flow, rule_on, partial(log_resistance, flow)) / flow.geometry.cell_measure
    at_stake = estimate_of(flow).energy ** 2 + scaled_norms(flow, flow.cell_velocity) ** 2
    return at_stake * np.minimum(mean_square, 1)


def unresolved_indicators(flow: Flow) -> Array:
    """An indicator (cells,) in the units of η. It is zero where the two samples agree."""
    data = flow.data
    total = np.zeros(flow.geometry.cell_count)
    if data.source and not data.source.is_polynomial:
        total += from_force_errors(flow, _hidden_in_cells(flow, partial(flow.load.rule, flow.geometry), data.source))
    if not data.viscosity.is_polynomial:
        _viscosities[flow] = _hidden_viscosity(flow)
        total += _viscosities[flow]
    friction = flow.friction
    if friction and not friction.permeability.field.is_polynomial:
        total += _hidden_permeability(flow, friction)
    for condition in data.conditions:
        if not condition.is_polynomial:
            total += from_boundary_errors(flow, condition, _hidden_on_faces(flow, condition))
    return np.sqrt(total)


def part_of_viscosity(flow: Flow, unresolved: Array) -> Array:
    """How much of those indicators (cells,) a hidden viscosity makes."""
    return np.minimum(np.sqrt(_viscosities.get(flow, 0.0)), unresolved)
