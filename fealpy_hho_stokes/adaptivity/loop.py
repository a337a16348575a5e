"""Solve, estimate, mark and refine."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..mesh.protocol import Mesh
from ..mesh.refinement.refine import refined, too_small_to_refine
from ..scheme.curved import too_coarse_for_gaps
from ..scheme.flow import Flow
from ..scheme.method import Method
from ..space.spaces import HHOStokesSpace
from .endings import Ending, forced_ending, natural_ending
from .errors import true_errors
from .planning import Strategy
from .solving import Solved, StepSolver
from .steps import Step
from .target import Assessment

MOST_GAP_REFINEMENTS = 6  # each one halves δ/w, so this mends cells that are 64 times too coarse


@dataclass
class Loop:
    """After the last of `steps`, `ending` says how the run ended."""

    method: Callable[[], Method]  # asked before each step, since a callback may change the model
    solver: StepSolver
    strategies: list[Strategy]  # their plans are tried in turn
    maxit: int
    max_dofs: float | None = None
    is_adaptive: bool = False
    chooses_degree: bool = False
    ending: Ending = Ending(False, "the run did not finish")

    def steps(self, space: HHOStokesSpace) -> Iterator[tuple[Flow, Step]]:
        """Each step's flow and record, from the first space on."""
        target = self.solver.target
        start = time.perf_counter()
        space = self._fitted_to_shapes(space)
        solved = None
        for number in range(1, self.maxit + 1):
            solved = self.solver.solve(self.method(), space, solved)
            yield solved.flow, self._record(solved, time.perf_counter() - start)
            start = time.perf_counter()
            if number == 1:
                self._warn_of_jumps()

            if ending := natural_ending(target, solved.assessment):
                self.ending = ending
                return
            if number == self.maxit:
                ending = self._stopped(f"after maxit={self.maxit} solves", solved.assessment)
                self.ending = replace(ending, converged=not target.has_tolerance)
                return
            following = self._next_space(space, solved.assessment)
            if isinstance(following, Ending):
                self.ending = following
                return
            space = following

    def _warn_of_jumps(self) -> None:
        target = self.solver.target
        if self.solver.jumps and target.is_the_papers and target.has_tolerance:
            warnings.warn(
                f"{self.solver.jumps}. The flow has infinite energy there, so the estimate cannot fall to zero; "
                "use a relative tolerance or a goal, or let the velocity fall to the wall's",
                stacklevel=5,
            )

    def _stopped(self, where: str, assessment: Assessment) -> Ending:
        return forced_ending(where, self.solver.target, assessment, self.solver.jumps)

    def _space(self, mesh: Mesh, degree: int) -> HHOStokesSpace:
        method = self.method()
        if self.chooses_degree:
            method = replace(method, degree=degree)
        return method.space(mesh)

    def _fitted_to_shapes(self, space: HHOStokesSpace) -> HHOStokesSpace:
        """The space on a mesh whose cells are fine enough for the gaps at their curved faces."""
        if not self.is_adaptive or self.maxit == 1:
            return space
        for _ in range(MOST_GAP_REFINEMENTS):
            is_coarse = too_coarse_for_gaps(space.geometry, space.p)
            if not is_coarse.any():
                break
            space = self._space(refined(space.geometry, is_coarse), space.p)
        return space

    def _next_space(self, space: HHOStokesSpace, assessment: Assessment) -> HHOStokesSpace | Ending:
        """The space of the first plan that fits within `max_dofs`, or the ending if there is none."""
        geometry = space.geometry
        plans = [plan for strategy in self.strategies for plan in strategy.plans(geometry, space.p, assessment)]
        for plan in plans:
            if self.solver.target.has_tolerance and not plan.marked.any() and plan.degree == space.p:
                return self._stopped("since no cell was marked,", assessment)
            if (plan.marked & too_small_to_refine(geometry)).any():
                return self._stopped("at cells too small for double precision", assessment)
            following = self._fitted_to_shapes(self._space(plan.mesh(geometry), plan.degree))
            if self.max_dofs is None or following.number_of_global_dofs() <= self.max_dofs:
                return following
        return self._stopped(f"before a mesh beyond max_dofs={self.max_dofs:.0f}", assessment)

    def _record(self, solved: Solved, seconds: float) -> Step:
        """The step's figures, with the true errors and the effectivity (57) where the problem has an exact solution."""
        flow, assessment = solved
        errors = true_errors(flow, flow.comm, flow.operators.cells)
        effectivity = None
        if errors and assessment.eta > 0:
            pressure_error = errors.projected_pressure if self.method().pressure_robust else errors.pressure
            effectivity = float(np.hypot(errors.velocity, pressure_error)) / assessment.eta
        return Step(
            cells=flow.geometry.cell_count,
            velocity_dofs=flow.space.number_of_global_dofs(),
            eta=assessment.eta,
            oscillation=assessment.oscillation,
            errors=errors,
            effectivity=effectivity,
            seconds=seconds,
            relative_eta=assessment.relative_eta,
            degree=flow.space.p,
            goal_value=assessment.goal_value,
            goal_error=assessment.goal_error.total if assessment.goal_error else None,
            round_off=assessment.round_off,
        )
