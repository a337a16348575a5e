"""A given flow rate, as a pump delivers it. The boundary has one unknown pressure, and no tangential velocity.

On a periodic side the unknown is the drop of the pressure across the cell. `physics.flow_rates` finds both.
"""

from __future__ import annotations

from dataclasses import dataclass

from ...core.arrays import Array
from ..formulas import Names, constant
from .protocol import ConditionKind, Entry, boundary_values


@dataclass(frozen=True, eq=False)
class FlowRate:
    name: str
    faces: Array
    rate: float
    pressure: float = 0.0  # once it is found


class Inflow(ConditionKind):
    name = "inflow"
    argument = "inflow"
    gives_normal = False
    gives_tangential = True

    def entries(self, given: object, names: Names) -> list[Entry]:
        values = boundary_values(self, given, example="{'inlet': 1e-9}")
        return [Entry(key, self, rate=constant(name, value, names)) for key, name, value in values]
