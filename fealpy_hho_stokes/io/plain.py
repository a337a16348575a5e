"""The plain text formats: FVCA's typ2, and .node and .ele pairs in the RF, TetGen or Triangle layout."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ..base.arrays import Array
from ..base.files import decoded
from ..base.ragged import Ragged
from .contents import Contents
from .tokens import Numbers, positions_of, whole

HEADING = re.compile(r"^[ \t]*(?!nan\b|inf\b)[^\s\d.+-].*$", re.MULTILINE | re.IGNORECASE)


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
    headings, bodies = ["", *HEADING.findall(text)], HEADING.split(text)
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
    table = numbers.reals(count * (1 + used + extra)).reshape(count, 1 + used + extra)[:, : 1 + used]
    numbers.finish()
    return table


def read_pair(path: Path) -> Contents:
    nodes, elements = _partner(path, ".node"), _partner(path, ".ele")
    numbers = Numbers(_text(nodes), nodes.name)
    count, dim = numbers.count(), numbers.integer()
    if dim not in (2, 3):
        raise ValueError(f"{nodes.name} gives its nodes {dim} coordinates, not 2 or 3")
    table = _table(numbers, count, dim, numbers.integer() + numbers.integer())
    ids, contents = whole(table[:, 0], nodes.name), Contents(table[:, 1:])

    text = _text(elements)
    numbers = Numbers(text, elements.name)
    count, corners = numbers.count(), numbers.integer()
    if corners > dim:  # simplices, from TetGen or Triangle
        cells = whole(_table(numbers, count, corners, numbers.integer())[:, 1:], elements.name)
        contents.add_cells("tetra" if dim == 3 else "triangle", positions_of(ids, cells))
        return contents
    sides, side_counts = [], []
    for _ in range(count):
        numbers.integer()
        side_counts.append(numbers.count())
        sides += _lists(numbers, side_counts[-1], numbered=True)
    numbers.finish()
    faces = _joined(sides, elements.name)
    contents.sides, contents.side_counts = (
        [Ragged(positions_of(ids, faces.values), faces.sizes)],
        [np.array(side_counts, dtype=int)],
    )
    return contents
