"""A given velocity, u = g: a wall, or an inlet with a known profile. This is the paper's condition (54c)."""

from __future__ import annotations

from dataclasses import replace

from ...core.arrays import Field
from ..formulas import Names, is_polynomial, vector_field
from ..selection import Key
from .partly_free import PartlyFree
from .protocol import ConditionKind, Entry, VectorData, boundary_values
from .traction import Traction

FREE = "free"  # a case file has no None


class Velocity(ConditionKind):
    name = "velocity"
    argument = "dirichlet"
    gives_normal = True
    gives_tangential = True

    def entries(self, given: object, names: Names) -> list[Entry]:
        entries = []
        for key, name, value in boundary_values(self, given, example="{'*': [0, 0]}"):
            parts = value if isinstance(value, (list, tuple)) else ()
            is_free = tuple(part is None or (isinstance(part, str) and part == FREE) for part in parts)
            if any(is_free):
                value = [0 if free else part for part, free in zip(parts, is_free, strict=True)]
            entry = self.entry(key, vector_field(name, value, names))
            if any(is_free):
                entry = Entry(key, Traction()) if all(is_free) else replace(entry, kind=PartlyFree(is_free))
            entries.append(entry)
        return entries

    def entry(self, key: Key, field: Field) -> Entry:
        return Entry(key, self, velocity=VectorData(self.describe(key), field), is_polynomial=is_polynomial(field))
