"""SU2's meshes, with their markers."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

from ...base.files import decoded
from ...core.arrays import Array
from ...core.ragged import Ragged
from ...mesh.cells.elements import KINDS
from ..contents import Contents
from ..parsing.tokens import Numbers

TYPES = {3: "line", 5: "triangle", 9: "quad", 10: "tetra", 12: "hexahedron", 13: "wedge", 14: "pyramid"}


def _rows(count: str, body: str, what: str) -> list[list[str]]:
    rows = [line.split() for line in body.splitlines() if line.strip()]
    if Numbers(count, what).integer() != len(rows):
        raise ValueError(f"it is cut off, or {what} does not match the {len(rows)} lines that follow it")
    return rows


def _elements(count: str, body: str, what: str, dim: int) -> Iterator[tuple[str, Array]]:
    """Each line has a type and nodes, and perhaps a number of its own."""
    rows = _rows(count, body, what)
    for number in dict.fromkeys(row[0] for row in rows):
        kind = TYPES.get(Numbers(number, what).integer(), "vertex")
        if KINDS[kind][0] != dim:
            raise ValueError(f"its elements of type {number:.20} after {what} are not supported; export linear ones")
        alike = [row for row in rows if row[0] == number]
        corners = KINDS[kind][1]
        numbers = Numbers(" ".join(word for row in alike for word in row[1 : 1 + corners]), what)
        yield kind, numbers.integers(len(alike) * corners).reshape(-1, corners)


def read(path: Path) -> Contents:
    """The file is a row of sections, each a line KEY= value and then its rows."""
    text = re.sub(r"(?m)^\s*%.*", "", decoded(path.read_bytes()))
    parts = re.split(r"(?m)^[ \t]*([A-Za-z_]+)[ \t]*=(.*)$", text)
    sections = list(zip(map(str.upper, parts[1::3]), parts[2::3], parts[3::3], strict=True))
    keys = [key for key, _, _ in sections]
    if any(keys.count(key) != 1 for key in ("NDIME", "NELEM", "NPOIN")):
        raise ValueError(
            "it needs one each of NDIME, NELEM and NPOIN: it is cut off, or has zones, which are not supported"
        )
    by_key = {key: (value.partition("%")[0], body) for key, value, body in sections}
    dim = Numbers(by_key["NDIME"][0], "NDIME").integer()
    if dim not in (2, 3):
        raise ValueError(f"NDIME must be 2 or 3, not {dim}")
    rows = _rows(*by_key["NPOIN"], "NPOIN")
    numbers = Numbers(" ".join(word for row in rows for word in row[:dim]), "the points")
    contents = Contents(numbers.reals(dim * len(rows)).reshape(-1, dim))
    name = ""
    for kind, nodes in _elements(*by_key["NELEM"], "NELEM", dim):
        contents.add_cells(kind, nodes)
    if "NMARK" in by_key:
        markers = Numbers(by_key["NMARK"][0], "NMARK").integer()
        if keys.count("MARKER_TAG") != markers or keys.count("MARKER_ELEMS") != markers:
            raise ValueError("it is cut off, or NMARK does not match its markers")
    for key, value, body in sections:
        if key == "MARKER_TAG":
            name = value.strip()
        elif key == "MARKER_ELEMS":
            for _, nodes in _elements(value.partition("%")[0], body, key, dim - 1):
                contents.add_faces(name, Ragged.from_rows(nodes))
    return contents
