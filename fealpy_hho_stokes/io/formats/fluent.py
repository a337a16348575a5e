"""Fluent's mesh and case files, as text or binary. VTK's reader fails on some in 2D, and meshio's makes no cells."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...base.files import decoded, wide_encoding
from ...core.arrays import Array
from ...core.ragged import Ragged
from ..contents import Contents
from ..parsing.face_lists import add_walls, from_faces
from ..parsing.tokens import Numbers, positions_of

SECTION = re.compile(rb"\(\s*(|20|30)(10|12|13|58|59)\s*\(([0-9a-fA-F\s]+)\)\s*([()]|End of Binary)")
ZONE = re.compile(rb"\(\s*(?:39|45)\s*\(\s*(\d{1,9})\s+([\w-]+)\s+([^\s()]+)")
AXISYMMETRIC_CASE = re.compile(rb"\(rp-axi\? \. #t\)")
NODES, CELLS, FACES, CELL_TREE, FACE_TREE = 10, 12, 13, 58, 59  # the sections' indices
# The types of face zones by their numbers, for zones that the file does not declare.
ZONE_TYPES = {2: "interior", 3: "wall", 8: "periodic-shadow", 12: "periodic", 24: "interface", 37: "axis"}
COUPLINGS = ("interior", "periodic", "periodic-shadow", "shadow", "interface")  # fluid passes through these


class Section(NamedTuple):
    number: int  # what it holds: NODES, CELLS or FACES
    precision: bytes  # b"" for text, and b"20" or b"30" for single or double precision
    zone: int  # 0 only declares the totals
    first: int
    last: int
    kind: int
    size: int  # the coordinates of a node, or the nodes of a face
    body: bytes | None

    @property
    def length(self) -> int:
        return self.last - self.first + 1


class FaceZone(NamedTuple):
    zone: int
    kind: int
    faces: Ragged  # by the file's node numbers
    cells: Array  # (faces, 2), from 1, with 0 for the outside


def _hexadecimal(text: bytes) -> Array:
    try:
        return np.array([int(word, 16) for word in text.split()], dtype=np.int64)
    except (ValueError, OverflowError):
        raise ValueError("it is damaged: expected hexadecimal numbers in a section of faces") from None


def _faces(stream: Array, count: int, fixed_size: int) -> tuple[Ragged, Array]:
    """Each face has its nodes and two cells. If the zone has no `fixed_size`, each face starts with its own."""
    values = stream.tolist()
    starts: list[int] = []
    sizes = []
    position = 0
    while len(starts) < count and position < len(values):
        size = fixed_size
        if not fixed_size:
            size = values[position]
            position += 1
        if size < 2:
            break
        starts.append(position)
        sizes.append(size)
        position += size + 2
    if len(starts) != count or position != len(values):
        raise ValueError("it is cut off, or a zone's faces do not match their count")
    rows = Ragged(np.zeros(sum(sizes)), np.array(sizes))
    first = np.array(starts, dtype=int)
    nodes = stream[first[rows.row] + rows.column]
    return Ragged(nodes, rows.sizes), stream[(first + rows.sizes)[:, None] + [0, 1]]


def _sections(data: bytes) -> Iterator[Section]:
    """Those of nodes, cells and faces."""
    position = 0
    while found := SECTION.search(data, position):
        precision, number, header_text, bracket = found.groups()
        header = _hexadecimal(header_text).tolist()
        position = found.end()
        if int(number) in (CELL_TREE, FACE_TREE):
            raise ValueError(
                "a mesh that Fluent has adapted is not supported; convert it to polyhedra, or export the first"
            )
        if len(header) < 3:
            raise ValueError("the header of a section in it is damaged")
        zone, first, last, kind, size = (header + [0, 0])[:5]
        body = None
        if bracket == b"(" and zone != 0:
            end = re.compile(rb"\)\s*End of Binary Section" if precision else rb"\)").search(data, position)
            if end is None:
                raise ValueError("it is cut off: a section does not end")
            body = data[position : end.start()]
            position = end.end()
        yield Section(int(number), precision, zone=zone, first=first, last=last, kind=kind, size=size, body=body)


def _binary(body: bytes, layout: str) -> Array:
    """Ansys Meshing ends the line after the last number."""
    return np.frombuffer(body, layout, count=len(body) // np.dtype(layout).itemsize)


def _points(section: Section, body: bytes, dim: int) -> Array:
    if section.precision:
        values = _binary(body, "<f4" if section.precision == b"20" else "<f8")
    else:
        values = Numbers(decoded(body), "the nodes").data
    if len(values) != dim * section.length:
        raise ValueError("it is cut off, or a zone's nodes do not match their count")
    return values.astype(float).reshape(-1, dim)


def _face_zone(section: Section, body: bytes) -> FaceZone:
    stream = _binary(body, "<i4").astype(np.int64) if section.precision else _hexadecimal(body)
    fixed_size = section.size if section.size in (2, 3, 4) else 0
    return FaceZone(section.zone, section.kind, *_faces(stream, section.length, fixed_size))


def _add_zones(
    contents: Contents, data: bytes, faces: Ragged, face_zones: list[FaceZone], cell_zones: list[Section]
) -> None:
    """Name the faces and the cells, and note the walls, the solids and an axis."""
    declared = {int(number): (decoded(kind), decoded(name)) for number, kind, name in ZONE.findall(data)}
    walls = {}
    start = 0
    for zone in face_zones:
        kind, name = declared.get(zone.zone, (ZONE_TYPES.get(zone.kind, ""), str(zone.zone)))
        members = start + np.arange(len(zone.faces))
        start += len(zone.faces)
        is_two_sided = (zone.cells > 0).all()
        if ZONE_TYPES.get(zone.kind) != "interior" or kind == "wall" or not is_two_sided:
            contents.add_faces(name, faces.take(members))
        if kind == "wall" or not (is_two_sided or kind in COUPLINGS):
            walls[name] = members
        if kind == "axis" and contents.node.shape[1] == 2:
            contents.note_axis("x")
    add_walls(contents, faces, np.concatenate([zone.cells for zone in face_zones]) - 1, walls)
    if AXISYMMETRIC_CASE.search(data):
        contents.note_axis("x")
    for section in cell_zones:
        kind, name = declared.get(section.zone, ("fluid", str(section.zone)))
        contents.add_region(name, np.arange(max(section.first, 1) - 1, min(section.last, contents.cell_count)))
        if kind == "solid":
            contents.solids.append(name)


def read(path: Path) -> Contents:
    """Face zones become boundaries, and cell zones regions."""
    data = path.read_bytes()
    if wide_encoding(data):
        data = decoded(data).encode()
    stated_dim = re.search(rb"\(\s*2\s+([23])\s*\)", data)
    dim = int(stated_dim[1]) if stated_dim else 3
    ids = []
    points = []
    face_zones = []
    cell_zones = []
    declared_faces = 0
    for section in _sections(data):
        if section.zone == 0:
            if section.number == FACES:
                declared_faces = section.length
        elif section.number == CELLS:
            cell_zones.append(section)
        elif section.number == NODES and section.body is not None:
            dim = section.size if section.size in (2, 3) else dim
            points.append(_points(section, section.body, dim))
            ids.append(np.arange(section.first, section.last + 1))
        elif section.body is not None:
            face_zones.append(_face_zone(section, section.body))
    if not (points and face_zones) or declared_faces > sum(len(zone.faces) for zone in face_zones):
        raise ValueError("it is cut off, or no Fluent mesh: nodes or faces are missing")

    faces = Ragged.stack([zone.faces for zone in face_zones])
    faces = Ragged(positions_of(np.concatenate(ids), faces.values), faces.sizes)
    contents = from_faces(np.concatenate(points), faces, np.concatenate([zone.cells for zone in face_zones]) - 1)
    _add_zones(contents, data, faces, face_zones, cell_zones)
    return contents
