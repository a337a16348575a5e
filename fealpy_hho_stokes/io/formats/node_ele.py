"""Pairs of .node and .ele files: the simplices of TetGen and Triangle, or the polyhedra of RF."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...core.arrays import Array
from ...core.ragged import Ragged
from ...mesh.cells.elements import node_weights
from ..contents import Contents
from ..parsing.plain_text import as_ragged, counted_lists, text_without_comments
from ..parsing.tags import add_tagged_cells, add_tagged_faces
from ..parsing.tokens import Numbers, positions_of, whole

MOST_COLUMNS = 100  # a larger count of coordinates or attributes means a damaged first line
# By dimension: the kind of simplex, its nodes at order 2, and the edges in the order of their middle nodes.
SIMPLICES = {2: ("triangle", 6, "12 20 01"), 3: ("tetra", 10, "23 03 01 12 13 20")}


def _partner(path: Path, suffix: str) -> Path:
    if path.suffix.lower() == suffix:
        return path
    for candidate in map(path.with_suffix, (suffix, suffix.upper(), "." + suffix[1:].title())):
        if candidate.is_file():
            return candidate
    raise ValueError(f"its partner {path.with_suffix(suffix).name} is missing")


def _table(numbers: Numbers, count: int, used: int, extra: int) -> Array:
    """Rows of a number, `used` values and `extra` others."""
    if not (0 < used < MOST_COLUMNS and 0 <= extra < MOST_COLUMNS):
        raise ValueError(f"the first line of {numbers.what} is damaged")
    return numbers.reals(count * (1 + used + extra)).reshape(count, 1 + used + extra)


def _add_markers(contents: Contents, nodes: Path, ids: Array) -> None:
    """From TetGen's .face, or Triangle's .edge or else .poly. Further columns may follow a marker."""
    dim = contents.node.shape[1]
    for path in map(nodes.with_suffix, (".face",) if dim == 3 else (".edge", ".poly")):
        if not path.is_file():
            continue
        lines = [line for line in text_without_comments(path).splitlines() if line.strip()]
        if path.suffix == ".poly":
            lines = lines[1 + max(Numbers(lines[0], path.name).integer(), 0) :]
        count, has_markers = Numbers(" ".join([*lines[:1], "0"]), path.name).integers(2)
        if has_markers and count > 0:
            numbers = Numbers("\n".join(lines[1 : 1 + count]), path.name)
            width = len("".join(lines[1:2]).split())
            table = whole(_table(numbers, int(count), dim + 1, width - dim - 2), path.name)
            after_middles = 1 + 3 * (dim - 1)  # at order 2 a face may list its middle nodes before its marker
            column = after_middles if contents.high_order and width > after_middles else 1 + dim
            faces = Ragged.from_rows(positions_of(ids, table[:, 1 : 1 + dim]))
            add_tagged_faces(contents, faces, {"boundary": table[:, column]}, {}, dim)
            return


def _add_simplices(contents: Contents, ids: Array, numbers: Numbers, count: int, nodes_each: int) -> None:
    """TetGen's or Triangle's cells. A last attribute that is whole is the cell's region."""
    dim = contents.node.shape[1]
    kind, quadratic_nodes, edges = SIMPLICES[dim]
    table = _table(numbers, count, nodes_each, numbers.integer())
    numbers.finish()
    weights = node_weights(kind, nodes_each, 2, edges.split()) if nodes_each == quadratic_nodes else None
    cells = contents.add_cells(kind, positions_of(ids, whole(table[:, 1 : 1 + nodes_each], numbers.what)), weights)
    last = table[:, -1]
    if table.shape[1] > 1 + nodes_each and (np.abs(last) < 1e9).all() and (last % 1 == 0).all():
        add_tagged_cells(contents, cells, {"region": last}, {}, dim)


def _add_polyhedra(contents: Contents, ids: Array, numbers: Numbers, count: int) -> None:
    """RF's cells: each has its number, a count of faces, and those faces."""
    sides = []
    side_counts = []
    for _ in range(count):
        numbers.integer()
        side_counts.append(numbers.count())
        sides += counted_lists(numbers, side_counts[-1], numbered=True)
    numbers.finish()
    faces = as_ragged(sides, numbers.what)
    contents.add_polyhedra(Ragged(positions_of(ids, faces.values), faces.sizes), np.array(side_counts, dtype=int))


def read(path: Path) -> Contents:
    """`path` is either file of the pair."""
    node_file = _partner(path, ".node")
    element_file = _partner(path, ".ele")
    numbers = Numbers(text_without_comments(node_file), node_file.name)
    count = numbers.count()
    dim = numbers.integer()
    if dim not in (2, 3):
        raise ValueError(f"{node_file.name} gives its nodes {dim} coordinates, not 2 or 3")
    attributes_and_markers = numbers.integer() + numbers.integer()
    table = _table(numbers, count, dim, attributes_and_markers)
    numbers.finish()
    ids = whole(table[:, 0], node_file.name)
    contents = Contents(table[:, 1 : 1 + dim])

    numbers = Numbers(text_without_comments(element_file), element_file.name)
    count = numbers.count()
    nodes_each = numbers.integer()
    if nodes_each > dim:
        _add_simplices(contents, ids, numbers, count, nodes_each)
        _add_markers(contents, node_file, ids)
    else:
        _add_polyhedra(contents, ids, numbers, count)
    return contents
