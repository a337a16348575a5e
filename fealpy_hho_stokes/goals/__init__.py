"""The figures that a run can refine for. A new goal is one file here, and one line in this table."""

from __future__ import annotations

from ..core.checks import one_of
from .driving_pressure import DrivingPressure
from .flux import Flux
from .force import Force
from .matrices import MatrixGoal, Permeability, Resistance
from .mean_pressure import MeanPressure
from .point_velocity import PointVelocity
from .protocol import Goal
from .torque import Torque

GOALS: dict[str, type[Goal] | type[Permeability] | type[Resistance]] = {
    "force": Force,
    "flux": Flux,
    "torque": Torque,
    "mean_pressure": MeanPressure,
    "velocity": PointVelocity,
    "driving_pressure": DrivingPressure,
    "permeability": Permeability,
    "resistance": Resistance,
}


def goal_from(given: object, dim: int) -> Goal | MatrixGoal:
    """The goal that a user means by a tuple such as ("force", "body", "x")."""
    if not isinstance(given, (tuple, list)) or not given:
        raise ValueError(f"a goal is one of {'; '.join(goal.form for goal in GOALS.values())}; not {given!r:.60}")
    goal = GOALS[one_of("goal", given[0], GOALS)]
    parsed = goal.parse(list(given[1:]), dim)
    if parsed is None:
        raise ValueError(f"this goal is written {goal.form}, not {given!r:.60}")
    return parsed
