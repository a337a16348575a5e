"""The error of the data's quadrature, from other Gauss rules. It counts where data jump or bend inside a cell."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..base.arrays import Array, dot, squares
from ..base.threads import chunks
from ..problems.conditions import Condition
from ..scheme.flow import Flow
from ..space.basis import Basis
from ..space.quadrature import Rule, cell_rule, face_rule, points_per_cell
from .unresolved_data import Sampler, cell_indicators, face_indicators, sample_on_faces

# The degrees that the other rules have more than the scheme's. On a line, one rule may misread a step as ours does.
FINER_IN_CELLS = 4
FINER_ON_FACES = (2, 12)


def _cell_rules(flow: Flow, cells: Array) -> list[Rule]:
    """The scheme's own first."""
    finer = cell_rule(flow.geometry, cells, flow.load.quadrature_degree + FINER_IN_CELLS)
    return [flow.load.rule(flow.geometry, cells), finer]


def _numbers_per_cell(flow: Flow) -> float:
    points = points_per_cell(flow.geometry, flow.load.quadrature_degree + FINER_IN_CELLS)
    return points * (flow.cell_velocity.shape[1] + flow.geometry.dim)


def _face_rules(flow: Flow, condition: Condition) -> Iterator[tuple[Array, list[Rule]]]:
    boundary = flow.boundary
    varied = np.intersect1d(condition.faces, boundary.faces[boundary.missed.any(axis=1)])
    for faces in chunks(varied, 4000):
        yield (
            faces,
            [face_rule(flow.geometry, faces, boundary.quadrature_degree + more) for more in (0, *FINER_ON_FACES)],
        )


def _difference(basis: Basis, degree: int, rules: list[Rule], sample: Sampler) -> Array:
    """The largest squared distance of the first rule's projection from the others', where it is more than round-off."""
    own, *finer = (basis.take(rule.entities).project(rule, sample(rule.entity, rule.points), degree) for rule in rules)
    difference = np.max([squares(own - other) for other in finer], axis=0)
    return np.where(difference > 1e-24 * squares(own), difference, 0)


def misread_data(flow: Flow) -> Array:
    """An indicator for each cell, in the units of η."""
    geometry = flow.geometry
    operators = flow.operators
    source = flow.data.source
    k = flow.space.p
    in_cells = np.zeros(geometry.cell_count)
    on_faces = np.zeros(geometry.face_count)
    if source:

        def compare(cells: Array) -> None:
            in_cells[cells] = _difference(operators.cell_basis, k, _cell_rules(flow, cells), source)

        operators.over_cells(compare, _numbers_per_cell(flow))
    total = cell_indicators(flow, flow.comm.sum(in_cells))
    for condition in flow.data.conditions:
        for faces, rules in _face_rules(flow, condition):
            on_faces[faces] = _difference(operators.face_basis, k, rules, partial(sample_on_faces, flow, condition))
        total += face_indicators(flow, condition, on_faces)
    return np.sqrt(total)


def _integral_errors(rules: list[Rule], sample: Sampler) -> Array:
    """(other rules, entities, d)."""
    own, *finer = (rule.integral(sample(rule.entity, rule.points)) for rule in rules)
    return own - np.array(finer)


def _likely_sum(errors: Array) -> float:
    """Of errors (rules, entities, ...) that may add up, or cancel by chance."""
    return float(np.sqrt(squares(errors.sum(axis=1)) + squares(errors)).max())


def misread_totals(flow: Flow) -> tuple[float, float]:
    """The errors in the force and in the flux that the data put in. One MPI rank may ask alone."""
    geometry = flow.geometry
    force = 0.0
    flux = 0.0
    if source := flow.data.source:
        parts = chunks(np.arange(geometry.cell_count), _numbers_per_cell(flow))
        force = _likely_sum(
            np.concatenate([_integral_errors(_cell_rules(flow, part), source) for part in parts], axis=1)
        )
    for condition in flow.data.conditions:
        for faces, rules in _face_rules(flow, condition):
            errors = _integral_errors(rules, partial(sample_on_faces, flow, condition))
            if condition.velocity:
                flux += _likely_sum(dot(errors, geometry.face_normal[faces]))
            else:
                force += _likely_sum(errors)
    return force, flux
