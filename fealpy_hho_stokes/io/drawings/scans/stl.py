"""Read the triangles of an STL file, as text or binary."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....base.files import decoded
from ....core.arrays import Array

HEADER_BYTES = 84  # a title, and the number of facets
RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("colour", "<u2")])
SOLID = re.compile(r"^[ \t]*solid\b[ \t]*(.*?)(?=\bfacet\s+normal\b|$)", re.IGNORECASE | re.MULTILINE)
VERTEX = re.compile(r"\bvertex\s+(\S+)\s+(\S+)\s+(\S+)", re.IGNORECASE)
FLAT = 1e-6  # of its size, for a file to hold a 2D mesh


class Triangles(NamedTuple):
    corners: Array  # (n, 3, 3)
    solid: Array  # (n,) in `names`
    names: list[str]  # of the solids of a text file. They may be empty


def _of_binary(data: bytes) -> Triangles:
    count = int.from_bytes(data[HEADER_BYTES - 4 : HEADER_BYTES], "little")
    present = max(len(data) - HEADER_BYTES, 0) // RECORD.itemsize
    if present < count:
        raise ValueError(f"it is cut short, or no STL file: it has {present:,} of its {count:,} facets")
    records = np.frombuffer(data[HEADER_BYTES:], RECORD, count or present)  # some programs leave the number at 0
    with np.errstate(invalid="ignore"):
        return Triangles(records["corners"].astype(float), np.zeros(len(records), dtype=int), [""])


def _of_text(text: str) -> Triangles:
    """Every three vertices are a facet. The stated normals are often wrong, and are not used."""
    before, *pieces = SOLID.split(re.sub(r"\r\n?", "\n", text))
    names = ["", *(name.strip() for name in pieces[::2])]
    rows = [VERTEX.findall(body) for body in (before, *pieces[1::2])]
    if any(len(part) % 3 for part in rows) or (
        any(rows) and "endsolid" not in text[text.lower().rfind("vertex") :].lower()
    ):
        raise ValueError("it is cut short, or one of its facets has not three vertices")
    try:
        corners = np.array([row for part in rows for row in part], dtype=float).reshape(-1, 3, 3)
    except ValueError as error:
        word = str(error).rpartition(": ")[2]
        advice = "; a decimal number has a point" if "," in word else ""
        raise ValueError(f"one of its vertices has {word:.40}, which is no number{advice}") from None
    return Triangles(corners, np.repeat(np.arange(len(rows)), [len(part) // 3 for part in rows]), names)


def read_stl(path: Path) -> Triangles:
    """A binary file's title may start with "solid" too, so only a facet in words tells a text."""
    data = path.read_bytes()
    start = data[: 8 * HEADER_BYTES]
    has_words = re.search(rb"(?i)outer\s+loop", start.replace(b"\0", b""))  # UTF-16 has zeros between its letters
    is_binary = b"\0" in start and not has_words
    triangles = _of_binary(data) if is_binary else _of_text(decoded(data))
    if len(triangles.corners) == 0:
        raise ValueError("it has no facets")
    if not np.isfinite(triangles.corners).all():
        raise ValueError("some of its vertices are not finite numbers")
    return triangles


def is_plane_stl(path: Path) -> bool:
    """Such a file is a 2D mesh, and no surface."""
    try:
        points = read_stl(path).corners.reshape(-1, 3)
    except (OSError, ValueError):
        return False
    extent = np.ptp(points, axis=0)
    return bool(extent.min() <= FLAT * extent.max())
