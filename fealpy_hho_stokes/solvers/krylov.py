"""Flexible GMRES that stops on the true residual.

SciPy's GMRES stops on the preconditioned residual, and needs an exactly linear preconditioner,
which an ill-conditioned factor is not.

Several right-hand sides go through their steps together, since a step's time is that of reading the matrices.
"""

from __future__ import annotations

from collections.abc import Callable, Generator
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from ..base import progress
from ..core.arrays import EPS, Array
from .system import SaddleSystem

Operator = Callable[[Array], Array]
# A solve that yields each vector v, is sent z = M⁻¹ v and A z for it, and returns its result with its count of steps.
Iteration = Generator[Array, tuple[Array, Array], tuple[Array, int]]
MOST_STEPS = 1000  # a sound solve takes about a tenth of this
IMPATIENT_STEPS = 200  # where an exact factor can take over
# A cycle is as long as its vectors fit in so many bytes, within these bounds.
BASIS_BYTES = 2**30
SHORTEST_CYCLE, LONGEST_CYCLE = 30, 300
# As many right-hand sides go together as fit in so many bytes, with so many steps each.
BLOCK_BYTES = 2**31
MOST_TOGETHER = 16  # by then the matrices are read seldom enough, and more would only take memory
USUAL_STEPS = 60
PAGE = 12  # vectors that get their memory at once
LARGEST_CYCLE_GAIN = 1e14  # beyond it, a cycle's own estimate of the residual means nothing
HEAVY_CANCELLATION = 0.05  # a vector that shrinks to less than this in Gram–Schmidt is orthogonalised again
# Residuals relative to the size of all terms.
ROUND_OFF = 20 * EPS  # no iteration can do better
ACCEPTED = 1e-12  # what a solve must have reached if round-off stops it above that


class Inverse(NamedTuple):
    """Preconditioners for a system, and for its transpose."""

    direct: Operator
    adjoint: Operator


class SolverError(RuntimeError):
    """A linear solve that did not converge."""


class _Vectors:
    """A list of vectors. It takes memory as it grows, a page of several at a time."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._pages: list[Array] = []
        self.count = 0

    def append(self, vector: Array) -> Array:
        """Returns the copy that it keeps."""
        row = self.count % PAGE
        if row == 0:
            self._pages.append(np.empty((PAGE, self._size)))
        self._pages[-1][row] = vector
        self.count += 1
        return self._pages[-1][row]

    def _filled(self) -> list[Array]:
        return [page[: self.count - i * PAGE] for i, page in enumerate(self._pages)]

    def products(self, vector: Array) -> Array:
        return np.concatenate([page @ vector for page in self._filled()])

    def combined(self, weights: Array) -> Array:
        first, *others = (weights[i * PAGE : (i + 1) * PAGE] @ page for i, page in enumerate(self._filled()))
        for part in others:
            first += part
        return first


def _orthogonalize(vector: Array, basis: _Vectors) -> tuple[Array, float]:
    """Take `basis` out of a vector, in place. Returns its parts along it, and the length left."""
    parts = np.zeros(basis.count)
    length = float(np.linalg.norm(vector))
    for _ in range(2):
        overlap = basis.products(vector)
        vector -= basis.combined(overlap)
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
    basis = _Vectors(len(residual))  # V
    directions = _Vectors(len(residual))  # Z
    columns = []  # of the triangle
    rotation = np.ones((1, 1))  # Q
    first_norm = float(np.linalg.norm(residual))
    new = residual
    length = first_norm
    for j in range(steps):
        direction, new = yield basis.append(new / length)
        directions.append(direction)
        column, length = _orthogonalize(new, basis)
        column = rotation @ column
        pivot = np.hypot(column[j], length)
        if not pivot > 0:
            raise SolverError("the linear solver broke down")
        cos = column[j] / pivot
        sin = length / pivot
        column[j] = pivot
        columns.append(column)
        rotation = np.pad(rotation, (0, 1))
        rotation[-1, -1] = 1
        rotation[j : j + 2] = np.array([[cos, sin], [-sin, cos]]) @ rotation[j : j + 2]
        residual_norm = abs(rotation[j + 1, 0]) * first_norm
        progress.now.residual = residual_norm / rhs_norm
        if residual_norm <= aim:
            break
    taken = j + 1
    triangle = np.zeros((taken, taken))
    triangle.T[np.tril_indices(taken)] = np.concatenate(columns)
    weights = solve_triangular(triangle, first_norm * rotation[:taken, 0], check_finite=False)
    return directions.combined(weights), taken


def row_weights(system: SaddleSystem, diagonal: Array) -> Array:
    """Weights under which all rows count alike, whatever the sizes of cells and the units."""
    weight = np.ones(system.size)
    system.split(weight)[0][:] = np.where(diagonal > 0, diagonal, 1)[..., None] ** -0.5
    return weight


def _iteration(
    system: SaddleSystem, weight: Array, rhs: Array, tolerance: float, start: Array | None, most_steps: int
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

    cycle_length = int(np.clip(BASIS_BYTES // (16 * system.size), SHORTEST_CYCLE, LONGEST_CYCLE))
    taken = 0
    accepted = ROUND_OFF
    while residual_norm > aim and taken < most_steps:
        allowed = min(cycle_length, most_steps - taken)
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
    system: SaddleSystem,
    precondition: Operator,
    sides: list[Array],
    tolerance: float,
    starts: list[Array | None],
    patience: int | None = None,
) -> list[tuple[Array, int]]:
    """For each right-hand side, the solution and the number of steps; or a SolverError. `patience` limits those."""
    weight = row_weights(system, system.viscous_diagonal())
    most_steps = min(MOST_STEPS, patience or MOST_STEPS)
    iterations = [
        _iteration(system, weight, rhs, tolerance, start, most_steps) for rhs, start in zip(sides, starts, strict=True)
    ]
    group_size = int(np.clip(BLOCK_BYTES // (16 * system.size * USUAL_STEPS), 1, MOST_TOGETHER))
    results = []
    for first in range(0, len(iterations), group_size):
        results += _in_lockstep(system, precondition, weight[:, None], iterations[first : first + group_size])
    return results
