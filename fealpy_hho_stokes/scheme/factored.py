"""A linear problem's matrix, condensed and factored once for any number of right-hand sides."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..base.timing import timed
from ..solvers import routes
from .condensed_system import CondensedSystem
from .discretization import Discretization
from .flow import Flow, Forcing, Guess, SolveReport
from .form import Form


class Factored:
    def __init__(self, discrete: Discretization, tolerance: float | None = None) -> None:
        """Its solves go to the relative residual `tolerance`. The first of them makes the factor."""
        self.discrete = discrete
        self.tolerance = tolerance
        self.form = discrete.form.with_terms(*discrete.tangents)
        self._condensed = self._condense(self.form)

    def _condense(self, form: Form) -> CondensedSystem:
        discrete = self.discrete
        with timed("condense"):
            return CondensedSystem(discrete.operators, discrete.forcing.boundary, form, discrete.parts, discrete.comm)

    @cached_property
    def _adjoint(self) -> CondensedSystem:
        return self._condensed if self.form.is_symmetric else self._condense(self.form.transposed())

    def solve(self, forcings: Sequence[Forcing], guess: Guess | None = None) -> list[Flow]:
        """The flow of each right-hand side. A guess is for the first."""
        return self._flows(self._condensed, forcings, guess)

    def solve_adjoint(self, forcings: Sequence[Forcing], guess: Guess | None = None) -> list[Flow]:
        """The same for the transposed form, which a goal's dual flow takes."""
        return self._flows(self._adjoint, forcings, guess)

    def _flows(self, condensed: CondensedSystem, forcings: Sequence[Forcing], guess: Guess | None) -> list[Flow]:
        discrete = self.discrete
        with timed("condense"):
            sides = [condensed.right_side(forcing) for forcing in forcings]

        start = None
        if guess is not None:
            pressure = guess.pressure.copy()
            pressure[:, 0] -= discrete.forcing.boundary.common_pressure * np.sqrt(discrete.geometry.cell_measure)
            start = condensed.vector_of(guess.face_velocity, pressure)
        task = routes.Task(
            discrete.routes, scipy_only=discrete.solver == "scipy", tolerance=self.tolerance, start=start
        )
        results = routes.solve(condensed.system, [side.residual for side in sides], task, discrete.comm)

        flows = []
        with timed("recover"):
            for forcing, side, result in zip(forcings, sides, results, strict=True):
                unknowns = condensed.unknowns(side, result.solution)
                level = discrete.pressure_level(forcing.boundary, unknowns.pressure)
                flows.append(discrete.flow_of(forcing, unknowns, SolveReport(result.route, result.iterations), level))
        return flows
