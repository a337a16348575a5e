"""The routes to a solution, what they need, and which one a solver's name takes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array
from ..base.timing import timed
from .communicator import Communicator
from .factors import face_solver
from .krylov import BASIS_BYTES, Operator, SolverError, gmres
from .preconditioners import augmented, triangular
from .system import SaddleSystem

GIB = 2**30
LARGEST_AUTOMATIC_FACTOR = {2: 3 * GIB, 3: 0.05 * GIB}  # beyond these, "auto" takes multigrid
ITERATIVE_TOLERANCE = 1e-12


class Task(NamedTuple):
    routes: list[str]  # to try in turn
    scipy_only: bool
    tolerance: float | None  # None asks for all that the route can give
    start: Array | None  # a guess for the first right-hand side


class Result(NamedTuple):
    solution: Array  # zero where the velocity is given
    route: str
    iterations: int


@dataclass(frozen=True)
class Size:
    dim: int
    faces: int
    face_size: int
    couplings: int  # pairs of faces that share a cell
    has_mixed_faces: bool = False

    def _block(self, route: str) -> int:
        """The entries that couple two faces in the route's matrix."""
        copies = self.dim**2 if route == "augmented" else self.dim if self.has_mixed_faces and route != "petsc" else 1
        return self.face_size**2 * copies

    def bytes_for(self, route: str) -> float:
        """Roughly the memory that a route adds to the system's own."""
        block = self._block(route)
        krylov = min(BASIS_BYTES, 8 * self.faces * self.face_size * self.dim * (10 if route == "augmented" else 150))
        if route == "petsc":
            return 40 * self.dim * block * self.couplings + krylov
        return (30 * block * self.couplings if route == "multigrid" else self.factor_bytes(route)) + krylov

    def factor_bytes(self, route: str) -> float:
        fill = 2.2 * math.log2(self.faces + 1) if self.dim == 2 else 4.5 * self.faces ** (1 / 3)
        return self._block(route) * (8 * fill * self.faces + 20 * self.couplings)


def routes_for(solver: str, size: Size, memory: float) -> list[str]:
    """The routes to try in turn."""
    factored = "augmented" if size.dim == 2 else "scalar"
    if solver in ("petsc", "iterative"):
        return ["petsc" if solver == "petsc" else "multigrid"]
    factor = size.factor_bytes(factored)
    if size.dim == 3 and size.face_size == 1:
        factor /= 4  # without a fine level to save on, multigrid pays off later
    too_large = factor > LARGEST_AUTOMATIC_FACTOR[size.dim] or size.bytes_for(factored) > memory
    first = "multigrid" if solver == "auto" and too_large else factored
    # Long thin domains defeat the mass matrix as a preconditioner, and thin cells the augmented factor.
    others = [route for route in ("augmented", "scalar") if route != first]
    return [first] + [route for route in others if size.bytes_for(route) < min(memory / 2, 4 * GIB)]


def communicator_for(solver: str) -> Communicator:
    if solver != "petsc":
        return Communicator()
    try:
        from . import mpi, petsc  # noqa: F401
    except ImportError as error:
        raise ValueError(
            f'solver="petsc" needs petsc4py, mpi4py and pymetis ({error}). Install the extra with '
            '`pip install ".[petsc]"` in the project\'s folder; docs/parallel.md has the whole command'
        ) from None
    return mpi.MpiCommunicator()


def _preconditioner(route: str, system: SaddleSystem, scipy_only: bool) -> Operator:
    if route == "augmented":
        return augmented(system, scipy_only)
    if route == "scalar":
        return triangular(
            system, face_solver(system, lambda i: system.blocks[i].laplacian(system.dim), True, scipy_only)
        )
    from .multigrid import multigrid

    return triangular(system, multigrid(system))


def _solve_by(route: str, system: SaddleSystem, sides: list[Array], task: Task, comm: Any) -> list[tuple[Array, int]]:
    starts = [task.start] + [None] * (len(sides) - 1)
    if route == "petsc":
        from .petsc import solve_with_petsc

        return solve_with_petsc(system, sides, task.tolerance, starts, comm)
    with timed("factor"):
        precondition = _preconditioner(route, system, task.scipy_only)
    tolerance = task.tolerance or (ITERATIVE_TOLERANCE if route == "multigrid" else 0)
    with timed("iterate"):
        return [gmres(system, precondition, rhs, tolerance, start) for rhs, start in zip(sides, starts, strict=True)]


def solve(system: SaddleSystem, sides: list[Array], task: Task, comm: Communicator) -> list[Result]:
    """The solutions for some right-hand sides, by the first route that converges."""
    units = [float(np.abs(rhs).max()) or 1.0 for rhs in sides]  # no norm can then overflow
    sides = [rhs / unit for rhs, unit in zip(sides, units, strict=True)]
    for route in task.routes:
        try:
            start = None if task.start is None else task.start / units[0]
            found = _solve_by(route, system, sides, task._replace(start=start), comm)
            return [Result(unit * solution, route, steps) for unit, (solution, steps) in zip(units, found, strict=True)]
        except SolverError as error:
            failure = str(error)
    advice = '; solver="direct" copes better with very thin cells' if task.routes == ["multigrid"] else ""
    raise SolverError(failure + advice)
