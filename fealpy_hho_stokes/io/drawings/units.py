"""The unit of length that a STEP or an IGES file states."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple


class Unit(NamedTuple):
    name: str
    metres: float


MILLIMETRE = Unit("millimetres", 1e-3)  # OpenCASCADE converts every file to it
METRE = Unit("metres", 1.0)
INCH = Unit("inches", 0.0254)
FOOT = Unit("feet", 0.3048)
BY_PREFIX = {
    "": METRE,
    "KILO": Unit("kilometres", 1e3),
    "CENTI": Unit("centimetres", 1e-2),
    "MILLI": MILLIMETRE,
    "MICRO": Unit("micrometres", 1e-6),
}
BY_NAME = {"INCH": INCH, "FOOT": FOOT, "METRE": METRE, "MILLIMETRE": MILLIMETRE}
BY_IGES_FLAG = {1: INCH, 2: MILLIMETRE, 4: FOOT, 6: METRE, 7: BY_PREFIX["KILO"], 9: BY_PREFIX["MICRO"]}
BY_IGES_FLAG[10] = BY_PREFIX["CENTI"]
IGES_UNIT_FIELD = 13  # from 0, in the global section


def _step_unit(text: str) -> Unit | None:
    """A unit such as the inch is defined by an SI unit, which the file lists too."""
    lengths = [entity for entity in text.upper().split(";") if "LENGTH_UNIT" in entity]
    for entity in lengths:
        if named := re.search(r"CONVERSION_BASED_UNIT\s*\(\s*'(\w+)'", entity):
            return BY_NAME.get(named[1])
    for entity in lengths:
        if prefixed := re.search(r"SI_UNIT\s*\(\s*(?:\.(\w+)\.|\$)\s*,\s*\.METRE\.", entity):
            return BY_PREFIX.get(prefixed[1] or "")
    return None


def _iges_unit(text: str) -> Unit | None:
    """The global section has fields with commas between them. A text is its length, an H, and its letters."""
    section = "".join(line[:72] for line in text.splitlines() if line[72:73] == "G")
    position = 0
    for _ in range(IGES_UNIT_FIELD):
        if length := re.compile(r"\s*(\d{1,4})H").match(section, position):
            position = length.end() + int(length[1])
        position = section.find(",", position) + 1
    flag = re.compile(r"\s*(\d{1,2})\s*,").match(section, position)
    return BY_IGES_FLAG.get(int(flag[1])) if flag else None


def unit_of(path: Path) -> Unit | None:
    """The unit that our coordinates are in: the file's own, or else millimetres. None if its format has no unit."""
    reader = {".step": _step_unit, ".stp": _step_unit, ".iges": _iges_unit, ".igs": _iges_unit}.get(path.suffix.lower())
    if reader is None:
        return None
    return reader(path.read_bytes().decode("latin-1")) or MILLIMETRE
