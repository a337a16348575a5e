"""The unit of length that a STEP or an IGES file states."""

from __future__ import annotations

import math
import re
import warnings
from pathlib import Path
from typing import NamedTuple


class Unit(NamedTuple):
    name: str
    metres: float


MILLIMETRE = Unit("millimetres", 1e-3)  # OpenCASCADE converts every file to it
SI_POWERS = {"": 0, "KILO": 3, "HECTO": 2, "DECA": 1, "DECI": -1, "CENTI": -2, "MILLI": -3, "MICRO": -6, "NANO": -9}
SI_POWERS |= {"MEGA": 6, "GIGA": 9, "TERA": 12, "PETA": 15, "EXA": 18, "PICO": -12, "FEMTO": -15, "ATTO": -18}
SI_UNITS = {prefix: Unit(f"{prefix.lower()}metres", float(f"1e{power}")) for prefix, power in SI_POWERS.items()}
# Each with its flag, and its names where the flag is 3.
IGES_UNITS = [
    (1, ("IN", "INCH"), Unit("inches", 0.0254)),
    (2, ("MM",), MILLIMETRE),
    (4, ("FT",), Unit("feet", 0.3048)),
    (5, ("MI",), Unit("miles", 1609.344)),
    (6, ("M",), SI_UNITS[""]),
    (7, ("KM",), SI_UNITS["KILO"]),
    (8, ("MIL",), Unit("mils", 2.54e-5)),
    (9, ("UM",), SI_UNITS["MICRO"]),
    (10, ("CM",), SI_UNITS["CENTI"]),
    (11, ("UIN",), Unit("microinches", 2.54e-8)),
]
NAMED_UNITS = [*SI_UNITS.values(), *(unit for _, _, unit in IGES_UNITS), Unit("yards", 0.9144)]
IGES_FLAG_FIELD, IGES_NAME_FIELD = 13, 14  # from 0, in the global section
BY_NAME_FLAG = 3

STEP_TEXT_OR_COMMENT = re.compile(r"'[^']*'|/\*.*?\*/", re.DOTALL)
Entities = dict[str, str]  # of a STEP file, by their numbers such as #12


def _of_length(metres: float) -> Unit:
    known = (unit for unit in NAMED_UNITS if math.isclose(unit.metres, metres, rel_tol=1e-12))
    return next(known, Unit(f"units of {metres:g} m", metres))


def _step_entities(text: str) -> Entities:
    """Those that bear on units, without spaces, comments and quoted texts."""
    plain = "".join(STEP_TEXT_OR_COMMENT.sub("", text).upper().split())
    found = (entity.partition("=") for entity in plain.split(";") if "UNIT" in entity or "REPRESENTATION" in entity)
    return {number: body for number, _, body in found}


def _metres(number: str, entities: Entities) -> float | None:
    """The length of a unit: an SI unit, or by conversion a multiple of another. None if it is no length."""
    factor = 1.0
    for _ in entities:  # a damaged file may convert in a circle
        body = entities.get(number, "")
        if si := re.search(r"SI_UNIT\((?:\*,)?(?:\.(\w+)\.|\$),\.METRE\.", body):
            return factor * SI_UNITS[si[1] or ""].metres if (si[1] or "") in SI_UNITS else None
        conversion = re.search(r"CONVERSION_BASED_UNIT\([^()]*(#\d+)\)", body)
        measure = entities.get(conversion[1], "") if conversion else ""
        multiple = re.search(r"WITH_UNIT\((?:\w+\()?\+?(\d+\.?\d*(?:E[-+]?\d+)?)\)?,(#\d+)", measure)
        if multiple is None:
            break
        factor *= float(multiple[1])
        number = multiple[2]
    return None


def _step_unit(text: str) -> Unit | None:
    """That of the context in which the shapes are given. A file may list other units, which nothing uses."""
    entities = _step_entities(text)
    shapes = [re.search(r"SHAPE_REPRESENTATION\(.*,(#\d+)\)", body) for body in entities.values()]
    units = []
    for context in dict.fromkeys(shape[1] for shape in shapes if shape):
        assigned = re.search(r"GLOBAL_UNIT_ASSIGNED_CONTEXT\([^()]*\(([^()]*)\)", entities.get(context, ""))
        lengths = [_metres(number, entities) for number in assigned[1].split(",")] if assigned else []
        units += [_of_length(metres) for metres in lengths if metres]
    if len(names := list(dict.fromkeys(unit.name for unit in units))) > 1:
        warnings.warn(f"its parts are drawn in {' and '.join(names)}; all lengths are in {names[0]}", stacklevel=2)
    return units[0] if units else None


def _iges_fields(section: str) -> list[str]:
    """A text is its length, an H, and its letters. The first field may choose another separator than the comma."""
    separator = section[2] if section.startswith("1H") else ","
    fields: list[str] = []
    position = 0
    while len(fields) <= IGES_NAME_FIELD:
        length = re.compile(r"\s*(\d{1,4})H").match(section, position)
        start = length.end() if length else position
        end = section.find(separator, start + int(length[1]) if length else start)
        fields.append(section[start:end].strip() if end >= 0 else "")
        position = end + 1 if end >= 0 else len(section)
    return fields


def _iges_unit(text: str) -> Unit | None:
    fields = _iges_fields("".join(line[:72] for line in re.split("\r\n?|\n", text) if line[72:73] == "G"))
    stated = int(fields[IGES_FLAG_FIELD]) if fields[IGES_FLAG_FIELD].isdecimal() else BY_NAME_FLAG
    for flag, names, unit in IGES_UNITS:
        if stated == flag or (stated == BY_NAME_FLAG and fields[IGES_NAME_FIELD].upper() in names):
            return unit
    return None


def unit_of(path: Path) -> Unit | None:
    """The unit that our coordinates are in: the file's own, or else millimetres. None if its format has no unit."""
    reader = {".step": _step_unit, ".stp": _step_unit, ".iges": _iges_unit, ".igs": _iges_unit}.get(path.suffix.lower())
    if reader is None:
        return None
    return reader(path.read_bytes().decode("latin-1")) or MILLIMETRE
