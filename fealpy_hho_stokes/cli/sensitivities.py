"""How much each wall's position matters to a run's goals: for the summary, and for the terminal."""

from __future__ import annotations

from collections.abc import Iterator

from ..goals.sensitivity.total import wall_sensitivities
from ..scheme.flow import Flow
from .goal_results import GoalResult
from .report import boundary_rows
from .terminal import printable
from .units import Units

MOST_SHOWN = 4  # walls for each goal. The summary has all
Sensitivities = dict[str, list[float | None]]  # by the wall's name, one for each goal


def figures_of_sensitivities(flow: Flow) -> Sensitivities:
    """For the boundaries that have any."""
    rows = boundary_rows(flow)
    found = zip(rows, wall_sensitivities(flow, list(rows.values())), strict=True)
    return {name: values for name, values in found if any(value is not None for value in values)}


def lines_of_sensitivities(figures: Sensitivities, goals: list[GoalResult], units: Units) -> Iterator[str]:
    """A line for each goal, with the walls that matter most first."""
    for number, goal in enumerate(goals):
        values = {name: value for name, own in figures.items() if (value := own[number]) is not None}
        names = sorted(values, key=lambda name: -abs(values[name]))
        if not names:
            continue
        parts = [f"{printable(name)} {values[name]:+.2g}" for name in names[:MOST_SHOWN]]
        if len(names) > MOST_SHOWN:
            parts.append(f"and no more for {len(names) - MOST_SHOWN} others")
        unit = f"in {units[goal.kind]} per {units['length']}" if goal.kind in units else "per unit length"
        yield f"change of the {goal.name}, {unit} that a wall recedes: {', '.join(parts)}"
