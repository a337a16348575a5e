"""A linear problem's matrix, condensed and factored once for any number of right-hand sides."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from ..base.timing import timed
from ..solvers.routes import KeptFactor, LinearSolver
from .condensed_system import CondensedSystem
from .discretization import Discretization
from .flow import Flow, Forcing, Guess, SolveReport
from .form import Form


def _condensed(discrete: Discretization, form: Form) -> CondensedSystem:
    with timed("condense"):
        return CondensedSystem(discrete.operators, discrete.forcing.boundary, form, discrete.parts, discrete.comm)


class Factored:
    def __init__(
        self, discrete: Discretization, tolerance: float | None = None, kept: KeptFactor | None = None
    ) -> None:
        """Its solves go to the relative residual `tolerance`. The first factors, unless a `kept` factor serves."""
        self.discrete = discrete
        self.tolerance = tolerance
        form = self.form = discrete.form.with_terms(*discrete.tangents)
        self._kept = kept or KeptFactor()
        self._stand_in = cache(lambda: replace(_condensed(discrete, form.symmetric_terms()).system, corrections=[]))
        self._direct = self._with_solver(_condensed(discrete, form), is_transposed=False)

    def _with_solver(self, condensed: CondensedSystem, is_transposed: bool) -> tuple[CondensedSystem, LinearSolver]:
        discrete = self.discrete
        system = replace(condensed.system, stand_in=self._stand_in, is_transposed=is_transposed)
        return condensed, LinearSolver(system, discrete.routes, discrete.comm, discrete.solver == "scipy", self._kept)

    @cached_property
    def _adjoint(self) -> tuple[CondensedSystem, LinearSolver]:
        """It carries conditions to curved faces as the problem does, so it is not quite the transposed system."""
        with timed("condense"):
            return self._with_solver(self._direct[0].transposed(), is_transposed=True)

    def solve(self, forcings: Sequence[Forcing], guess: Guess | None = None) -> list[Flow]:
        """The flow of each right-hand side. A guess is for the first."""
        return self._flows(*self._direct, forcings, guess)

    def solve_adjoint(self, forcings: Sequence[Forcing], guess: Guess | None = None) -> list[Flow]:
        """The same for the transposed form, which a goal's dual flow takes."""
        return self._flows(*(self._direct if self.form.is_symmetric else self._adjoint), forcings, guess)

    def _flows(
        self, condensed: CondensedSystem, solver: LinearSolver, forcings: Sequence[Forcing], guess: Guess | None
    ) -> list[Flow]:
        """Condense each load, solve, and recover the cells' unknowns."""
        discrete = self.discrete
        with timed("condense"):
            sides = [condensed.right_side(forcing) for forcing in forcings]

        start = None
        if guess is not None:
            pressure = guess.pressure.copy()
            pressure[:, 0] -= discrete.forcing.boundary.common_pressure * np.sqrt(discrete.geometry.cell_measure)
            start = condensed.vector_of(guess.face_velocity, pressure)
        results = solver.solve([side.residual for side in sides], self.tolerance, start)

        flows = []
        with timed("recover"):
            for forcing, side, result in zip(forcings, sides, results, strict=True):
                unknowns = condensed.unknowns(side, result.solution)
                level = discrete.pressure_level(forcing.boundary, unknowns.pressure)
                flows.append(discrete.flow_of(forcing, unknowns, SolveReport(result.route, result.iterations), level))
        return flows
