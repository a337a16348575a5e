"""The true errors of a solution, where the problem knows its exact one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .arrays import Array
from .space.quadrature import cell_rule, points_per_cell

if TYPE_CHECKING:
    from .solution import Solution


@dataclass(frozen=True)
class Errors:
    velocity: float  # e_u, with e_u² = e_grad² + η_s²
    gradient: float  # e_grad = √ν ‖∇(u − r)‖
    pressure: float  # e_p = ‖p − p_h‖ / √ν, without the means of closed pieces
    projected_pressure: float  # ‖π p − p_h‖ / √ν
    velocity_l2: float  # ‖u − r‖


def true_errors(solution: Solution) -> Errors | None:
    discrete = solution._discrete
    geometry, operators, exact = discrete.geometry, discrete.operators, discrete.data.exact
    if exact is None:
        return None
    velocity, gradient, pressure = exact
    degree, slopes = 2 * operators.degree + 6, solution._velocity.gradient()
    parts = np.zeros((geometry.cell_count, 3 + operators.cell_size))

    def integrate(cells: Array) -> None:
        rule = cell_rule(geometry, cells, degree, discrete.data.singular_distance)
        points, where = rule.points, (rule.entity, rule.offset)
        parts[cells, 0] = rule.squares(velocity(points) - solution._velocity(*where))
        parts[cells, 1] = rule.squares(gradient(points).reshape(*points.shape[:2], -1) - slopes(*where))
        difference = pressure(points)[..., None] - solution._pressure(*where)
        projected, parts[cells, 2] = operators.cell_basis.take(cells).split(rule, difference, operators.degree)
        parts[cells, 3:] = projected[..., 0]

    operators.over_cells(integrate, points_per_cell(geometry, degree) * (operators.cell_size + geometry.dim**2))
    parts = discrete.team.sum(parts)
    constants = discrete.boundary.free_pressures
    parts[:, 3] -= constants.T @ (constants @ parts[:, 3])
    (l2, grad, unresolved), resolved = np.sqrt(parts[:, :3].sum(axis=0)), np.linalg.norm(parts[:, 3:])
    root = np.sqrt(discrete.viscosity)
    return Errors(
        float(np.hypot(root * grad, np.linalg.norm(solution._estimate.stabilization))),
        float(root * grad),
        float(np.hypot(resolved, unresolved) / root),
        float(resolved / root),
        float(l2),
    )
