"""The true errors of a solution, where the problem knows its exact one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..base.arrays import Array
from ..base.threads import chunks, map_chunks
from ..scheme.flow import Flow
from ..scheme.viscosity import viscosity_at
from ..solvers.communicator import Communicator
from ..space.basis import basis_from
from ..space.monomials import dimension
from ..space.quadrature import cell_rule, points_per_cell
from .estimator import estimate_of


@dataclass(frozen=True)
class Errors:
    """With the symmetric stress, ν stands for 2ν and ∇ for ε."""

    velocity: float  # e_u, with e_u² = e_grad² + η_s²
    gradient: float  # e_grad = √ν ‖∇(u − r)‖
    pressure: float  # e_p = ‖p − p_h‖ / √ν, without the means of closed pieces
    projected_pressure: float  # ‖π p − p_h‖ / √ν
    velocity_l2: float  # ‖u − r‖


def true_errors(flow: Flow, comm: Communicator, cells: Array) -> Errors | None:
    """Each rank integrates over its `cells`. No operators are needed, so one rank can do all."""
    geometry = flow.geometry
    k = flow.space.p
    exact = flow.data.exact
    viscosity = flow.viscosity
    if exact is None:
        return None
    velocity, gradient, pressure = exact
    degree = 2 * k + 6
    size = dimension(geometry.dim, k)
    parts = np.zeros((geometry.cell_count, 3 + size))

    def integrate(cells: Array) -> None:
        rule = cell_rule(geometry, cells, degree, flow.data.singular_distance)
        points = rule.points
        where = (rule.entity, rule.offset)
        parts[cells, 0] = rule.squares(velocity(points) - flow.velocity(*where))
        slopes = gradient(points) - flow.velocity_gradient(*where).reshape(*points.shape, -1)
        if viscosity.is_symmetric:
            slopes = (slopes + slopes.swapaxes(2, 3)) / 2
        root = np.sqrt(viscosity.factor * viscosity_at(flow.data, rule.entity, points))
        parts[cells, 1] = rule.squares(root[..., None] * slopes.reshape(*points.shape[:2], -1))
        difference = pressure(points)[..., None] - flow.pressure(*where)
        projected, parts[cells, 2] = basis_from(geometry.cell_frame[cells], k, rule).split(rule, difference, k)
        parts[cells, 3:] = projected[..., 0]

    map_chunks(integrate, chunks(cells, points_per_cell(geometry, degree) * (size + geometry.dim**2)))
    parts = comm.sum(parts)
    nu = viscosity.factor * viscosity.mean
    l2, grad, unresolved = np.sqrt([parts[:, 0].sum(), parts[:, 1].sum(), (parts[:, 2] / nu).sum()])
    coefficients = parts[:, 3:] / np.sqrt(nu)[:, None]
    constants = flow.boundary.constant_pressures(np.sqrt(nu))
    coefficients[:, 0] -= constants.T @ (constants @ coefficients[:, 0])
    resolved = np.linalg.norm(coefficients)
    return Errors(
        float(np.hypot(grad, np.linalg.norm(estimate_of(flow).stabilization))),
        float(grad),
        float(np.hypot(resolved, unresolved)),
        float(resolved),
        float(l2),
    )
