"""Fluent's mesh and case files, as text or binary. VTK's reader fails on some in 2D, and meshio's makes no cells."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ...base.arrays import Array
from ...base.files import decoded, wide_encoding
from ...base.ragged import Ragged
from ..contents import Contents
from ..parsing.face_lists import from_faces
from ..parsing.tokens import Numbers, positions_of

SECTION = re.compile(rb"\(\s*(|20|30)(10|12|13|58|59)\s*\(([0-9a-fA-F\s]+)\)\s*([()])")
ZONE = re.compile(r"\(\s*(?:39|45)\s*\(\s*(\d{1,9})\s+[\w-]+\s+([^\s()]+)")
INTERIOR = 2


def _hexadecimal(text: bytes) -> Array:
    try:
        return np.array([int(word, 16) for word in text.split()], dtype=np.int64)
    except (ValueError, OverflowError):
        raise ValueError("it is damaged: expected hexadecimal numbers in a section of faces") from None


def _faces(stream: Array, count: int, size: int) -> tuple[Ragged, Array]:
    """Each face has its nodes and two cells. If the zone has no one `size`, each face starts with its own."""
    starts = []
    sizes = []
    position = 0
    values = stream.tolist()
    for _ in range(min(count, len(values))):
        own = size or (values[position] if position < len(values) else 0)
        position += not size
        if own < 2:
            break
        starts.append(position)
        sizes.append(own)
        position += own + 2
    if len(starts) != count or position != len(values):
        raise ValueError("it is cut off, or a zone's faces do not match their count")
    rows = Ragged(np.zeros(sum(sizes)), np.array(sizes))
    first = np.array(starts, dtype=int)
    return Ragged(stream[first[rows.row] + rows.column], rows.sizes), stream[(first + rows.sizes)[:, None] + [0, 1]]


def read_fluent(path: Path) -> Contents:
    data = path.read_bytes()
    data = decoded(data).encode() if wide_encoding(data) else data
    found = re.search(rb"\(\s*2\s+([23])\s*\)", data)
    dim = int(found[1]) if found else 3
    position = 0
    ids = []
    points = []
    zones = []
    cell_zones = []
    declared = {}
    while section := SECTION.search(data, position):
        precision = section[1]
        index = int(section[2])
        header = _hexadecimal(section[3]).tolist()
        position = section.end()
        if index in (58, 59):
            raise ValueError(
                "a mesh that Fluent has adapted is not supported; convert it to polyhedra, or export the first"
            )
        if len(header) < 3:
            raise ValueError("the header of a section in it is damaged")
        zone, first, last, kind, size = (header + [0, 0])[:5]
        if zone == 0:
            declared[index] = last - first + 1
        elif index == 12:
            cell_zones.append((zone, first, last))
        if section[4] == b")" or zone == 0:
            continue
        end = re.compile(rb"\)\s*End of Binary Section" if precision else rb"\)").search(data, position)
        if end is None:
            raise ValueError("it is cut off: a section does not end")
        body = data[position : end.start()]
        position = end.end()
        if index == 10:
            dim = size if size in (2, 3) else dim
            values = (
                np.frombuffer(body, "<f4" if precision == b"20" else "<f8")
                if precision
                else Numbers(decoded(body), "the nodes").data
            )
            if len(values) != dim * (last - first + 1):
                raise ValueError("it is cut off, or a zone's nodes do not match their count")
            points.append(values.astype(float).reshape(-1, dim))
            ids.append(np.arange(first, last + 1))
        elif index == 13:
            stream = np.frombuffer(body, "<i4").astype(np.int64) if precision else _hexadecimal(body)
            zones.append((zone, kind, *_faces(stream, last - first + 1, size if size in (2, 3, 4) else 0)))
    if not (points and zones) or declared.get(13, 0) > sum(len(cells) for *_, cells in zones):
        raise ValueError("it is cut off, or no Fluent mesh: nodes or faces are missing")
    faces = Ragged.stack([own for _, _, own, _ in zones])
    faces = Ragged(positions_of(np.concatenate(ids), faces.values), faces.sizes)
    contents = from_faces(np.concatenate(points), faces, np.concatenate([cells for *_, cells in zones]) - 1)
    names = {int(zone): name for zone, name in ZONE.findall(data.decode("utf-8", "replace"))}
    start = 0
    for zone, kind, own, cells in zones:
        if kind != INTERIOR or (cells == 0).any():
            contents.add_faces(names.get(zone, str(zone)), faces.take(start + np.arange(len(own))))
        start += len(own)
    for zone, first, last in cell_zones:
        contents.add_region(names.get(zone, str(zone)), np.arange(max(first, 1) - 1, min(last, contents.cell_count)))
    return contents
