"""The steps of a run must agree within their bars. If they do not, the bars were too small, and are widened."""

from __future__ import annotations

MARGIN = 1.5  # two values that miss each other show only a part of what their bars lack
MOST_WIDENING = 10  # a larger miss has another cause, such as data that the first meshes did not see


class Agreement:
    """`factor` multiplies the part of each later bar that refinement lessens."""

    def __init__(self) -> None:
        self.factor = 1.0
        self._steps: list[tuple[float, float]] = []

    def note(self, value: float, bar: float) -> None:
        """Take in a step's value, and its bar before any widening."""
        for earlier_value, earlier_bar in self._steps:
            if abs(value - earlier_value) > bar + earlier_bar > 0:
                needed = MARGIN * abs(value - earlier_value) / (bar + earlier_bar)
                self.factor = max(self.factor, min(needed, MOST_WIDENING))
        self._steps.append((value, bar))
