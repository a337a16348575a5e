"""The two sides of a curved interface: the velocity and the traction are continuous across its true shape.

The twin faces share one unknown, which is the velocity on that shape. The mesh brings this condition, and no user does.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array
from ..formulas import Names
from .protocol import ConditionKind, Entry


class Interface(ConditionKind):
    name = "interface"
    argument = "interface"
    gives_normal = False
    gives_tangential = False
    is_shared = True
    carries_flux = True
    carries_traction = True

    def entries(self, given: object, names: Names) -> list[Entry]:
        return []

    def carried_directions(self, normals: Array) -> tuple[Array, Array]:
        every_direction = np.tile(np.eye(normals.shape[-1]), (len(normals), 1, 1))
        return every_direction, every_direction
