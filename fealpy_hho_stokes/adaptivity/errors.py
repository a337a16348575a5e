"""The true errors of a solution, where the problem knows its exact one."""

from __future__ import annotations

from dataclasses import astuple, dataclass, replace
from typing import Any

import numpy as np

from ..base.threads import map_chunks
from ..core.arrays import Array, chunks
from ..core.basis import basis_from
from ..core.monomials import dimension
from ..core.quadrature import Rule, cell_rule, points_per_cell
from ..estimator.residual import estimate_of
from ..scheme.flow import Flow
from ..solvers.communicator import Communicator

EXTRA_DEGREE = 6  # of the rule for the errors, beyond 2k


@dataclass(frozen=True)
class Errors:
    """What `Solution.errors` returns: the errors (43) against the exact solution.

    With the symmetric stress, 2ν stands for ν, and ε for ∇. Each is a float; or, per cell, an array whose squares sum
    to that float's.

    Attributes:
        velocity: e_u, with e_u² = gradient² + η_s².
        gradient: √ν ‖∇(u − r)‖.
        pressure: e_p = ‖p − p_h‖ / √ν. Where the pressure's mean is free, it is left out.
        projected_pressure: ‖π p − p_h‖ / √ν, which the paper's tables list.
        velocity_l2: ‖u − r‖.
    """

    velocity: Any
    gradient: Any
    pressure: Any
    projected_pressure: Any
    velocity_l2: Any


def _beyond_the_gradient(flow: Flow, rule: Rule, velocity: Array) -> Array | float:
    """The energy of the error in the hoop strain, and α ‖u − Q u_h‖², from the exact velocity at a rule's points."""
    viscosity = flow.viscosity
    parts = []
    if (axis := flow.geometry.radial_axis) is not None:
        hoop = velocity[..., axis] / rule.points[..., axis] - flow.hoop_strain_at(rule.entity, rule.points)
        parts.append((np.sqrt(viscosity.factor * flow.viscosity_at(rule.entity, rule.points)) * hoop)[..., None])
    if flow.friction:
        root = np.sqrt(flow.friction.at(rule.entity, rule.points))[..., None]
        parts.append(root * (velocity - flow.seepage(rule.entity, rule.offset)))
    return sum(map(rule.squares, parts), 0.0)


def cell_errors(flow: Flow, comm: Communicator, cells: Array) -> Errors | None:
    """Each rank integrates over its `cells`. No operators are needed, so one rank can do all."""
    exact = flow.data.exact
    if exact is None:
        return None
    geometry = flow.geometry
    viscosity = flow.viscosity
    k = flow.space.p
    degree = 2 * k + EXTRA_DEGREE
    size = dimension(geometry.dim, k)
    # On each cell: ‖u − r‖², ν ‖∇(u − r)‖², ‖p − π p‖², and the coefficients of π p − p_h.
    velocity_squares, gradient_squares, missed_pressure = np.zeros((3, geometry.cell_count))
    pressure_error = np.zeros((geometry.cell_count, size))

    if flow.friction:
        estimate_of(flow)  # which makes Q u_h, before threads ask for it

    def integrate(part: Array) -> None:
        """Fill in those four for some cells."""
        rule = cell_rule(geometry, part, degree, flow.data.singular_distance)
        points = rule.points
        rule = replace(rule, weights=rule.weights * geometry.girth(points))
        velocity = exact.velocity(points)
        velocity_squares[part] = rule.squares(velocity - flow.velocity(rule.entity, rule.offset))

        rate = exact.gradient(points) - flow.velocity_gradient(rule.entity, rule.offset).reshape(*points.shape, -1)
        if viscosity.is_symmetric:
            rate = (rate + rate.swapaxes(2, 3)) / 2
        root = np.sqrt(viscosity.factor * flow.viscosity_at(rule.entity, points))
        gradient_squares[part] = rule.squares(root[..., None] * rate.reshape(*points.shape[:2], -1))

        gradient_squares[part] += _beyond_the_gradient(flow, rule, velocity)
        difference = exact.pressure(points)[..., None] - flow.pressure(rule.entity, rule.offset)
        projected, missed_pressure[part] = basis_from(geometry.cell_frame[part], k, rule).split(rule, difference, k)
        pressure_error[part] = projected[..., 0]

    map_chunks(integrate, chunks(cells, points_per_cell(geometry, degree) * (size + geometry.dim**2)))

    nu = viscosity.factor * viscosity.mean
    if flow.friction:  # over the whole domain's length, since that is how far a pressure acts
        nu = nu + flow.friction.mean * np.ptp(geometry.node, axis=0).max() ** 2
    coefficients = comm.sum(pressure_error) / np.sqrt(nu)[:, None]
    constants = flow.boundary.constant_pressures(np.sqrt(nu / viscosity.girth))
    coefficients[:, 0] -= constants.T @ (constants @ coefficients[:, 0])
    projected_pressure = np.linalg.norm(coefficients, axis=1)
    gradient = np.sqrt(comm.sum(gradient_squares))
    return Errors(
        velocity=np.hypot(gradient, estimate_of(flow).stabilization),
        gradient=gradient,
        pressure=np.sqrt(projected_pressure**2 + comm.sum(missed_pressure) / nu),
        projected_pressure=projected_pressure,
        velocity_l2=np.sqrt(comm.sum(velocity_squares)),
    )


def true_errors(flow: Flow, comm: Communicator, cells: Array) -> Errors | None:
    """The totals of `cell_errors`."""
    errors = cell_errors(flow, comm, cells)
    return errors and Errors(*(float(np.linalg.norm(values)) for values in astuple(errors)))
