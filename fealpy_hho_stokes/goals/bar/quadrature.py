"""The error of the data's quadrature, from finer Gauss rules. It counts where data jump or bend inside a cell."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, chunks, dot, squares
from ...core.basis import Basis
from ...core.quadrature import Rule, cell_rule, face_rule, points_per_cell
from ...problems.conditions.protocol import Condition
from ...scheme.flow import Flow
from ...space.volume import NUMBERS_PER_POINT
from .data_indicators import Sampler, boundary_sampler, from_boundary_errors, log_resistance, log_viscosity

# The degrees that the finer rules add to the scheme's. On a line, one rule may err at a step just as ours does.
FINER_IN_CELLS = 4
FINER_ON_FACES = (2, 12)
FINER_FOR_MATERIALS = (2, 4)
ROUND_OFF = 1e-12  # two projections that differ by less, relatively, are the same
NUMBERS_PER_FACE = 4000  # in the finest rule's arrays, to size chunks by


class Rules(NamedTuple):
    """Several rules on the same cells or faces."""

    scheme: Rule
    finer: list[Rule]

    def projection_errors(self, basis: Basis, degree: int, sample: Sampler) -> Array:
        """(entities,): the largest squared distance of the scheme's projection of the data from a finer rule's."""
        basis = basis.take(self.scheme.entities)
        ours, *others = (
            basis.project(rule, sample(rule.entity, rule.points), degree) for rule in (self.scheme, *self.finer)
        )
        error = np.max([squares(ours - other) for other in others], axis=0)
        return np.where(error > ROUND_OFF**2 * squares(ours), error, 0)

    def integral_errors(self, sample: Sampler) -> Array:
        """(finer rules, entities, d): the scheme's integral of the data, less each finer rule's."""
        ours, *others = (rule.integral(sample(rule.entity, rule.points)) for rule in (self.scheme, *self.finer))
        return ours - np.array(others)


def _cell_rules(flow: Flow, cells: Array) -> Rules:
    finer = cell_rule(flow.geometry, cells, flow.load.quadrature_degree + FINER_IN_CELLS)
    return Rules(flow.load.rule(flow.geometry, cells), [finer])


def _numbers_per_cell(flow: Flow) -> float:
    points = points_per_cell(flow.geometry, flow.load.quadrature_degree + FINER_IN_CELLS)
    return points * (flow.cell_velocity.shape[1] + flow.geometry.dim)


def _face_rules(flow: Flow, condition: Condition) -> Iterator[Rules]:
    """In chunks, on those of a condition's faces where its data are more than a polynomial."""
    boundary = flow.boundary
    degree = boundary.quadrature_degree
    varied = boundary.faces[(boundary.missed_velocity > 0) | (boundary.missed_traction > 0)]
    for faces in chunks(np.intersect1d(condition.faces, varied), NUMBERS_PER_FACE):
        finer = [face_rule(flow.geometry, faces, degree + more) for more in FINER_ON_FACES]
        yield Rules(face_rule(flow.geometry, faces, degree), finer)


class ForceErrors(NamedTuple):
    """What a finer rule finds of f − π f, with the scheme's π f."""

    quadrature: Array  # (cells, c, d) its coefficients up to degree k, which only the quadrature leaves
    missed: Array  # (cells, r, d) its integrals against the functions up to degree k + 1, with the girth


def force_errors(flow: Flow) -> ForceErrors:
    """Projects f − π f with a finer rule. What is only round-off counts as zero."""
    operators = flow.operators
    size = operators.cell_size
    k = flow.space.p
    plain, weighted = np.zeros((2, *flow.reconstruction.shape))
    if source := flow.data.source:
        seen = flow.load.moments[:, :size]

        def compare(cells: Array) -> None:
            rule = cell_rule(flow.geometry, cells, flow.load.quadrature_degree + FINER_IN_CELLS)
            basis = operators.cell_basis.take(cells)
            missed = source(rule.entity, rule.points) - basis.combine(seen[cells], k)(rule.owner, rule.offset)
            both = np.concatenate([missed, missed * flow.geometry.girth(rule.points)[..., None]], axis=2)
            plain[cells], weighted[cells] = np.split(basis.project(rule, both, k + 1), 2, axis=2)

        operators.over_cells(compare, _numbers_per_cell(flow))
        plain[squares(plain[:, :size]) <= ROUND_OFF**2 * squares(seen)] = 0
        weighted[squares(weighted) <= (ROUND_OFF * flow.viscosity.girth) ** 2 * squares(seen)] = 0
        plain, weighted = map(flow.comm.sum, (plain, weighted))
    return ForceErrors(plain[:, :size], weighted)


def boundary_errors(flow: Flow) -> Array:
    """The error in the projections of g and t, as an indicator (cells,) in the units of η."""
    operators = flow.operators
    k = flow.space.p
    total = np.zeros(flow.geometry.cell_count)
    face_errors = np.zeros(flow.geometry.face_count)
    for condition in flow.data.conditions:
        sample = boundary_sampler(flow, condition)
        for rules in _face_rules(flow, condition):
            face_errors[rules.scheme.entities] = rules.projection_errors(operators.face_basis, k, sample)
        total += from_boundary_errors(flow, condition, face_errors)
    return np.sqrt(total)


def material_errors(flow: Flow) -> Array:
    """(cells,): the share of each cell's resistance that the quadrature of ν and K may get wrong, from their logs."""
    geometry = flow.geometry
    degree = flow.viscosity.quadrature_degree
    samplers = [] if flow.data.viscosity.is_polynomial else [log_viscosity]
    if flow.friction and flow.friction.permeability.varies_within_cells:
        samplers.append(log_resistance)
    total = np.zeros(geometry.cell_count)

    def compare(cells: Array) -> None:
        scheme, *finer = (cell_rule(geometry, cells, degree + more) for more in (0, *FINER_FOR_MATERIALS))
        for sampler in samplers:
            errors = Rules(scheme, finer).integral_errors(partial(sampler, flow))
            total[cells] += np.abs(errors).max(axis=(0, 2)) / geometry.cell_measure[cells]

    if samplers:
        points = points_per_cell(geometry, degree + max(FINER_FOR_MATERIALS))
        flow.operators.over_cells(compare, NUMBERS_PER_POINT * points)
    return np.minimum(flow.comm.sum(total), 1)


def _likely_sum(errors: Array) -> float:
    """√(|Σ e|² + Σ |e|²) for errors (rules, entities, ...), which may add up or cancel by chance; the worst rule's."""
    return float(np.sqrt(squares(errors.sum(axis=1)) + squares(errors)).max())


class NetErrors(NamedTuple):
    """The errors in the total force and in the total flux that the data put into the domain."""

    force: float
    flux: float


def net_quadrature_errors(flow: Flow) -> NetErrors:
    """One MPI rank may ask for them alone."""
    force = 0.0
    flux = 0.0
    if source := flow.data.source:
        parts = chunks(np.arange(flow.geometry.cell_count), _numbers_per_cell(flow))
        force = _likely_sum(np.concatenate([_cell_rules(flow, part).integral_errors(source) for part in parts], axis=1))
    for condition in flow.data.conditions:
        for rules in _face_rules(flow, condition):
            errors = rules.integral_errors(boundary_sampler(flow, condition))
            if condition.velocity:
                flux += _likely_sum(dot(errors, flow.geometry.face_normal[rules.scheme.entities]))
            else:
                force += _likely_sum(errors)
    return NetErrors(force, flux)
