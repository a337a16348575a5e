"""FVCA's typ2: a heading and the vertices, then a heading and the polygons."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ...core.ragged import Ragged
from ..contents import Contents
from ..parsing.plain_text import as_ragged, counted_lists, text_without_comments
from ..parsing.tokens import Numbers, positions_of

HEADING = re.compile(r"^[ \t]*(?!nan\b|inf\b)[^\s\d.+-].*$", re.MULTILINE | re.IGNORECASE)


def read(path: Path) -> Contents:
    """The polygons. Later sections are ignored."""
    text = text_without_comments(path)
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
    cells = as_ragged(counted_lists(numbers, numbers.count()), numbers.what)
    numbers.finish()
    return Contents(node, [Ragged(positions_of(np.arange(1, len(node) + 1), cells.values), cells.sizes)])
