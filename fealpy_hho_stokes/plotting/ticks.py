"""Ticks for an axis that is too short for the usual ones."""

from __future__ import annotations

import math

from matplotlib.axis import Axis

DIGITS = 3  # of the axis's length, to which its ends are rounded


def tick_ends(axis: Axis, low: float, high: float) -> None:
    """One at each end. Their labels lean away from each other, so that they cannot overprint."""
    decimals = DIGITS - 1 - math.floor(math.log10(high - low))
    axis.set_ticks([low, high], [f"{round(float(end), decimals) + 0.0:.10g}" for end in (low, high)])
    first, last = axis.get_ticklabels()
    if axis.axes.name == "3d":
        return
    if axis is axis.axes.yaxis:
        first.set_verticalalignment("top")
        last.set_verticalalignment("baseline")
    else:
        first.set_horizontalalignment("right")
        last.set_horizontalalignment("left")
