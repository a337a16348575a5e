"""No true traction: the surface of a liquid under a gas, whose shape is given."""

from __future__ import annotations

from collections.abc import Mapping

from ..formulas import Names
from ..selection import Key, title
from .protocol import ConditionKind, Entry, boundary_keys


class FreeSurface(ConditionKind):
    name = "free_surface"
    argument = "free_surface"
    gives_normal = False
    gives_tangential = False
    needs_true_stress = True

    def entries(self, given: object, names: Names) -> list[Entry]:
        if isinstance(given, (Mapping, bool)):
            raise ValueError("free_surface must be a list of boundaries, such as ['air']")
        return [Entry(key, self) for key in boundary_keys(given)]

    def argument_from_case(self, values: dict[str, object]) -> list[str]:
        return list(values)

    def describe(self, key: Key) -> str:
        return f"the free surface on {title(key)}"
