"""The same flow on two sides that are translations of each other. Their faces share their unknowns."""

from __future__ import annotations

from collections.abc import Mapping

from ...base.checks import quoted_text
from ..formulas import Names
from ..selection import REST, Key, title
from .protocol import ConditionKind, Entry, boundary_keys


def periodic_pairs(given: object) -> list[tuple[Key, Key]]:
    """From a list of pairs, a single pair, or a dict."""
    listed: list[Key] = list(given.items()) if isinstance(given, Mapping) else boundary_keys(given)
    if len(listed) == 2 and not any(isinstance(item, (tuple, list)) for item in listed):
        listed = [listed]
    pairs = []
    for pair in listed:
        if not isinstance(pair, (tuple, list)) or len(pair) != 2 or REST in pair:
            raise ValueError(f"periodic must list pairs of boundaries, such as [('left', 'right')], not {given!r:.60}")
        pairs.append((pair[0], pair[1]))
    return pairs


class Periodic(ConditionKind):
    name = "periodic"
    argument = "periodic"
    gives_normal = False
    gives_tangential = False
    is_shared = True

    def entries(self, given: object, names: Names) -> list[Entry]:
        return [Entry(key, self) for pair in periodic_pairs(given) for key in pair]

    def argument_from_case(self, values: dict[str, object]) -> list[tuple[str, str]]:
        pairs: list[tuple[str, str]] = []
        for name, value in values.items():
            partner = quoted_text(f"periodic in [boundary.{name}]", str(value) if type(value) is int else value)
            if (partner, name) not in pairs:  # both sides may name each other
                pairs.append((name, partner))
        return pairs

    def describe(self, key: Key) -> str:
        return f"the periodic condition on {title(key)}"
