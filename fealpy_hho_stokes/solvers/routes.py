"""The routes to a solution, what they need, and which one a solver's name takes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from ..base.arrays import Array
from ..base.timing import timed
from .factors import face_solver
from .krylov import BASIS_BYTES, SolverError, gmres
from .preconditioners import augmented, triangular
from .system import SaddleSystem

GIB = 2**30
LARGEST_AUTOMATIC_FACTOR = {2: 3 * GIB, 3: 0.05 * GIB}  # beyond these, "auto" takes multigrid
ITERATIVE_TOLERANCE = 1e-12


class Report(NamedTuple):
    route: str
    iterations: int


@dataclass(frozen=True)
class Size:
    dim: int
    faces: int
    face_size: int
    couplings: int  # pairs of faces that share a cell

    def _block(self, route: str) -> int:
        """The entries that couple two faces in the route's matrix."""
        return (self.face_size * (self.dim if route == "augmented" else 1)) ** 2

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


def _solve_by(route: str, system: SaddleSystem, rhs: Array, scipy_only: bool) -> tuple[Array, int]:
    with timed("factor"):
        if route == "augmented":
            precondition = augmented(system, scipy_only)
        elif route == "scalar":
            precondition = triangular(
                system, face_solver(system, lambda i: system.blocks[i].viscous, system.dim, scipy_only)
            )
        else:
            from .multigrid import multigrid

            precondition = triangular(system, multigrid(system))
    with timed("iterate"):
        return gmres(system, precondition, rhs, ITERATIVE_TOLERANCE if route == "multigrid" else 0, limit=1000)


def solve(system: SaddleSystem, rhs: Array, routes: list[str], scipy_only: bool) -> tuple[Array, Report]:
    """The solution that is zero on given faces, by the first route that converges."""
    for route in routes:
        try:
            solution, iterations = _solve_by(route, system, rhs, scipy_only)
            return solution, Report(route, iterations)
        except SolverError as error:
            failure = str(error)
    advice = '; solver="direct" copes better with long thin domains and cells' if routes == ["multigrid"] else ""
    raise SolverError(failure + advice)
