"""No flow through, u·n = 0, and no shear: a symmetry plane, or a wall without friction."""

from __future__ import annotations

from collections.abc import Mapping

from ..formulas import Names
from ..selection import Key, title
from .protocol import ConditionKind, Entry, boundary_keys


class Slip(ConditionKind):
    name = "slip"
    argument = "slip"
    gives_normal = True
    gives_tangential = False

    def entries(self, given: object, names: Names) -> list[Entry]:
        if isinstance(given, (Mapping, bool)):
            raise ValueError("slip must be a list of boundaries, such as ['symmetry']")
        return [Entry(key, self) for key in boundary_keys(given)]

    def argument_from_case(self, values: dict[str, object]) -> list[str]:
        return list(values)

    def describe(self, key: Key) -> str:
        return f"the slip condition on {title(key)}"
