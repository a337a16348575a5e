"""A given pressure, n·σn = −p, with no tangential velocity: the end of a pipe or a duct."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array, Field
from ...core.fields import sample
from ..formulas import Names, is_polynomial, scalar_field
from .protocol import ConditionKind, Entry, boundary_values


@dataclass(frozen=True)
class PressureData:
    """The traction −p n."""

    name: str
    pressure: Field | float

    def __call__(self, points: Array, normals: Array) -> Array:
        if callable(self.pressure):
            return -sample(self.name, self.pressure, points, ())[..., None] * normals
        return np.broadcast_to(-self.pressure * normals, points.shape)


class Pressure(ConditionKind):
    name = "pressure"
    argument = "pressure"
    gives_normal = False
    gives_tangential = True

    def entries(self, given: object, names: Names) -> list[Entry]:
        entries = []
        for key, name, value in boundary_values(self, given, example="{'outlet': 0}"):
            pressure = scalar_field(name, value, names)
            traction = PressureData(self.describe(key), pressure)
            entries.append(Entry(key, self, traction=traction, is_polynomial=is_polynomial(pressure)))
        return entries
