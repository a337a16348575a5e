"""Navier's slip: no flow through, and a tangential traction of −ν u / λ."""

from __future__ import annotations

import math

from ...core.arrays import Array
from ..formulas import Names, constant, zero
from .protocol import ConditionKind, Entry, boundary_values
from .velocity import Velocity


class SlipLength(ConditionKind):
    name = "slip_length"
    argument = "slip_length"
    gives_normal = True
    gives_tangential = False
    needs_true_stress = True

    def __init__(self, slip_length: float = math.inf) -> None:
        self.slip_length = slip_length

    def entries(self, given: object, names: Names) -> list[Entry]:
        """A length of 0 is a wall, and an infinite one is free slip."""
        entries = []
        for key, name, value in boundary_values(self, given, example="{'coating': 1e-6}"):
            length = math.inf if isinstance(value, float) and value == math.inf else constant(name, value, names)
            if length < 0:
                raise ValueError(f"{name} must be at least 0, not {length:g}")
            entries.append(Entry(key, SlipLength(length)) if length else Velocity().entry(key, zero))
        return entries

    def carried_directions(self, normals: Array) -> tuple[Array, Array]:
        """The unknown is the velocity on the true shape, since the friction acts on that."""
        given, free = super().carried_directions(normals)
        return (given + free if self.has_friction else given), free
