"""Further right-hand sides for a problem's own matrix."""

from __future__ import annotations

import numpy as np

from ..core.arrays import joined_indices
from ..problems.conditions.protocol import Condition
from .boundary import Boundary
from .discretization import Discretization
from .flow import Forcing
from .load import Load


def forcing_of(discrete: Discretization, with_data: list[Condition], load: Load | None = None) -> Forcing:
    """The problem's own kinds of condition, with zero data on all faces but those of `with_data`."""
    taken = joined_indices(condition.faces for condition in with_data)
    conditions = [
        Condition(condition.name, condition.kind, np.setdiff1d(condition.faces, taken))
        for condition in discrete.data.conditions
    ]
    conditions = [condition for condition in conditions + with_data if len(condition.faces)]
    load = load or Load(None, discrete.operators, discrete.comm)
    boundary = Boundary(conditions, discrete.operators)
    return Forcing(discrete.data.with_conditions(conditions), load, boundary, terms=discrete.load_terms)
