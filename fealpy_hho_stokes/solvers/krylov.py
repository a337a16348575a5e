"""Flexible GMRES that stops on the true residual.

SciPy's GMRES stops on the preconditioned residual, and needs an exactly linear preconditioner,
which an ill-conditioned factor is not.

Several right-hand sides go through their steps together, since a step's time is that of reading the matrices.
"""

from __future__ import annotations

from collections.abc import Callable, Generator
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from ..base import progress
from ..core.arrays import EPS, Array
from .system import SaddleSystem

Operator = Callable[[Array], Array]
# A solve that yields each vector v, is sent z = M⁻¹ v and A z for it, and returns its result with its count of steps.
Iteration = Generator[Array, tuple[Array, Array], tuple[Array, int]]
MOST_STEPS = 1000  # a sound solve takes about a tenth of this
# A cycle is as long as its vectors fit in so many bytes, within these bounds.
BASIS_BYTES = 2**30
SHORTEST_CYCLE, LONGEST_CYCLE = 30, 300
# As many right-hand sides go together as fit in so many bytes, with so many steps each.
BLOCK_BYTES = 2**31
USUAL_STEPS = 60
LARGEST_CYCLE_GAIN = 1e14  # beyond it, a cycle's own estimate of the residual means nothing
HEAVY_CANCELLATION = 0.05  # a vector that shrinks to less than this in Gram–Schmidt is orthogonalised again
# Residuals relative to the size of all terms.
ROUND_OFF = 20 * EPS  # no iteration can do better
ACCEPTED = 1e-12  # what a solve must have reached if round-off stops it above that


class SolverError(RuntimeError):
    """A linear solve that did not converge."""


def _orthogonalize(vector: Array, basis: Array) -> tuple[Array, float]:
    """Take the rows of `basis` out of a vector, in place. Returns its parts along them, and the length left."""
    parts = np.zeros(len(basis))
    length = float(np.linalg.norm(vector))
    for _ in range(2):
        overlap = basis @ vector
        vector -= overlap @ basis
        parts += overlap
        length_before = length
        length = float(np.linalg.norm(vector))
        if length > HEAVY_CANCELLATION * length_before:
            break
    return parts, length


def _cycle(residual: Array, aim: float, steps: int, rhs_norm: float) -> Iteration:
    """A correction that brings the residual's norm to `aim`, or as near as `steps` steps can; and the steps taken.

    Arnoldi's process gives A Z = V H. Givens' rotations Q make H a triangle, and Q's first column holds the residual.
    """
    basis = np.empty((steps + 1, len(residual)))  # V
    directions = np.empty((steps, len(residual)))  # Z
    triangle = np.zeros((steps, steps))
    rotation = np.eye(steps + 1)  # Q
    first_norm = np.linalg.norm(residual)
    basis[0] = residual / first_norm
    for j in range(steps):
        directions[j], new = yield basis[j]
        column, length = _orthogonalize(new, basis[: j + 1])
        triangle[: j + 1, j] = rotation[: j + 1, : j + 1] @ column
        pivot = np.hypot(triangle[j, j], length)
        if not pivot > 0:
            raise SolverError("the linear solver broke down")
        cos = triangle[j, j] / pivot
        sin = length / pivot
        triangle[j, j] = pivot
        rotation[j : j + 2] = np.array([[cos, sin], [-sin, cos]]) @ rotation[j : j + 2]
        residual_norm = abs(rotation[j + 1, 0]) * first_norm
        progress.now.residual = residual_norm / rhs_norm
        if residual_norm <= aim:
            break
        np.divide(new, length, out=basis[j + 1])
    taken = j + 1
    weights = solve_triangular(triangle[:taken, :taken], first_norm * rotation[:taken, 0], check_finite=False)
    return weights @ directions[:taken], taken


def row_weights(system: SaddleSystem, diagonal: Array) -> Array:
    """Weights under which all rows count alike, whatever the sizes of cells and the units."""
    weight = np.ones(system.size)
    system.split(weight)[0][:] = np.where(diagonal > 0, diagonal, 1)[..., None] ** -0.5
    return weight


def _iteration(
    system: SaddleSystem, weight: Array, rhs: Array, tolerance: float, start: Array | None, cycle_length: int
) -> Iteration:
    """The solution and the number of steps, or a SolverError.

    The residual is measured against the velocity, which a large pressure would otherwise hide.
    """
    rhs = system.restrict(rhs.copy()) * weight
    rhs_norm = float(np.linalg.norm(rhs))

    def multiply(vector: Array) -> Array:
        return system.restrict(system.multiply(vector)) * weight

    def size_of_terms(solution: Array) -> float:
        return rhs_norm + float(np.linalg.norm(solution / weight))

    def aim_for(solution: Array) -> float:
        velocity_norm = float(np.linalg.norm((solution / weight)[: system.velocity_size]))
        return tolerance * velocity_norm + 2 * EPS * size_of_terms(solution)

    solution = np.zeros(system.size)
    residual = rhs
    aim = (tolerance + EPS) * rhs_norm
    if start is not None:
        residual_of_start = rhs - multiply(system.restrict(start))
        if np.linalg.norm(residual_of_start) < rhs_norm:
            solution = start
            residual = residual_of_start
            aim = min(aim, aim_for(start))
    residual_norm = float(np.linalg.norm(residual))

    taken = 0
    accepted = ROUND_OFF
    while residual_norm > aim and taken < MOST_STEPS:
        allowed = min(cycle_length, MOST_STEPS - taken)
        cycle_aim = max(aim / 2, residual_norm / LARGEST_CYCLE_GAIN)
        correction, steps = yield from _cycle(residual, cycle_aim, allowed, rhs_norm)
        taken += steps
        solution += correction
        residual = rhs - multiply(solution)
        norm_before = residual_norm
        residual_norm = float(np.linalg.norm(residual))
        aim = aim_for(solution)
        if residual_norm > norm_before / 2:
            # Round-off shows as a cycle that meets its aim in theory only. Slow convergence is no such excuse.
            accepted = ACCEPTED if steps < allowed else ROUND_OFF
            break

    if not (residual_norm <= aim or residual_norm <= accepted * size_of_terms(solution)):
        relative = residual_norm / size_of_terms(solution)
        raise SolverError(f"the linear solver did not converge: relative residual {relative:.1e} after {taken} steps")
    return solution, taken


def _in_lockstep(
    system: SaddleSystem, precondition: Operator, weight: Array, iterations: list[Iteration]
) -> list[tuple[Array, int]]:
    """The iterations' results. The vectors that they ask for are preconditioned and multiplied as one block."""
    results = {}
    answers: dict[int, Any] = dict.fromkeys(range(len(iterations)))  # None starts an iteration
    while True:
        asked = {}
        for i, answer in answers.items():
            try:
                asked[i] = iterations[i].send(answer)
            except StopIteration as end:
                results[i] = end.value
        if not asked:
            return [results[i] for i in range(len(iterations))]
        directions = system.restrict(precondition(np.stack(list(asked.values()), axis=1) / weight))
        products = system.restrict(system.multiply(directions)) * weight
        answers = dict(zip(asked, zip(directions.T, np.ascontiguousarray(products.T), strict=True), strict=True))


def gmres(
    system: SaddleSystem, precondition: Operator, sides: list[Array], tolerance: float, starts: list[Array | None]
) -> list[tuple[Array, int]]:
    """For each right-hand side, the solution and the number of steps; or a SolverError."""
    weight = row_weights(system, system.viscous_diagonal())
    cycle_length = int(np.clip(BASIS_BYTES // (16 * system.size), SHORTEST_CYCLE, LONGEST_CYCLE))
    iterations = [
        _iteration(system, weight, rhs, tolerance, start, cycle_length)
        for rhs, start in zip(sides, starts, strict=True)
    ]
    group_size = int(max(BLOCK_BYTES // (16 * system.size * USUAL_STEPS), 1))
    results = []
    for first in range(0, len(iterations), group_size):
        results += _in_lockstep(system, precondition, weight[:, None], iterations[first : first + group_size])
    return results
