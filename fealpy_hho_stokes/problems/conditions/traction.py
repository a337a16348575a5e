"""A given traction, σn = t: an open outlet or, with the symmetric stress, a free surface."""

from __future__ import annotations

from dataclasses import dataclass

from ...core.arrays import Array, Field, dot
from ...core.fields import sample
from ..formulas import Names, is_polynomial, vector_field
from ..selection import Key
from .protocol import ConditionKind, Entry, VectorData, boundary_values


@dataclass(frozen=True)
class StressData:
    """The traction σn of a given stress tensor σ."""

    name: str
    stress: Field

    def __call__(self, points: Array, normals: Array) -> Array:
        dim = points.shape[-1]
        return dot(sample(self.name, self.stress, points, (dim, dim)), normals[..., None, :])


class Traction(ConditionKind):
    name = "traction"
    argument = "traction"
    gives_normal = False
    gives_tangential = False

    def entries(self, given: object, names: Names) -> list[Entry]:
        entries = []
        for key, name, value in boundary_values(self, given, example="{'*': [0, 0]}"):
            field = vector_field(name, value, names)
            traction = VectorData(self.describe(key), field)
            entries.append(Entry(key, self, traction=traction, is_polynomial=is_polynomial(field)))
        return entries

    def entry_of_stress(self, key: Key, stress: Field) -> Entry:
        return Entry(key, self, traction=StressData(self.describe(key), stress), is_polynomial=is_polynomial(stress))
