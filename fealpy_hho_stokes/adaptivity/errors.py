"""The true errors of a solution, where the problem knows its exact one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..base.arrays import Array
from ..base.threads import chunks, map_chunks
from ..solvers.team import Team
from ..space.basis import basis_from
from ..space.monomials import dimension
from ..space.quadrature import cell_rule, points_per_cell

if TYPE_CHECKING:
    from ..solution import Solution


@dataclass(frozen=True)
class Errors:
    velocity: float  # e_u, with e_u² = e_grad² + η_s²
    gradient: float  # e_grad = √ν ‖∇(u − r)‖
    pressure: float  # e_p = ‖p − p_h‖ / √ν, without the means of closed pieces
    projected_pressure: float  # ‖π p − p_h‖ / √ν
    velocity_l2: float  # ‖u − r‖


def true_errors(solution: Solution, team: Team, cells: Array) -> Errors | None:
    """Each member of the team integrates over its `cells`. No operators are needed, so one rank can do all."""
    discrete = solution._discrete
    geometry, k, exact = discrete.geometry, solution.space.p, discrete.data.exact
    if exact is None:
        return None
    velocity, gradient, pressure = exact
    degree, slopes = 2 * k + 6, solution._velocity.gradient()
    size = dimension(geometry.dim, k)
    parts = np.zeros((geometry.cell_count, 3 + size))

    def integrate(cells: Array) -> None:
        rule = cell_rule(geometry, cells, degree, discrete.data.singular_distance)
        points, where = rule.points, (rule.entity, rule.offset)
        parts[cells, 0] = rule.squares(velocity(points) - solution._velocity(*where))
        parts[cells, 1] = rule.squares(gradient(points).reshape(*points.shape[:2], -1) - slopes(*where))
        difference = pressure(points)[..., None] - solution._pressure(*where)
        projected, parts[cells, 2] = basis_from(geometry.cell_frame[cells], k, rule).split(rule, difference, k)
        parts[cells, 3:] = projected[..., 0]

    map_chunks(integrate, chunks(cells, points_per_cell(geometry, degree) * (size + geometry.dim**2)))
    parts = team.sum(parts)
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
