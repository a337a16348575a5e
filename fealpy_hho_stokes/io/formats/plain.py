"""The plain lists of numbers: FVCA's typ2, FreeFEM, SU2, and .node and .ele pairs of RF, TetGen or Triangle."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...base.arrays import Array
from ...base.files import decoded
from ...base.ragged import Ragged
from ...mesh.cells.elements import KINDS, node_weights
from ..contents import Contents
from ..parsing.tags import add_tagged_cells, add_tagged_faces
from ..parsing.tokens import Numbers, positions_of, whole

HEADING = re.compile(r"^[ \t]*(?!nan\b|inf\b)[^\s\d.+-].*$", re.MULTILINE | re.IGNORECASE)
SU2_TYPES = {3: "line", 5: "triangle", 9: "quad", 10: "tetra", 12: "hexahedron", 13: "wedge", 14: "pyramid"}


def _text(path: Path) -> str:
    text = re.sub(r"#.*", "", decoded(path.read_bytes()))
    if not text.strip():
        raise ValueError(f"{path.name} is empty")
    return text


def _lists(numbers: Numbers, count: int, numbered: bool = False) -> list[Array]:
    """Lists that each start with their length, after a number of their own if `numbered`."""
    lists = []
    for _ in range(count):
        numbers.reals(numbered)
        lists.append(numbers.reals(numbers.count()))
    return lists


def _joined(lists: list[Array], what: str) -> Ragged:
    return Ragged(whole(np.concatenate([np.empty(0), *lists]), what), np.array(list(map(len, lists))))


def read_typ2(path: Path) -> Contents:
    text = _text(path)
    headings = ["", *HEADING.findall(text)]
    bodies = HEADING.split(text)
    sections = [(heading.lower(), body) for heading, body in zip(headings, bodies, strict=True) if body.strip()]
    if len(sections) < 2:
        raise ValueError(
            "it is cut off, or not typ2: that has a heading and the vertices, then a heading and the cells"
        )
    numbers = Numbers(sections[0][1], "the list of vertices")
    node = numbers.reals(2 * numbers.count()).reshape(-1, 2)
    numbers.finish()
    numbers = Numbers(sections[1][1], "the list of cells")
    cells = _joined(_lists(numbers, numbers.count()), numbers.what)
    numbers.finish()
    return Contents(node, [Ragged(positions_of(np.arange(1, len(node) + 1), cells.values), cells.sizes)])


def _partner(path: Path, suffix: str) -> Path:
    if path.suffix.lower() == suffix:
        return path
    for candidate in map(path.with_suffix, (suffix, suffix.upper(), "." + suffix[1:].title())):
        if candidate.is_file():
            return candidate
    raise ValueError(f"its partner {path.with_suffix(suffix).name} is missing")


def _table(numbers: Numbers, count: int, used: int, extra: int) -> Array:
    """Rows of a number, `used` values and `extra` others."""
    if not (0 < used < 100 and 0 <= extra < 100):
        raise ValueError(f"the first line of {numbers.what} is damaged")
    return numbers.reals(count * (1 + used + extra)).reshape(count, 1 + used + extra)


def _add_markers(contents: Contents, nodes: Path, ids: Array) -> None:
    """From TetGen's .face, or Triangle's .edge or else .poly. Further columns may follow a marker."""
    dim = contents.node.shape[1]
    for path in map(nodes.with_suffix, (".face",) if dim == 3 else (".edge", ".poly")):
        if not path.is_file():
            continue
        lines = [line for line in _text(path).splitlines() if line.strip()]
        if path.suffix == ".poly":
            lines = lines[1 + max(Numbers(lines[0], path.name).integer(), 0) :]
        count, has_markers = Numbers(" ".join([*lines[:1], "0"]), path.name).integers(2)
        if has_markers and count > 0:
            numbers = Numbers("\n".join(lines[1 : 1 + count]), path.name)
            width = len("".join(lines[1:2]).split())
            table = whole(_table(numbers, int(count), dim + 1, width - dim - 2), path.name)
            column = 1 + 3 * (dim - 1) if contents.high_order and width > 1 + 3 * (dim - 1) else 1 + dim
            faces = Ragged.from_rows(positions_of(ids, table[:, 1 : 1 + dim]))
            add_tagged_faces(contents, faces, {"boundary": table[:, column]}, {}, dim)
            return


def read_pair(path: Path) -> Contents:
    nodes = _partner(path, ".node")
    elements = _partner(path, ".ele")
    numbers = Numbers(_text(nodes), nodes.name)
    count = numbers.count()
    dim = numbers.integer()
    if dim not in (2, 3):
        raise ValueError(f"{nodes.name} gives its nodes {dim} coordinates, not 2 or 3")
    table = _table(numbers, count, dim, numbers.integer() + numbers.integer())
    numbers.finish()
    ids = whole(table[:, 0], nodes.name)
    contents = Contents(table[:, 1 : 1 + dim])

    text = _text(elements)
    numbers = Numbers(text, elements.name)
    count = numbers.count()
    corners = numbers.integer()
    if corners > dim:  # simplices, from TetGen or Triangle
        table = _table(numbers, count, corners, numbers.integer())
        kind = "tetra" if dim == 3 else "triangle"
        numbers.finish()
        edges = "23 03 01 12 13 20" if dim == 3 else "12 20 01"
        weights = node_weights(kind, corners, 2, edges.split()) if corners == 4 * dim - 2 else None
        cells = contents.add_cells(kind, positions_of(ids, whole(table[:, 1 : 1 + corners], elements.name)), weights)
        if table.shape[1] > 1 + corners and (np.abs(table[:, -1]) < 1e9).all() and (table[:, -1] % 1 == 0).all():
            add_tagged_cells(contents, cells, {"region": table[:, -1]}, {}, dim)
        _add_markers(contents, nodes, ids)
        return contents
    sides = []
    side_counts = []
    for _ in range(count):
        numbers.integer()
        side_counts.append(numbers.count())
        sides += _lists(numbers, side_counts[-1], numbered=True)
    numbers.finish()
    faces = _joined(sides, elements.name)
    contents.add_polyhedra(Ragged(positions_of(ids, faces.values), faces.sizes), np.array(side_counts, dtype=int))
    return contents


def read_freefem(path: Path) -> Contents:
    """Three counts; then vertices, simplices and boundary faces, each with a label."""
    numbers = Numbers(_text(path), "its list")
    counts = [numbers.count() for _ in range(3)]
    dim = 2 if len(numbers.data) - 3 == np.dot(counts, [3, 4, 3]) else 3
    node = numbers.reals(counts[0] * (dim + 1)).reshape(-1, dim + 1)[:, :dim]
    cells, faces = (
        numbers.integers(n * width).reshape(-1, width) for n, width in ((counts[1], dim + 2), (counts[2], dim + 1))
    )
    numbers.finish()
    contents = Contents(node)
    ids = np.arange(1, len(node) + 1)
    added = contents.add_cells("triangle" if dim == 2 else "tetra", positions_of(ids, cells[:, :-1]))
    for label in np.unique(cells[:, -1]):
        contents.add_region(str(label), added[cells[:, -1] == label])
    for label in np.unique(faces[:, -1]):
        contents.add_faces(str(label), Ragged.from_rows(positions_of(ids, faces[faces[:, -1] == label, :-1])))
    return contents


def _su2_rows(count: str, body: str, what: str) -> list[list[str]]:
    rows = [line.split() for line in body.splitlines() if line.strip()]
    if Numbers(count, what).integer() != len(rows):
        raise ValueError(f"it is cut off, or {what} does not match the {len(rows)} lines that follow it")
    return rows


def _su2_elements(count: str, body: str, what: str, dim: int) -> Iterator[tuple[str, Array]]:
    """Each line has a type and nodes, and perhaps a number of its own."""
    rows = _su2_rows(count, body, what)
    for number in dict.fromkeys(row[0] for row in rows):
        kind = SU2_TYPES.get(Numbers(number, what).integer(), "vertex")
        if KINDS[kind][0] != dim:
            raise ValueError(f"its elements of type {number:.20} after {what} are not supported; export linear ones")
        own = [row for row in rows if row[0] == number]
        corners = KINDS[kind][1]
        numbers = Numbers(" ".join(word for row in own for word in row[1 : 1 + corners]), what)
        yield kind, numbers.integers(len(own) * corners).reshape(-1, corners)


def read_su2(path: Path) -> Contents:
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
    rows = _su2_rows(*by_key["NPOIN"], "NPOIN")
    numbers = Numbers(" ".join(word for row in rows for word in row[:dim]), "the points")
    contents = Contents(numbers.reals(dim * len(rows)).reshape(-1, dim))
    name = ""
    for kind, nodes in _su2_elements(*by_key["NELEM"], "NELEM", dim):
        contents.add_cells(kind, nodes)
    if "NMARK" in by_key and not Numbers(by_key["NMARK"][0], "NMARK").integer() == keys.count(
        "MARKER_TAG"
    ) == keys.count("MARKER_ELEMS"):
        raise ValueError("it is cut off, or NMARK does not match its markers")
    for key, value, body in sections:
        if key == "MARKER_TAG":
            name = value.strip()
        elif key == "MARKER_ELEMS":
            for _, nodes in _su2_elements(value.partition("%")[0], body, key, dim - 1):
                contents.add_faces(name, Ragged.from_rows(nodes))
    return contents
