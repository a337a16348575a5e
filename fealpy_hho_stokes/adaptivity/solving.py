"""The first half of a step of the loop: solve, and estimate."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..base import progress
from ..core.arrays import Array
from ..estimator.protocol import Indicators
from ..estimator.residual import estimate_of
from ..goals.bar.norms import pressure_norm
from ..goals.bar.protocol import Estimated
from ..goals.bar.unresolved_data import unresolved_indicators
from ..method import Method
from ..quantities.jumps import Jumps, find_jumps
from ..scheme.flow import Flow
from ..scheme.solving import flows_of
from ..solvers.communicator import Communicator
from ..solvers.routes import ROUTES
from ..space.spaces import HHOStokesSpace
from .next_degree import with_next_degree
from .target import Assessment, Target
from .transfer import transferred

LINEAR_PART = 0.02  # of the error that a step may reach: what an iterative solve may add by stopping early
FACTORED_PART = 0.001  # the same where a factor gains a digit in each step
LARGEST_STEP_GAIN = 100  # no step is expected to divide the error by more
LINEAR_TOLERANCES = (1e-12, 1e-5)  # the range for such a solve

MOSTLY_ERROR = 0.2  # a velocity whose relative estimate is above this may be nothing but error
AT_REST = 1e-10  # of the pressure's norm: the energy that round-off leaves in a fluid at rest


class Solved(NamedTuple):
    flow: Flow
    assessment: Assessment
    steps_per_digit: float  # that the linear solve took
    duals: list[Flow]


def _early_tolerance(last: Assessment, part: float) -> float:
    """The relative residual below which a linear solve adds nothing that matters to the next step's error."""
    expected_error = min(max(last.allowed or 0, last.error / LARGEST_STEP_GAIN), last.error)
    return float(np.clip(part * expected_error / (last.linear_scale or 1), *LINEAR_TOLERANCES))


@dataclass
class StepSolver:
    target: Target
    indicators: Callable[[Flow], Indicators]
    comm: Communicator
    stops_early: bool = False  # whether iterative solves start from the last flow, and stop below the estimate
    jumps: Jumps | None = None  # in the given velocity, as last found

    def solve(self, method: Method, space: HHOStokesSpace, last: Solved | None) -> Solved:
        """The flow on a space, and how far it is from the target."""
        discrete = method.discretize(space, self.comm)
        if self.jumps is None or not self.target.is_the_papers:  # the paper's loop only names them
            self.jumps = find_jumps(discrete.data)
        jumps = self.jumps
        dual_forcings = self.target.duals(discrete, jumps)

        tolerance = method.linear_tolerance
        guess = None
        is_iterative = not ROUTES[discrete.routes[0]].is_nearly_exact
        is_curved = len(space.geometry.labels.curved_faces) > 0  # no factor holds what curved faces add
        if last and self.stops_early and (is_iterative or is_curved):
            tolerance = tolerance or _early_tolerance(last.assessment, LINEAR_PART if is_iterative else FACTORED_PART)
        if last and (not discrete.data.is_linear or (self.stops_early and is_iterative)):
            guess = transferred(last.flow, discrete)
        flows = flows_of(discrete, dual_forcings, tolerance, guess)
        progress.now.phase = "estimate"
        primal, *duals = (Estimated(flow, self.indicators(flow)) for flow in flows)
        if self.target.needs_next_degree(primal, duals):
            duals_of = partial(self.target.duals, jumps=jumps)
            primal, *duals = with_next_degree(method, [primal, *duals], duals_of, tolerance)

        def assess(unresolved: Array) -> Assessment:
            return self.target.assess(primal, duals, jumps, unresolved, tolerance or 0.0)

        assessment = assess(np.zeros(space.geometry.cell_count))
        if not assessment.is_met and self._is_at_rest(method, primal.flow, assessment):
            assessment = replace(assessment, allowed=assessment.error, is_at_rest=True)
        # The search for data that the mesh misses is costly, so it waits until the run would end.
        would_end = assessment.is_met or assessment.is_at_round_off or assessment.goal_may_be_zero
        if self.target.has_tolerance and would_end:
            unresolved = unresolved_indicators(primal.flow)
            if unresolved.any():
                assessment = assess(unresolved)
        digits = max(-np.log10(tolerance or LINEAR_TOLERANCES[0]), 1)
        return Solved(primal.flow, assessment, primal.flow.report.iterations / digits, flows[1:])

    def _is_at_rest(self, method: Method, flow: Flow, assessment: Assessment) -> bool:
        """Under a gradient force the published load's velocity is all error, so the robust load must tell."""
        rtol = self.target.rtol
        if rtol is None or self.target.goal or not flow.data.source:
            return False
        pressure = pressure_norm(flow)
        if assessment.relative_eta < MOSTLY_ERROR or assessment.error > rtol * pressure:
            return False
        if not method.pressure_robust:
            (flow,) = flows_of(replace(method, pressure_robust=True).discretize(flow.space, self.comm))
        return bool(np.linalg.norm(estimate_of(flow).energy) <= AT_REST * pressure)
