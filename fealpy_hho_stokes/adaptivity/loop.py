"""Solve, estimate, mark and refine."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..mesh.refinement.refine import refined, too_small_to_refine
from ..quantities.jumps import Jumps, find_jumps
from ..scheme.curved import too_coarse_for_gaps
from ..scheme.flow import Flow
from ..scheme.method import Method
from ..solvers.communicator import Communicator
from ..space.spaces import HHOStokesSpace
from .errors import true_errors
from .estimator import estimate_of
from .planning import Aiming, Degrees, Marking, carried_out
from .steps import Step
from .target import Indicators, Target, Verdict, pressure_norm
from .transfer import transferred
from .unresolved_data import unseen_data

LARGEST_RELATIVE = 0.05  # an absolute tolerance that is met above this gets a warning
MARGIN = 1e-3  # of the error, for a linear solve that stops early


@dataclass
class Loop:
    """After the last of `steps`, `converged` and `reason` say how the run ended."""

    method: Callable[[], Method]  # asked before each step, since a callback may change the model
    indicators: Indicators
    comm: Communicator
    planner: Marking | Aiming
    target: Target
    maxit: int
    max_dofs: float | None = None
    is_adaptive: bool = False
    stops_early: bool = False  # whether iterative solves may stop below the estimate
    chooses_degree: bool = False
    converged: bool = False
    reason: str = ""
    doubts: list[str] = field(default_factory=list)  # about a run that converged
    _degrees: Degrees = field(default_factory=Degrees)
    _jumps: Jumps | None = None

    def steps(self, space: HHOStokesSpace) -> Iterator[tuple[Flow, Step]]:
        start = time.perf_counter()
        last = None
        space = self._fitted_to_shapes(space)
        for number in range(1, self.maxit + 1):
            flow, verdict, jumps = self._solve(space, last)
            yield flow, self._step(flow, verdict, time.perf_counter() - start)
            start = time.perf_counter()
            last = (flow, verdict)
            if (
                number == 1
                and jumps
                and self.target.tol is not None
                and self.target.rtol is None
                and not self.target.goal
            ):
                warnings.warn(
                    f"{jumps}. The flow has infinite energy there, so the estimate cannot fall to zero; "
                    "use a relative tolerance or a goal, or let the velocity fall to the wall's",
                    stacklevel=4,
                )
            if self._is_done(flow, verdict):
                return
            if number == self.maxit:
                return self._stop(f"after maxit={self.maxit} solves", verdict, jumps, converged=not self.target)
            following = self._next_space(space, verdict)
            if isinstance(following, str):
                return self._stop(following, verdict, jumps)
            space = following

    def _space(self, mesh: Any, degree: int) -> HHOStokesSpace:
        method = self.method()
        return (replace(method, degree=degree) if self.chooses_degree else method).space(mesh)

    def _fitted_to_shapes(self, space: HHOStokesSpace) -> HHOStokesSpace:
        for _ in range(6 if self.is_adaptive and self.maxit > 1 else 0):
            if not (coarse := too_coarse_for_gaps(space.geometry, space.p)).any():
                break
            space = self._space(refined(space.geometry, coarse), space.p)
        return space

    def _solve(self, space: HHOStokesSpace, last: tuple[Flow, Verdict] | None) -> tuple[Flow, Verdict, Jumps]:
        method = self.method()
        goal = self.target.goal
        discrete = method.discretize(space, self.comm)
        if self._jumps is None or self.target.rtol is not None or goal:  # other runs only name them
            self._jumps = find_jumps(discrete.data)
        jumps = self._jumps
        if goal:
            goal.refuse_infinite(space.geometry, jumps)
        tolerance = method.linear_tolerance
        guess = None
        if last and self.stops_early and discrete.routes[0] != "augmented":
            guess = transferred(last[0], discrete)
            before = last[1]
            aim = min(max(before.allowed or 0, before.error / 100), before.error)
            tolerance = tolerance or float(np.clip(MARGIN * aim / (before.scale or 1), 1e-12, 1e-5))
        flows = discrete.solve([goal.dual(discrete)] if goal else [], tolerance, guess)
        indicators = [self.indicators(flow) for flow in flows]
        verdict = self.target.judge(flows, indicators, jumps, 0.0, tolerance or 0.0)
        if self.target and not verdict.is_met and self._is_at_rest(flows[0], verdict):
            verdict = replace(verdict, allowed=verdict.error, is_at_rest=True)
        would_end = self.target and (verdict.is_met or verdict.is_exact or verdict.may_be_zero)
        if would_end and (unseen := unseen_data(flows[0])).any():
            verdict = self.target.judge(flows, indicators, jumps, unseen, tolerance or 0.0)
        return flows[0], verdict, jumps

    def _is_at_rest(self, flow: Flow, verdict: Verdict) -> bool:
        """Under a gradient force the published load's velocity is all error, so the robust load must tell."""
        rtol = self.target.rtol
        method = self.method()
        pressure = pressure_norm(flow)
        if rtol is None or self.target.goal or not flow.data.source:
            return False
        if verdict.relative < 0.2 or verdict.error > rtol * pressure:
            return False
        robust = flow
        if not method.pressure_robust:
            robust = replace(method, pressure_robust=True).discretize(flow.space, self.comm).solve()[0]
        return bool(np.linalg.norm(estimate_of(robust).energy) <= 1e-10 * pressure)

    def _step(self, flow: Flow, verdict: Verdict, seconds: float) -> Step:
        errors = true_errors(flow, self.comm, flow.operators.cells)
        effectivity = None
        if errors and verdict.eta > 0:
            pressure = errors.projected_pressure if self.method().pressure_robust else errors.pressure
            effectivity = float(np.hypot(errors.velocity, pressure)) / verdict.eta
        return Step(
            flow.geometry.cell_count,
            flow.space.number_of_global_dofs(),
            verdict.eta,
            verdict.oscillation,
            errors,
            effectivity,
            seconds,
            verdict.relative,
            flow.space.p,
            verdict.value,
            None if verdict.value is None else verdict.error,
            verdict.round_off,
        )

    def _is_done(self, flow: Flow, verdict: Verdict) -> bool:
        target = self.target
        if verdict.is_met:
            self.converged = True
            self.reason = f"reached {target} with {verdict}"
            if target.rtol is None and not target.goal and not verdict.is_exact and verdict.relative > LARGEST_RELATIVE:
                self.doubts.append(
                    f"the tolerance {target.tol:g} is met, but the estimate is still {verdict.relative:.0%} of the "
                    "flow's energy norm, so the result may be far off. A tolerance has units; a relative one "
                    "(rtol, or relative_tolerance in a case file) has none"
                )
        elif verdict.may_be_zero and target.rtol is not None and target.tol is None:
            self.reason = f"stopped with {verdict}: a goal whose value is zero needs an absolute tolerance, tol"
        elif verdict.is_exact and (target.rtol is not None or (target and target.goal)):
            self.reason = f"stopped with {verdict}: double precision does not allow {target}"
        return bool(self.reason)

    def _stop(self, where: str, verdict: Verdict, jumps: Jumps, converged: bool = False) -> None:
        self.converged = converged
        self.reason = f"stopped {where} with {verdict}"
        if self.target:
            self.reason += f", above {self.target}"
        if verdict.value is not None and abs(verdict.value) <= verdict.error and self.target.tol is None:
            self.reason += "; a goal whose value is zero needs an absolute tolerance, tol"
        if jumps and self.target.tol is not None and not self.target.goal:
            self.reason += f", since {jumps}"

    def _next_space(self, space: HHOStokesSpace, verdict: Verdict) -> HHOStokesSpace | str:
        """Or where the run must stop."""
        geometry = space.geometry
        plans = self.planner.plans(geometry, space.p, verdict)
        for plan in (self._degrees.plans(geometry, space.p, verdict) if self.chooses_degree else []) + plans:
            if self.target and not plan.marked.any() and plan.degree == space.p:
                return "since no cell was marked,"
            if (plan.marked & too_small_to_refine(geometry)).any():
                return "at cells too small for double precision"
            following = self._fitted_to_shapes(self._space(carried_out(plan, geometry), plan.degree))
            if self.max_dofs is None or following.number_of_global_dofs() <= self.max_dofs:
                return following
        return f"before a mesh beyond max_dofs={self.max_dofs:.0f}"
