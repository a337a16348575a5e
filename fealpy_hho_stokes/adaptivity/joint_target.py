"""A run that aims at several goals. All their duals share the flow's matrix, and each goal has its own bar."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..base.digits import with_error
from ..core.arrays import TINY, Array
from ..core.checks import positive_number
from ..goals import goals_from
from ..goals.bar.protocol import Estimated
from ..goals.protocol import Goal
from ..quantities.jumps import Jumps
from ..scheme.discretization import Discretization
from ..scheme.flow import Dual
from .endings import natural_ending
from .matrix_target import MatrixTarget
from .planning import wanted_sum
from .target import Assessment, Target


@dataclass(frozen=True, eq=False, kw_only=True)
class JointAssessment(Assessment):
    """The inherited fields are those of the goal that is furthest from its tolerance."""

    entries: list[Assessment]  # one for each goal
    name: str  # of that goal

    def __str__(self) -> str:
        count = len(self.entries)
        if self.is_met and count == 1:
            return super().__str__()
        if self.is_met:
            return "both goals" if count == 2 else f"all {count} goals"
        assert self.goal_value is not None
        return f"the {self.name} at {with_error(self.goal_value, self.error)}"


def _own_tolerances(tol: object, count: int) -> list[float | None]:
    """Goals have different units, so each may have its own absolute tolerance. In a list, 0 stands for none."""
    if not isinstance(tol, (list, tuple, np.ndarray)):
        return [None if tol is None else positive_number("tol", tol, or_zero=True)] * count
    if len(tol) != count:
        raise ValueError(f"tol must be one number, or one for each of the {count} goals, not {tol!r:.60}")
    return [None if own is None else positive_number("tol", own, or_zero=True) or None for own in tol]


class JointTarget(Target):
    """The tolerances hold for each goal. `tol` is that of the goal which was last furthest from it."""

    def __init__(self, tol: object, rtol: float | None, goals: object, dim: int) -> None:
        """`tol` and `goals` are as a user writes them."""
        self.goals = goals_from(goals, dim)
        tolerances = _own_tolerances(tol, len(self.goals))
        self._targets = [Target(own, rtol, goal) for own, goal in zip(tolerances, self.goals, strict=True)]
        without = [target for target in self._targets if not target.has_tolerance]
        if without and np.ndim(tol) > 0:  # type: ignore[arg-type]
            raise ValueError(f"the {without[0].goal} has no tolerance; give it one in tol, or give rtol too")
        super().__init__(tolerances[0], rtol, self.goals[0])

    def duals(self, discrete: Discretization, jumps: Jumps) -> list[Dual]:
        return [dual for target in self._targets for dual in target.duals(discrete, jumps)]

    def _unfinished(self, entries: Sequence[Assessment]) -> list[int]:
        """The goals that a further step can help."""
        pairs = zip(self._targets, entries, strict=True)
        return [number for number, pair in enumerate(pairs) if natural_ending(*pair) is None]

    def assess(
        self, primal: Estimated, duals: list[Estimated], jumps: Jumps, unresolved: Array, linear_tolerance: float
    ) -> Assessment:
        """The cells' shares are those of all unfinished goals, each over the sum that its next step aims at."""
        entries = [
            target.assess(primal, [dual], jumps, unresolved, linear_tolerance)
            for target, dual in zip(self._targets, duals, strict=True)
        ]
        missed = [number for number, entry in enumerate(entries) if not entry.is_met]
        leading = self._unfinished(entries) or missed or [0]
        shares = {number: entries[number].cell_shares / wanted_sum(entries[number]) for number in leading}
        furthest = max(leading, key=lambda number: shares[number].sum())
        worst = entries[furthest]
        self.tol = self._targets[furthest].tol

        all_shares = np.sum(list(shares.values()), axis=0)
        # An iterative solve may stop only where it suits every goal.
        strictest = max(entry.linear_scale / max(entry.allowed or entry.error, TINY) for entry in entries)
        changes = {
            "cell_shares": all_shares * (worst.cell_shares.sum() / (all_shares.sum() or 1)),
            "linear_scale": strictest * (worst.allowed or worst.error),
        }
        return JointAssessment(**vars(worst) | changes, entries=entries, name=str(self.goals[furthest]))


def entries_of(assessment: Assessment) -> list[Assessment]:
    """One for each of several goals, or else the assessment itself."""
    return assessment.entries if isinstance(assessment, JointAssessment) else [assessment]


def number_goals(target: Target) -> list[Goal]:
    """The goals of any target, in the order of its duals. A matrix has none."""
    if isinstance(target, JointTarget):
        return target.goals
    return [] if target.goal is None or isinstance(target, MatrixTarget) else [target.goal]
