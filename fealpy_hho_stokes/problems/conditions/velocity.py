"""A given velocity, u = g: a wall, or an inlet with a known profile. This is the paper's condition (54c)."""

from __future__ import annotations

from ...base.arrays import Field
from ..formulas import Names, is_polynomial, vector_field
from ..selection import Key
from .protocol import ConditionKind, Entry, VectorData, boundary_values


class Velocity(ConditionKind):
    name = "velocity"
    argument = "dirichlet"
    gives_normal = True
    gives_tangential = True

    def entries(self, given: object, names: Names) -> list[Entry]:
        values = boundary_values(self, given, example="{'*': [0, 0]}")
        return [self.entry(key, vector_field(name, value, names)) for key, name, value in values]

    def entry(self, key: Key, field: Field) -> Entry:
        return Entry(key, self, velocity=VectorData(self.describe(key), field), is_polynomial=is_polynomial(field))
