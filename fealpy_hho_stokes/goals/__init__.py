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
from .wall_shear import WallShear

GOALS: dict[str, type[Goal] | type[Permeability] | type[Resistance]] = {
    "force": Force,
    "flux": Flux,
    "torque": Torque,
    "mean_pressure": MeanPressure,
    "velocity": PointVelocity,
    "driving_pressure": DrivingPressure,
    "wall_shear": WallShear,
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


def goals_from(given: object, dim: int) -> list[Goal]:
    """The goals of a list of such tuples. Each is one number."""
    if not isinstance(given, (tuple, list)) or not given or isinstance(given[0], str):
        raise ValueError(f'goals is a list such as [("flux", "outlet"), ("force", "body", "x")], not {given!r:.60}')
    goals = []
    for entry in given:
        goal = goal_from(entry, dim)
        if isinstance(goal, MatrixGoal):
            raise ValueError(f"the {goal} is a matrix, and needs a run of its own; give it as goal, not in goals")
        goals.append(goal)
    return goals
