"""The goals of a run by their names, with the values and error bars of its last step."""

from __future__ import annotations

from typing import NamedTuple

from ..base.digits import with_error
from ..goals import goal_from
from ..history import History
from .terminal import printable
from .units import KIND_OF_GOAL, Units, with_unit
from .values import Table

SAME_NUMBER = 1e-3  # of a goal's error bar. A result that is as near to the goal is that number, as what enters leaves


class GoalResult(NamedTuple):
    name: str
    kind: str  # of its unit
    value: float
    error: float
    where: object  # its boundary or its point, if it has one

    def text(self, units: Units) -> str:
        return with_unit(with_error(self.value, self.error), self.kind, units)

    def is_the_number(self, kind: str, value: float) -> bool:
        """Up to its sign. A goal that may be zero is no other zero."""
        slack = SAME_NUMBER * self.error if abs(self.value) > self.error else 0
        return kind == self.kind and abs(abs(value) - abs(self.value)) <= slack and value != 0


def goal_results(settings: Table, history: History) -> list[GoalResult]:
    """A matrix stands for its first entry."""
    step = history[-1]
    if step.goal_value is None or step.goal_error is None:
        return []
    stated = settings.get("goals") or [settings["goal"]]
    results = []
    for goal, value, error in zip(stated, step.goal_values, step.goal_errors, strict=True):
        name = printable(goal_from(goal, history.dim))
        where = goal[1] if len(goal) > 1 else None
        results.append(GoalResult(name, KIND_OF_GOAL.get(goal[0], goal[0]), float(value), float(error), where))
    return results
