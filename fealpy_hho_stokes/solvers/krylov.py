"""Flexible GMRES that stops on the true residual.

SciPy's GMRES stops on the preconditioned residual, and needs an exactly linear preconditioner,
which an ill-conditioned factor is not.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_triangular

from ..base.arrays import EPS, Array
from .system import SaddleSystem

Operator = Callable[[Array], Array]
ACCEPTED = 1e-12  # the backward error that a solve must reach when round-off stops it early
BASIS_BYTES = 2**30
MOST_STEPS = 1000


class SolverError(RuntimeError):
    """A linear solve that did not converge."""


def _cycle(multiply: Operator, precondition: Operator, residual: Array, aim: float, steps: int) -> tuple[Array, int]:
    """A correction that brings the residual's norm to `aim`, or as near as `steps` steps can."""
    basis = np.empty((steps + 1, len(residual)))
    directions = np.empty((steps, len(residual)))
    triangle = np.zeros((steps, steps))
    rotation = np.eye(steps + 1)
    start = np.linalg.norm(residual)
    basis[0] = residual / start
    for j in range(steps):
        directions[j] = precondition(basis[j])
        new = multiply(directions[j])
        column = np.zeros(j + 1)
        length = np.linalg.norm(new)
        for _ in range(2):  # again only after heavy cancellation
            overlap = basis[: j + 1] @ new
            new -= overlap @ basis[: j + 1]
            column += overlap
            before = length
            length = np.linalg.norm(new)
            if length > 0.05 * before:
                break
        triangle[: j + 1, j] = rotation[: j + 1, : j + 1] @ column
        pivot = np.hypot(triangle[j, j], length)
        if not pivot > 0:
            raise SolverError("the linear solver broke down")
        cos = triangle[j, j] / pivot
        sin = length / pivot
        triangle[j, j] = pivot
        rotation[j : j + 2] = np.array([[cos, sin], [-sin, cos]]) @ rotation[j : j + 2]
        if abs(rotation[j + 1, 0]) * start <= aim:
            break
        np.divide(new, length, out=basis[j + 1])
    weights = solve_triangular(triangle[: j + 1, : j + 1], start * rotation[: j + 1, 0], check_finite=False)
    return weights @ directions[: j + 1], j + 1


def row_weights(system: SaddleSystem, diagonal: Array) -> Array:
    """Weights under which all rows count alike, whatever the sizes of cells and the units."""
    weight = np.ones(system.size)
    system.split(weight)[0][:] = np.where(diagonal > 0, diagonal, 1)[..., None] ** -0.5
    return weight


def gmres(
    system: SaddleSystem, precondition: Operator, rhs: Array, tolerance: float, start: Array | None = None
) -> tuple[Array, int]:
    """The solution and the number of steps, or a SolverError.

    The residual is measured against the velocity, which a large pressure would otherwise hide.
    """
    weight = row_weights(system, system.viscous_diagonal())

    def multiply(vector: Array) -> Array:
        return system.restrict(system.multiply(vector)) * weight

    def measures(solution: Array) -> tuple[float, float]:
        """The size of all terms, and the residual to aim at."""
        weighted = solution / weight
        scale = load + float(np.linalg.norm(weighted))
        return scale, tolerance * float(np.linalg.norm(weighted[: system.velocity_size])) + 2 * EPS * scale

    rhs = system.restrict(rhs.copy()) * weight
    solution = np.zeros(system.size)
    load = float(np.linalg.norm(rhs))
    residual = rhs
    size = load
    scale = load
    aim = (tolerance + EPS) * load
    taken = 0
    if start is not None and np.linalg.norm(left := rhs - multiply(system.restrict(start))) < load:
        solution = start
        residual = left
        size = float(np.linalg.norm(left))
        scale, aim = measures(solution)
        aim = min(aim, (tolerance + EPS) * load)
    longest = int(np.clip(BASIS_BYTES // (16 * system.size), 30, 300))
    has_stalled = False
    while size > aim and taken < MOST_STEPS and not has_stalled:
        allowed = min(longest, MOST_STEPS - taken)
        correction, steps = _cycle(
            multiply,
            lambda vector: system.restrict(precondition(vector / weight)),
            residual,
            max(aim / 2, 1e-14 * size),
            allowed,
        )
        solution += correction
        residual = rhs - multiply(solution)
        taken = taken + steps
        before = size
        size = float(np.linalg.norm(residual))
        scale, aim = measures(solution)
        has_stalled = size > before / 2
    # Round-off shows as a cycle that meets its aim in theory only. Slow convergence is no such excuse.
    is_round_off = has_stalled and steps < allowed and size <= ACCEPTED * scale
    if not (size <= aim or is_round_off or size <= 20 * EPS * scale):
        raise SolverError(
            f"the linear solver did not converge: relative residual {size / scale:.1e} after {taken} steps"
        )
    return solution, taken
