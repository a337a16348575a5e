"""What a run aims at, and how far a flow is from it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ..base.digits import with_error
from ..core.arrays import Array
from ..estimator.residual import estimate_of
from ..goals.bar.agreement import Agreement
from ..goals.bar.arithmetic import solve_scale
from ..goals.bar.next_degree import checked, errors_may_cancel
from ..goals.bar.norms import magnitude
from ..goals.bar.protocol import Estimated, Evidence
from ..goals.bar.shape import facet_error
from ..goals.bar.total import GoalError, goal_error
from ..goals.protocol import Goal
from ..problems.data import Data
from ..quantities.jumps import Jumps
from ..scheme.discretization import Discretization
from ..scheme.flow import Dual, Flow
from .steps import Matrix

ROUND_OFF = 1e-11  # of a flow's magnitude: what η comes to on exact polynomial flows
NO_ENERGY = 10  # a flow whose energy is below so many times its round-off is at rest, or moves rigidly
ZERO = 1e-6  # a goal this far below its bar, or with a bar this far below its parts that cancel, counts as zero
RIGID = 1e-6  # of its magnitude: a dual flow with less energy is a rigid motion, or a pressure


@dataclass(frozen=True, eq=False, kw_only=True)
class Assessment:
    """How far one step's flow is from the target."""

    data: Data  # the flow's
    eta: float
    oscillation: float
    relative_eta: float  # √(η² + osc²) over the flow's energy norm
    round_off: float  # in η
    error: float  # what the tolerances bound: √(η² + osc²), or the goal's bar
    allowed: float | None  # by the tolerances, if there are any
    cell_shares: Array  # (cells,) they sum to error², or to the part of a goal's bar that refinement lessens
    most_allowed: float = math.inf  # for a goal at the far end of its bar
    linear_scale: float  # a linear solve's tolerance times this is its part in `error`
    is_at_round_off: bool  # whether round-off outweighs the cells' shares
    is_at_rest: bool = False
    goal_value: float | None = None
    goal_error: GoalError | None = None
    goal_may_be_zero: bool = False
    matrix: Matrix | None = None  # if the goal is one. The fields above are then those of its worst entry
    facet_error: float = 0.0  # how far the goal may be from that of a curve which flat faces seem to stand for

    @property
    def is_met(self) -> bool:
        return self.allowed is not None and self.error <= self.allowed

    @property
    def shape_breaks_tolerance(self) -> bool:
        """Whether the shape's error alone is more than is allowed, whatever the true value within the bar is."""
        return self.goal_error is not None and self.goal_error.shape > self.most_allowed

    @property
    def allowed_shares(self) -> float | None:
        """The largest sum of the cells' shares that meets the target; or, if none can, that is worth reaching."""
        if self.allowed is None:
            return None
        if self.goal_error is None:
            return self.allowed**2
        if self.shape_breaks_tolerance:
            return self.goal_error.shape
        return max(self.allowed - self.goal_error.shape, 0)

    def __str__(self) -> str:
        if self.matrix is not None:
            return f"the matrix's first entry at {with_error(*self.matrix.first_entry)}"
        if self.goal_value is not None:
            return f"the goal at {with_error(self.goal_value, self.error)}"
        if self.is_at_rest:
            return f"the fluid at rest, and an estimate of {self.error:.4g} for its pressure"
        if self.is_at_round_off:
            return "an estimate at round-off"
        return f"an estimate of {self.error:.4g}, which is {self.relative_eta:.2g} of the flow's energy norm"


def _relative(error: float, energy: float, flow_magnitude: float) -> float:
    """error / energy, for flows without energy too."""
    round_off = ROUND_OFF * flow_magnitude
    reference = max(energy, round_off if error > round_off else flow_magnitude)
    if reference > 0:
        return error / reference
    return 1.0 if error > 0 else 0.0


@dataclass
class Target:
    """A run stops at whichever tolerance it meets first."""

    tol: float | None = None
    rtol: float | None = None
    goal: Goal | None = None
    agreement: Agreement = field(default_factory=Agreement)

    @property
    def has_tolerance(self) -> bool:
        return self.tol is not None or self.rtol is not None

    @property
    def is_the_papers(self) -> bool:
        """Whether the run looks at √(η² + osc²) itself, with neither a relative tolerance nor a goal."""
        return self.rtol is None and self.goal is None

    def __str__(self) -> str:
        named = (("tolerance", self.tol), ("relative tolerance", self.rtol))
        return " or ".join(f"the {name} {value:g}" for name, value in named if value is not None)

    def _allowed(self, size: float) -> float | None:
        """The error that is allowed in a figure of this size."""
        if not self.has_tolerance:
            return None
        relative_part = 0 if self.rtol is None else self.rtol * size
        return max(self.tol or 0, relative_part)

    def _weights(self, primal: Estimated, jumps: Jumps) -> Array | float:
        """Cells near a jump in the given velocity count less, since the energy there is infinite."""
        return 1.0 if self.is_the_papers else jumps.weights(primal.flow.geometry)

    def _energy(self, primal: Estimated, jumps: Jumps) -> float:
        return float(np.linalg.norm(self._weights(primal, jumps) * estimate_of(primal.flow).energy))

    def duals(self, discrete: Discretization, jumps: Jumps) -> list[Dual]:
        """The further right-hand sides that `assess` needs."""
        if self.goal is None:
            return []
        self.goal.refuse_infinite(discrete.geometry, jumps)
        return [self.goal.dual(discrete)]

    def needs_next_degree(self, primal: Estimated, duals: list[Estimated]) -> bool:
        """Whether a second solve at the next degree would make a goal's bar much tighter."""
        return any(errors_may_cancel(primal.flow, dual.flow) for dual in duals)

    def assess(
        self, primal: Estimated, duals: list[Estimated], jumps: Jumps, unresolved: Array, linear_tolerance: float
    ) -> Assessment:
        """How far a flow is from the target."""
        if self.goal is None:
            return self.assess_flow(primal, jumps, unresolved)
        return self.assess_goal(primal, duals[0], jumps, unresolved, linear_tolerance)

    def assess_flow(self, primal: Estimated, jumps: Jumps, unresolved: Array) -> Assessment:
        """By √(η² + osc²). `unresolved` (cells,) indicates data that the mesh misses, and counts as oscillation."""
        eta = primal.indicators.eta
        oscillation = np.hypot(primal.indicators.oscillation, unresolved)
        cell_shares = (self._weights(primal, jumps) * np.hypot(eta, oscillation)) ** 2
        error = float(np.sqrt(cell_shares.sum()))
        energy = self._energy(primal, jumps)
        flow_magnitude = magnitude(primal.flow)
        round_off = ROUND_OFF * flow_magnitude

        allowed = self._allowed(energy)
        if allowed is not None and self.rtol is not None and energy <= NO_ENERGY * round_off:
            allowed = max(allowed, round_off)
        return Assessment(
            data=primal.flow.data,
            eta=float(np.linalg.norm(eta)),
            oscillation=float(np.linalg.norm(oscillation)),
            relative_eta=_relative(error, energy, flow_magnitude),
            round_off=round_off,
            error=error,
            allowed=allowed,
            cell_shares=cell_shares,
            linear_scale=flow_magnitude,
            is_at_round_off=error <= round_off,
        )

    def _may_be_zero(self, value: float, error: GoalError, flow: Flow, dual: Flow) -> bool:
        """Whether refinement is unlikely to tell the goal from zero.

        A dual flow without energy means that a balance of forces or fluxes fixes the goal, whatever the flow is.
        """
        assert self.goal is not None
        is_balance = np.linalg.norm(estimate_of(dual).energy) <= RIGID * magnitude(dual)
        sharp = (self.rtol or ZERO) if is_balance else ZERO
        if abs(value) > error.total:
            return False
        return abs(value) <= ZERO * error.total or error.is_at_round_off or error.total <= sharp * self.goal.gross(flow)

    def _evidence(self, primal: Estimated, dual: Estimated, unresolved: Array, linear_tolerance: float) -> Evidence:
        assert self.goal is not None
        return Evidence(self.goal, self.goal.value(primal.flow), primal, dual, unresolved, linear_tolerance)

    def assess_goal(
        self, primal: Estimated, dual: Estimated, jumps: Jumps, unresolved: Array, linear_tolerance: float
    ) -> Assessment:
        """By the goal's error bar. `linear_tolerance` is 0 for a solve to round-off."""
        evidence = self._evidence(primal, dual, unresolved, linear_tolerance)
        value = evidence.value
        error = goal_error(evidence)
        if primal.next_degree and dual.next_degree:
            of_next = self._evidence(primal.next_degree, dual.next_degree, unresolved, linear_tolerance)
            error = checked(error, of_next.value - value, goal_error(of_next))
        self.agreement.note(value, error.total)
        error = error.widened(self.agreement.factor)
        may_be_zero = self._may_be_zero(value, error, primal.flow, dual.flow)
        return replace(
            self.assess_flow(primal, jumps, unresolved),
            error=error.total,
            allowed=self._allowed(abs(value) - error.total),  # relative to the least that the true value can be
            most_allowed=self._allowed(abs(value) + error.total) or math.inf,
            cell_shares=error.discretization,
            linear_scale=solve_scale(evidence),
            is_at_round_off=error.is_at_round_off,
            goal_value=value,
            goal_error=error,
            goal_may_be_zero=may_be_zero and not unresolved.any(),  # what the mesh misses may be all that drives it
            facet_error=facet_error(primal.flow, dual.flow),
        )
