"""A linear problem's matrix, condensed and factored once for any number of right-hand sides."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ..base.timing import timed
from ..core.arrays import Array
from ..solvers.routes import LinearSolver, Result
from .condensed_system import CondensedSystem
from .discretization import Discretization
from .flow import Flow, Forcing, Guess, SolveReport
from .form import Form

SystemSolve = Callable[[list[Array], float | None, Array | None], list[Result]]  # as `LinearSolver.solve`


class Factored:
    def __init__(self, discrete: Discretization, tolerance: float | None = None) -> None:
        """Its solves go to the relative residual `tolerance`. The first of them makes the factor."""
        self.discrete = discrete
        self.tolerance = tolerance
        self.form = discrete.form.with_terms(*discrete.tangents)
        self._condensed = self._condense(self.form)
        self._solver = self._solver_for(self._condensed)

    def _condense(self, form: Form) -> CondensedSystem:
        discrete = self.discrete
        with timed("condense"):
            return CondensedSystem(discrete.operators, discrete.forcing.boundary, form, discrete.parts, discrete.comm)

    def _solver_for(self, condensed: CondensedSystem) -> LinearSolver:
        discrete = self.discrete
        return LinearSolver(condensed.system, discrete.routes, discrete.comm, scipy_only=discrete.solver == "scipy")

    @cached_property
    def _adjoint(self) -> tuple[CondensedSystem, SystemSolve]:
        """Our own factor serves, unless conditions are carried: the adjoint has its own, not their transposes."""
        condensed = self._condense(self.form.transposed())
        if condensed.carriers:
            return condensed, self._solver_for(condensed).solve
        solver = self._solver
        return condensed, lambda sides, tolerance, _: solver.solve_adjoint(sides, tolerance)

    def solve(self, forcings: Sequence[Forcing], guess: Guess | None = None) -> list[Flow]:
        """The flow of each right-hand side. A guess is for the first."""
        return self._flows(self._condensed, self._solver.solve, forcings, guess)

    def solve_adjoint(self, forcings: Sequence[Forcing], guess: Guess | None = None) -> list[Flow]:
        """The same for the transposed form, which a goal's dual flow takes."""
        return self.solve(forcings, guess) if self.form.is_symmetric else self._flows(*self._adjoint, forcings, guess)

    def _flows(
        self, condensed: CondensedSystem, solve: SystemSolve, forcings: Sequence[Forcing], guess: Guess | None
    ) -> list[Flow]:
        discrete = self.discrete
        with timed("condense"):
            sides = [condensed.right_side(forcing) for forcing in forcings]

        start = None
        if guess is not None:
            pressure = guess.pressure.copy()
            pressure[:, 0] -= discrete.forcing.boundary.common_pressure * np.sqrt(discrete.geometry.cell_measure)
            start = condensed.vector_of(guess.face_velocity, pressure)
        results = solve([side.residual for side in sides], self.tolerance, start)

        flows = []
        with timed("recover"):
            for forcing, side, result in zip(forcings, sides, results, strict=True):
                unknowns = condensed.unknowns(side, result.solution)
                level = discrete.pressure_level(forcing.boundary, unknowns.pressure)
                flows.append(discrete.flow_of(forcing, unknowns, SolveReport(result.route, result.iterations), level))
        return flows
