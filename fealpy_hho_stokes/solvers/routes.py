"""The routes to a solution, what they need, and which ones a solver's name takes."""

from __future__ import annotations

import math
import weakref
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from ..base.timing import timed
from ..core.arrays import Array
from .cholesky import laplacian_solver
from .communicator import Communicator
from .costs import Size
from .factors import face_solver
from .krylov import IMPATIENT_STEPS, Inverse, Operator, SolverError, gmres
from .lu import LuFactor
from .patches import with_patches
from .preconditioners import augmented, triangular
from .system import SaddleSystem

GIB = 2**30
# A user did not ask for these factors, so they must not endanger the machine.
LARGEST_AUTOMATIC_FACTOR = 3 * GIB
LARGEST_FALLBACK = 4 * GIB
ITERATIVE_TOLERANCE = 1e-12
SAME_SIDE = 1e-14  # right-hand sides of size 1 that differ by less are one

# Measured needs: bytes for each entry of the assembled face matrix, Krylov vectors, and steps.
BYTES_FOR_MULTIGRID, BYTES_FOR_PETSC = 30, 40
FEW_VECTORS, MANY_VECTORS = 24, 150
STEPS_WITH_LU, STEPS_WITH_PENALTY, STEPS_WITH_LAPLACIAN = 4, 15, 35
STEPS_WITH_KEPT_LU = 30  # beyond them, a new factor is cheaper
STEPS_WITH_MULTIGRID = 85  # which counts its set-up, and its dearer step
SLOWDOWN_IF_UPSET = 8  # of an iteration whose cells are all upset: the patches, and more steps
FRONT_BYTES = 1.3  # of a multifrontal factor with its pressures and its fronts, over that of its faces


class Request(NamedTuple):
    sides: list[Array]
    starts: list[Array | None]
    tolerance: float | None
    is_adjoint: bool
    is_impatient: bool  # whether an exact factor can take over


class Result(NamedTuple):
    solution: Array  # zero where the velocity is given
    route: str
    iterations: int


Prepared = Callable[[Request], list[tuple[Array, int]]]  # each side's solution and steps; or a SolverError


class Route(Protocol):
    """A way to solve the system. A new one is a class here, and a line in ROUTES."""

    is_factored: bool = False
    is_nearly_exact: bool = False  # whether it takes so few steps that neither a guess nor a tolerance saves any

    def memory(self, size: Size) -> float:
        """Roughly the bytes that it adds to the system's own."""

    def seconds(self, size: Size) -> float:
        """Roughly its time in 3D. Infinite for a route that must be asked for."""
        return math.inf

    def prepared(self, system: SaddleSystem, scipy_only: bool, comm: Communicator) -> Prepared:
        """Does the work that all right-hand sides share."""


class GmresRoute(Route, Protocol):
    """Our own GMRES, with some preconditioner."""

    default_tolerance: float = 0  # to round-off

    def inverse(self, system: SaddleSystem, scipy_only: bool) -> Inverse:
        """An approximate inverse of the system."""

    def prepared(self, system: SaddleSystem, scipy_only: bool, comm: Communicator) -> Prepared:
        with timed("factor"):
            inverse = self.inverse(system, scipy_only)

        def solve(request: Request) -> list[tuple[Array, int]]:
            own = system.transposed() if request.is_adjoint else system
            precondition = inverse.adjoint if request.is_adjoint else inverse.direct
            tolerance = request.tolerance or self.default_tolerance
            with timed("iterate"):
                return gmres(
                    own,
                    precondition,
                    request.sides,
                    tolerance,
                    request.starts,
                    IMPATIENT_STEPS if request.is_impatient else None,
                )

        return solve


class Lu(GmresRoute):
    """A multifrontal factor of the whole system. It alone holds all curved cells' corrections."""

    is_factored = True
    is_nearly_exact = True

    def _factor_bytes(self, size: Size) -> float:
        return 16 * size.fill.times(size.face_size * size.dim).entries

    def memory(self, size: Size) -> float:
        return FRONT_BYTES * self._factor_bytes(size) + size.krylov_bytes(FEW_VECTORS)

    def seconds(self, size: Size) -> float:
        fill = size.fill.times(size.face_size * size.dim)
        both_halves = fill._replace(operations=2 * fill.operations)
        stored = self._factor_bytes(size)
        return size.frontal_seconds(both_halves, stored, stored, STEPS_WITH_LU) + STEPS_WITH_LU * size.step_seconds

    def inverse(self, system: SaddleSystem, scipy_only: bool) -> Inverse:
        factor = LuFactor(system)
        return Inverse(factor.solve, factor.solve_adjoint)


class Augmented(GmresRoute):
    """A sparse factor of the whole face matrix, with a penalty on the divergence."""

    is_factored = True
    is_nearly_exact = True

    def memory(self, size: Size) -> float:
        return size.sparse_factor_bytes(size.face_size * size.dim) + size.krylov_bytes(FEW_VECTORS)

    def seconds(self, size: Size) -> float:
        steps = STEPS_WITH_PENALTY * _slowdown(size)
        return size.sparse_factor_seconds(size.face_size * size.dim, steps) + steps * size.step_seconds

    def inverse(self, system: SaddleSystem, scipy_only: bool) -> Inverse:
        precondition = augmented(system.symmetric_part(), scipy_only)
        return Inverse(precondition, precondition)


def _slowdown(size: Size) -> float:
    return 1 + SLOWDOWN_IF_UPSET * size.upset_part


class TriangularRoute(GmresRoute, Protocol):
    """The block-triangular preconditioner, with some inverse of the faces' Laplacian."""

    def viscous_inverse(self, system: SaddleSystem, scipy_only: bool) -> Operator:
        """For a symmetric system."""

    def inverse(self, system: SaddleSystem, scipy_only: bool) -> Inverse:
        symmetric = system.symmetric_part()
        return with_patches(system, triangular(symmetric, self.viscous_inverse(symmetric, scipy_only)), Communicator())


class Scalar(TriangularRoute):
    """A sparse factor of that Laplacian."""

    is_factored = True

    def memory(self, size: Size) -> float:
        return size.laplacians * size.sparse_factor_bytes(size.laplacian_size) + size.krylov_bytes(MANY_VECTORS)

    def seconds(self, size: Size) -> float:
        steps = STEPS_WITH_LAPLACIAN * _slowdown(size)
        columns = size.face_size * size.dim // (size.laplacian_size * size.laplacians)
        factor = size.laplacians * size.sparse_factor_seconds(size.laplacian_size, steps * columns)
        return factor + steps * size.step_seconds

    def viscous_inverse(self, system: SaddleSystem, scipy_only: bool) -> Operator:
        return face_solver(system, system.proxy, not system.is_anisotropic, scipy_only)


class Frontal(TriangularRoute):
    """A multifrontal factor of it, which is faster where faces have many unknowns."""

    is_factored = True

    def memory(self, size: Size) -> float:
        mixed = 4 * 8 * (size.mixed_faces * size.face_size * (size.dim - 1)) ** 2  # with LAPACK's copies
        panels = 8 * size.bordered_fill.times(size.face_size).entries
        return panels + mixed + size.krylov_bytes(MANY_VECTORS)

    def seconds(self, size: Size) -> float:
        if size.has_friction:
            return math.inf
        steps = STEPS_WITH_LAPLACIAN * _slowdown(size)
        fill = size.bordered_fill.times(size.face_size)
        mixed = size.mixed_faces * size.face_size * (size.dim - 1)
        fill = fill._replace(entries=fill.entries + mixed**2, operations=fill.operations + mixed**3)
        return size.frontal_seconds(fill, 4 * fill.entries, 8 * fill.entries, steps) + steps * size.step_seconds

    def viscous_inverse(self, system: SaddleSystem, scipy_only: bool) -> Operator:
        return laplacian_solver(system)


class Multigrid(TriangularRoute):
    """A V-cycle in place of a factor."""

    default_tolerance = ITERATIVE_TOLERANCE

    def memory(self, size: Size) -> float:
        entries = size.laplacians * size.laplacian_size**2 * size.couplings
        return BYTES_FOR_MULTIGRID * entries + size.krylov_bytes(MANY_VECTORS)

    def seconds(self, size: Size) -> float:
        return STEPS_WITH_MULTIGRID * _slowdown(size) * size.step_seconds * size.laplacian_size / size.face_size

    def viscous_inverse(self, system: SaddleSystem, scipy_only: bool) -> Operator:
        from .multigrid import multigrid

        return multigrid(system)


class Petsc(Route):
    """PETSc's field split, on all MPI ranks. It is set up for each request, since its objects must not outlive one."""

    def memory(self, size: Size) -> float:
        return BYTES_FOR_PETSC * size.dim * size.face_size**2 * size.couplings + size.krylov_bytes(MANY_VECTORS)

    def prepared(self, system: SaddleSystem, scipy_only: bool, comm: Communicator) -> Prepared:
        from .mpi import MpiCommunicator
        from .petsc import solve_with_petsc

        assert isinstance(comm, MpiCommunicator)

        def solve(request: Request) -> list[tuple[Array, int]]:
            own = system.transposed() if request.is_adjoint else system
            return solve_with_petsc(own, request.sides, request.tolerance, request.starts, comm)

        return solve


ROUTES: dict[str, Route] = {
    "lu": Lu(),
    "augmented": Augmented(),
    "scalar": Scalar(),
    "frontal": Frontal(),
    "multigrid": Multigrid(),
    "petsc": Petsc(),
}
ONLY_ROUTE = {"iterative": "multigrid", "petsc": "petsc"}  # of the solvers that never try another
FALLBACKS = ("lu", "augmented", "scalar")  # each copes with some thin cells that defeat the other routes


def _first_route(solver: str, size: Size, memory: float) -> str:
    """The fastest that fits. In 2D that is always the augmented one."""
    names = ["augmented"]
    if size.dim == 3:
        names = [name for name, route in ROUTES.items() if route.is_factored and route.seconds(size) < math.inf]
    if solver == "auto":
        memory = min(memory, LARGEST_AUTOMATIC_FACTOR + size.krylov_bytes(MANY_VECTORS))
    fitting = [name for name in names if ROUTES[name].memory(size) <= memory]
    if solver == "auto" and (size.dim == 3 or not fitting):
        fitting.append("multigrid")
    if not fitting:
        return min(names, key=lambda name: ROUTES[name].memory(size))
    return min(fitting, key=lambda name: ROUTES[name].seconds(size))


def routes_for(solver: str, size: Size, memory: float) -> list[str]:
    """The routes to try in turn, with so many bytes of memory free."""
    if solver in ONLY_ROUTE:
        return [ONLY_ROUTE[solver]]
    first = _first_route(solver, size, memory)
    room = min(memory / 2, LARGEST_FALLBACK)
    return [first] + [name for name in FALLBACKS if name != first and ROUTES[name].memory(size) < room]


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


class KeptFactor:
    """The last LU factor of a system that is not symmetric. It preconditions those that are nearly the same."""

    def __init__(self) -> None:
        self._factor: LuFactor | None = None
        self._is_transposed = False
        self._system: weakref.ref[SaddleSystem] | None = None

    def forget(self) -> None:
        self._factor = None

    def _iterated(self, system: SaddleSystem, request: Request, patience: int | None) -> list[tuple[Array, int]]:
        assert self._factor
        is_opposite = (system.is_transposed != self._is_transposed) != request.is_adjoint
        precondition = self._factor.solve_adjoint if is_opposite else self._factor.solve
        starts = [start if start is None else start.copy() for start in request.starts]
        with timed("iterate"):
            own = system.transposed() if request.is_adjoint else system
            return gmres(own, precondition, request.sides, request.tolerance or 0, starts, patience)

    def solve(self, system: SaddleSystem, request: Request) -> list[tuple[Array, int]]:
        """With the factor that it has, if that takes few steps; and otherwise with a new one."""
        if self._factor and not (self._system and self._system() is system):
            with suppress(SolverError):
                return self._iterated(system, request, STEPS_WITH_KEPT_LU)
            self.forget()
        if not self._factor:
            with timed("factor"):
                self._factor = LuFactor(system)
            self._is_transposed = system.is_transposed
            self._system = weakref.ref(system)
        return self._iterated(system, request, None)


class LinearSolver:
    """Solves one system as often as asked, by the first route that converges. It keeps that route's factor."""

    def __init__(
        self,
        system: SaddleSystem,
        routes: list[str],
        comm: Communicator,
        scipy_only: bool = False,
        kept: KeptFactor | None = None,
    ) -> None:
        """Only LU knows of blocks that are not symmetric. The other routes precondition with their symmetric part."""
        self.system = system
        self._comm = comm
        self._scipy_only = scipy_only
        self._routes = list(routes)
        self._prepared: Prepared | None = None
        if not system.is_symmetric and "lu" in routes:
            self._routes = ["lu"]
            self._prepared = partial((kept or KeptFactor()).solve, system)

    def _by_first_route(
        self, sides: list[Array], tolerance: float | None, start: Array | None, is_adjoint: bool
    ) -> list[Result]:
        while True:
            name, *later = self._routes
            starts = [None if start is None else start.copy()] + [None] * (len(sides) - 1)
            try:
                self._prepared = self._prepared or ROUTES[name].prepared(self.system, self._scipy_only, self._comm)
                found = self._prepared(Request(sides, starts, tolerance, is_adjoint, is_impatient="lu" in later))
                return [Result(solution, name, steps) for solution, steps in found]
            except SolverError as error:
                failure = str(error)
            if not later:
                advice = '; solver="direct" copes better with very thin cells' if name == "multigrid" else ""
                raise SolverError(failure + advice)
            self._routes = later
            self._prepared = None

    def _results(
        self, sides: list[Array], tolerance: float | None, start: Array | None, is_adjoint: bool
    ) -> list[Result]:
        """Solve for the sides scaled to size 1. A side that is a multiple of the first shares its solve."""
        sides = [self.system.restrict(rhs.copy()) for rhs in sides]
        units = [float(np.abs(rhs).max()) or 1.0 for rhs in sides]  # no norm can then overflow
        sides = [rhs / unit for rhs, unit in zip(sides, units, strict=True)]
        factors = [None] + [_multiple_of(sides[0], rhs) for rhs in sides[1:]]
        distinct = [rhs for rhs, factor in zip(sides, factors, strict=True) if factor is None]
        found = self._by_first_route(distinct, tolerance, None if start is None else start / units[0], is_adjoint)

        remaining = iter(found)
        results = []
        for unit, factor in zip(units, factors, strict=True):
            result = next(remaining) if factor is None else found[0]
            results.append(result._replace(solution=unit * (1 if factor is None else factor) * result.solution))
        return results

    def solve(self, sides: list[Array], tolerance: float | None = None, start: Array | None = None) -> list[Result]:
        """The solutions for some right-hand sides. `start` is a guess for the first."""
        return self._results(sides, tolerance, start, is_adjoint=False)

    def solve_adjoint(self, sides: list[Array], tolerance: float | None = None) -> list[Result]:
        """The same with the transposed system."""
        return self._results(sides, tolerance, None, is_adjoint=True)
