"""Solve, estimate, mark and refine."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ..base import progress
from ..core.arrays import Array, sum_by
from ..goals.sensitivity.total import keep_duals
from ..mesh.geometry import Geometry
from ..mesh.refinement.mixed import FAILED_CUT
from ..mesh.refinement.refine import too_small_to_refine
from ..method import Method
from ..quantities.singular_ridges import cells_at_ridges, singular_ridges
from ..scheme.flow import Flow
from ..space.spaces import HHOStokesSpace
from .degrees import Forecast, forecast
from .directions import error_directions
from .edge_layers import EdgeLayers
from .endings import Ending, forced_ending, natural_ending, with_facet_error
from .errors import true_errors
from .fitting import Fitting
from .joint_target import entries_of, number_goals
from .planning import Plan, Strategy, ToleranceStrategy, wanted_sum
from .solving import Solved, StepSolver
from .steps import Step
from .target import Assessment
from .time_budget import TimeBudget

LEAST_ROOM = 0.1  # of the unknowns so far. A step that may add fewer is not worth a solve
FILLING = 0.9  # of the room that is left, at which a shrunk plan aims
MOST_SHRINKINGS = 4
LEAST_GROWTH = 0.02  # in unknowns. A plan that marks no cell and adds fewer has changed nothing that matters


@dataclass
class Loop:
    """After the last of `steps`, `ending` says how the run ended."""

    method: Callable[[], Method]  # asked before each step, since a callback may change the model
    solver: StepSolver
    strategy: Strategy
    maxit: int
    max_dofs: float | None = None
    is_adaptive: bool = False
    chooses_degree: bool = False
    fitting: Fitting = field(default_factory=Fitting)
    layers: EdgeLayers | None = None
    budget: TimeBudget | None = None
    dofs_in_time: float = np.inf  # the most that the budget allows the next step
    ending: Ending = Ending(False, "the run did not finish")

    def steps(self, space: HHOStokesSpace) -> Iterator[tuple[Flow, Step]]:
        """Each step's flow and record, from the first space on."""
        start = time.perf_counter()
        space = self._fitted_to_shapes(space)
        solved = None
        for number in range(1, self.maxit + 1):
            method = self.method()
            solved = self.fitting.solved(partial(self.solver.solve, method, last=solved), method, space)
            self.fitting.note_solve(solved.steps_per_digit)
            keep_duals(solved.flow, number_goals(self.solver.target), solved.duals)
            yield solved.flow, self._record(solved, time.perf_counter() - start)
            start = time.perf_counter()
            if number == 1:
                self._warn_of_jumps()
            following = self._after(number, solved)
            if isinstance(following, Ending):
                self.ending = with_facet_error(following, solved.assessment)
                return
            space = following

    def _after(self, number: int, solved: Solved) -> HHOStokesSpace | Ending:
        """What follows the step of this number."""
        target = self.solver.target
        if ending := natural_ending(target, solved.assessment):
            return ending
        if number == self.maxit:
            ending = self._stopped(f"after maxit={self.maxit} solves", solved.assessment)
            return replace(ending, converged=not target.has_tolerance)
        if self.budget:
            self.dofs_in_time = self.budget.most_dofs_after(solved.flow)
            if self.dofs_in_time < (1 + LEAST_ROOM) * solved.flow.space.number_of_global_dofs():
                return self._stopped(f"before a step beyond {self.budget}", solved.assessment)
        return self._next_space(solved)

    @property
    def _most_dofs(self) -> float:
        return min(self.max_dofs or np.inf, self.dofs_in_time)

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

    def _fitted_to_shapes(self, space: HHOStokesSpace) -> HHOStokesSpace:
        """Only the adaptive loop chooses its meshes."""
        return self.fitting.fitted(self.method(), space, may_refine=self.maxit > 1) if self.is_adaptive else space

    @property
    def _aims_at_tolerance(self) -> bool:
        """Whether the loop marks the cells, and not a user's marker or θ."""
        return isinstance(self.strategy, ToleranceStrategy)

    def _forecast(self, solved: Solved) -> Forecast:
        """The next degree, and the cells' shares that it should leave."""
        flow = solved.flow
        shares = solved.assessment.cell_shares
        if not self.chooses_degree:
            return Forecast(flow.space.p, shares)
        is_graded = cells_at_ridges(flow.geometry.whole, singular_ridges(flow.data))
        is_graded &= self._aims_at_tolerance
        wanted = min(wanted_sum(solved.assessment), solved.assessment.most_allowed)
        return forecast([flow, *solved.duals], shares, is_graded, wanted, self._most_dofs)

    def _error_directions(self, solved: Solved, base: Geometry) -> Array | None:
        """(cells, d, d) on the mesh without layers. Only the steps that aim at a tolerance cut cells by them."""
        if self.layers is None:
            return None
        directions = error_directions([solved.flow, *solved.duals]) * solved.assessment.cell_shares[:, None, None]
        return sum_by(self.layers.parents(solved.flow.space), directions, base.cell_count)

    def _plans(self, solved: Solved) -> tuple[Geometry, Assessment, list[Plan]]:
        """The mesh to refine, the assessment of its cells, and the plans to try in turn. The degree comes first."""
        space = solved.flow.space
        geometry = space.geometry.whole
        degree, shares = self._forecast(solved)
        assessment = replace(solved.assessment, cell_shares=shares)
        if self.layers:
            geometry, assessment = self.layers.taken_off(solved.flow.data, space, assessment)
        refining = self.strategy.plans(geometry, space.p, assessment)
        plans = []
        if (
            degree > space.p
            and self._aims_at_tolerance
            and assessment.cell_shares.sum() > wanted_sum(solved.assessment)
        ):
            plans.append(refining[0]._replace(degree=degree))
        if degree > space.p or (self.layers and self.layers.needs_more):
            plans.append(Plan(np.zeros(geometry.cell_count, dtype=bool), degree))
        return geometry, assessment, plans + refining

    def _next_space(self, solved: Solved) -> HHOStokesSpace | Ending:
        """The space of the first plan that succeeds within `max_dofs`, or of a shrunk one; or the ending."""
        geometry, assessment, plans = self._plans(solved)
        space_of = partial(self._planned_space, geometry, self._error_directions(solved, geometry))
        dofs = solved.flow.space.number_of_global_dofs()
        obstacle = "since no cell was marked,"
        too_large = None
        for plan in plans:
            if (plan.marked & too_small_to_refine(geometry)).any():
                return self._stopped("at cells too small for double precision", assessment)
            try:
                following = space_of(plan)
            except FAILED_CUT as error:
                if self.layers is None:
                    raise
                obstacle = f"since refinement failed ({error}),"
                continue
            planned_dofs = following.number_of_global_dofs()
            is_idle = not plan.marked.any() and planned_dofs <= (1 + LEAST_GROWTH) * dofs
            if self.solver.target.has_tolerance and is_idle:
                continue
            if planned_dofs <= self._most_dofs:
                return following
            too_large = plan, planned_dofs
        if too_large is None:
            return self._stopped(obstacle, assessment)
        smaller = self._space_within_budget(space_of, dofs, *too_large, assessment)
        if self._most_dofs == self.max_dofs:
            return smaller or self._stopped(f"before a mesh beyond max_dofs={self.max_dofs:.0f}", assessment)
        return smaller or self._stopped(f"before a step beyond {self.budget}", assessment)

    def _planned_space(self, geometry: Geometry, directions: Array | None, plan: Plan) -> HHOStokesSpace:
        progress.now.phase = "refine"
        method = self.method()
        if self.chooses_degree:
            method = replace(method, degree=plan.degree)
        with warnings.catch_warnings():
            warnings.filterwarnings(
                "ignore", ".* stop short of their curved"
            )  # conditions hold on the true shape anyway
            space = self._fitted_to_shapes(method.space(plan.mesh(geometry, directions)))
            return self.layers.put_on(method, space) if self.layers else space

    def _space_within_budget(
        self,
        space_of: Callable[[Plan], HHOStokesSpace],
        dofs: int,
        plan: Plan,
        planned_dofs: int,
        assessment: Assessment,
    ) -> HHOStokesSpace | None:
        """The space of a plan that is shrunk until it fits, if that still adds enough."""
        room = self._most_dofs - dofs
        for _ in range(MOST_SHRINKINGS if room > LEAST_ROOM * dofs else 0):
            plan = plan.shrunk(FILLING * room / (planned_dofs - dofs), assessment.cell_shares)
            if not plan.marked.any():
                break
            following = space_of(plan)
            planned_dofs = following.number_of_global_dofs()
            if planned_dofs <= self._most_dofs:
                return following
        return None

    def _record(self, solved: Solved, seconds: float) -> Step:
        """The step's figures, with the true errors and the effectivity (57) where the problem has an exact solution."""
        flow = solved.flow
        assessment, *further = entries_of(solved.assessment)
        errors = true_errors(flow, flow.comm, flow.operators.cells)
        effectivity = None
        if errors and assessment.eta > 0:
            pressure_error = errors.projected_pressure if self.method().pressure_robust else errors.pressure
            effectivity = float(np.hypot(errors.velocity, pressure_error)) / assessment.eta
        goal_value = assessment.goal_value
        goal_error = assessment.goal_error.total if assessment.goal_error else None
        shape_error = assessment.goal_error.shape + assessment.facet_error if assessment.goal_error else None
        if assessment.matrix:
            goal_value, goal_error = assessment.matrix.first_entry
            if shape_error and assessment.goal_value:  # the worst entry's share of it
                shape_error *= abs(goal_value / assessment.goal_value)
        parts = assessment.goal_error.parts if assessment.goal_error else {}
        scale = (goal_error or 0) / (sum(parts.values()) or 1)  # a matrix shows its first entry, and not its worst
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
            goal_value=goal_value,
            goal_error=goal_error,
            goal_matrix=assessment.matrix,
            linear_solves=None if flow.data.is_linear else flow.report.linear_solves,
            further_goals=tuple((entry.goal_value or 0.0, entry.error) for entry in further),
            round_off=assessment.round_off,
            shape_error=shape_error,
            goal_parts={name: scale * size for name, size in parts.items()},
        )
