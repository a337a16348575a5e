"""The routes to a solution, what they need, and which ones a solver's name takes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..base.timing import timed
from ..core.arrays import Array
from .communicator import Communicator
from .factors import face_solver
from .krylov import BASIS_BYTES, Operator, SolverError, gmres
from .preconditioners import augmented, triangular
from .system import SaddleSystem

GIB = 2**30
# Beyond these, "auto" takes multigrid: in 2D to save memory, and in 3D since it is then faster.
LARGEST_AUTOMATIC_FACTOR = {2: 3 * GIB, 3: 0.05 * GIB}
LARGEST_FALLBACK = 4 * GIB  # a user did not ask for that route, so it must not endanger the machine
ITERATIVE_TOLERANCE = 1e-12
SAME_SIDE = 1e-14  # right-hand sides of size 1 that differ by less are one

# Measured needs: bytes for each entry of the assembled face matrix, and Krylov vectors.
BYTES_TO_FACTOR, BYTES_FOR_MULTIGRID, BYTES_FOR_PETSC = 20, 30, 40
FEW_VECTORS, MANY_VECTORS = 10, 150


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
    """What the memory of a solve depends on."""

    dim: int
    faces: int
    face_size: int
    couplings: int  # pairs of faces that share a cell
    has_mixed_faces: bool = False
    has_friction: bool = False

    @property
    def laplacian_entries(self) -> int:
        """Those that couple two faces. The components share them, unless mixed faces tell the components apart."""
        if self.has_friction:
            return (self.face_size * self.dim) ** 2
        return self.face_size**2 * (self.dim if self.has_mixed_faces else 1)

    def krylov_bytes(self, vectors: int) -> float:
        return min(BASIS_BYTES, 8 * self.faces * self.face_size * self.dim * vectors)

    def factor_bytes(self, entries: int) -> float:
        """For a matrix with so many entries per pair of faces. The fill is nested dissection's, as measured."""
        fill = 2.2 * math.log2(self.faces + 1) if self.dim == 2 else 4.5 * self.faces ** (1 / 3)
        return entries * (8 * fill * self.faces + BYTES_TO_FACTOR * self.couplings)


class Route(Protocol):
    """A way to solve the system. A new one is a class here, and a line in ROUTES."""

    is_factored: bool = False
    is_nearly_exact: bool = False  # whether it takes so few steps that neither a guess nor a tolerance saves any

    def memory(self, size: Size) -> float:
        """Roughly the bytes that it adds to the system's own."""

    def solve(
        self, system: SaddleSystem, sides: list[Array], task: Task, comm: Communicator
    ) -> list[tuple[Array, int]]:
        """For each right-hand side, the solution and the number of steps; or a SolverError."""


def _starts(task: Task, count: int) -> list[Array | None]:
    return [task.start] + [None] * (count - 1)


class GmresRoute(Route, Protocol):
    """Our own GMRES, with some preconditioner."""

    default_tolerance: float = 0  # to round-off

    def preconditioner(self, system: SaddleSystem, scipy_only: bool) -> Operator:
        """An approximate inverse of the system."""

    def solve(
        self, system: SaddleSystem, sides: list[Array], task: Task, comm: Communicator
    ) -> list[tuple[Array, int]]:
        with timed("factor"):
            precondition = self.preconditioner(system, task.scipy_only)
        tolerance = task.tolerance or self.default_tolerance
        with timed("iterate"):
            return gmres(system, precondition, sides, tolerance, _starts(task, len(sides)))


class Augmented(GmresRoute):
    """A factor of the whole face matrix, with a penalty on the divergence."""

    is_factored = True
    is_nearly_exact = True

    def factor_bytes(self, size: Size) -> float:
        return size.factor_bytes((size.face_size * size.dim) ** 2)

    def memory(self, size: Size) -> float:
        return self.factor_bytes(size) + size.krylov_bytes(FEW_VECTORS)

    def preconditioner(self, system: SaddleSystem, scipy_only: bool) -> Operator:
        return augmented(system, scipy_only)


class Scalar(GmresRoute):
    """A factor of the faces' scalar Laplacian, which all components share."""

    is_factored = True

    def factor_bytes(self, size: Size) -> float:
        return size.factor_bytes(size.laplacian_entries)

    def memory(self, size: Size) -> float:
        return self.factor_bytes(size) + size.krylov_bytes(MANY_VECTORS)

    def preconditioner(self, system: SaddleSystem, scipy_only: bool) -> Operator:
        return triangular(system, face_solver(system, system.proxy, not system.is_anisotropic, scipy_only))


class Multigrid(GmresRoute):
    """A V-cycle in place of that factor."""

    default_tolerance = ITERATIVE_TOLERANCE

    def memory(self, size: Size) -> float:
        return BYTES_FOR_MULTIGRID * size.laplacian_entries * size.couplings + size.krylov_bytes(MANY_VECTORS)

    def preconditioner(self, system: SaddleSystem, scipy_only: bool) -> Operator:
        from .multigrid import multigrid

        return triangular(system, multigrid(system))


class Petsc(Route):
    """PETSc's field split, on all MPI ranks."""

    def memory(self, size: Size) -> float:
        return BYTES_FOR_PETSC * size.dim * size.face_size**2 * size.couplings + size.krylov_bytes(MANY_VECTORS)

    def solve(
        self, system: SaddleSystem, sides: list[Array], task: Task, comm: Communicator
    ) -> list[tuple[Array, int]]:
        from .mpi import MpiCommunicator
        from .petsc import solve_with_petsc

        assert isinstance(comm, MpiCommunicator)
        return solve_with_petsc(system, sides, task.tolerance, _starts(task, len(sides)), comm)


ROUTES: dict[str, Route] = {"augmented": Augmented(), "scalar": Scalar(), "multigrid": Multigrid(), "petsc": Petsc()}
ONLY_ROUTE = {"iterative": "multigrid", "petsc": "petsc"}  # of the solvers that never try another


def _is_too_large_to_factor(size: Size, memory: float) -> bool:
    route = Augmented() if size.dim == 2 else Scalar()
    largest = LARGEST_AUTOMATIC_FACTOR[size.dim]
    if size.dim == 3 and size.face_size == 1:
        largest *= 4  # at k = 0 multigrid has no fine level to save on, so it pays off later
    return route.factor_bytes(size) > largest or route.memory(size) > memory


def routes_for(solver: str, size: Size, memory: float) -> list[str]:
    """The routes to try in turn, with so many bytes of memory free."""
    if solver in ONLY_ROUTE:
        return [ONLY_ROUTE[solver]]
    first = "augmented" if size.dim == 2 else "scalar"
    if solver == "auto" and _is_too_large_to_factor(size, memory):
        first = "multigrid"
    # Each factor copes with some thin cells that defeat the other routes.
    fallbacks = [name for name, route in ROUTES.items() if route.is_factored and name != first]
    return [first] + [name for name in fallbacks if ROUTES[name].memory(size) < min(memory / 2, LARGEST_FALLBACK)]


def communicator_for(solver: str) -> Communicator:
    """MPI's for PETSc, and otherwise that of one process."""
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


def _multiple_of(first: Array, other: Array) -> float | None:
    """The factor c with other = c first, if there is one. A goal's dual flow is often the flow itself."""
    factor = float(first @ other) / (float(first @ first) or 1)
    return factor if np.abs(other - factor * first).max() <= SAME_SIDE else None


def _by_first_route(system: SaddleSystem, sides: list[Array], task: Task, comm: Communicator) -> list[Result]:
    for name in task.routes:
        start = None if task.start is None else task.start.copy()
        try:
            found = ROUTES[name].solve(system, sides, task._replace(start=start), comm)
        except SolverError as error:
            failure = str(error)
        else:
            return [Result(solution, name, steps) for solution, steps in found]
    advice = '; solver="direct" copes better with very thin cells' if task.routes == ["multigrid"] else ""
    raise SolverError(failure + advice)


def solve(system: SaddleSystem, sides: list[Array], task: Task, comm: Communicator) -> list[Result]:
    """The solutions for some right-hand sides, by the first route that converges."""
    sides = [system.restrict(rhs.copy()) for rhs in sides]
    units = [float(np.abs(rhs).max()) or 1.0 for rhs in sides]  # no norm can then overflow
    sides = [rhs / unit for rhs, unit in zip(sides, units, strict=True)]
    factors = [None] + [_multiple_of(sides[0], rhs) for rhs in sides[1:]]
    distinct = [rhs for rhs, factor in zip(sides, factors, strict=True) if factor is None]
    start = None if task.start is None else task.start / units[0]
    found = _by_first_route(system, distinct, task._replace(start=start), comm)

    remaining = iter(found)
    results = []
    for unit, factor in zip(units, factors, strict=True):
        result = next(remaining) if factor is None else found[0]
        results.append(result._replace(solution=unit * (1 if factor is None else factor) * result.solution))
    return results
