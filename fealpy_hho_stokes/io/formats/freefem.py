"""FreeFEM's .msh files."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from ...core.ragged import Ragged
from ..contents import Contents
from ..parsing.plain_text import text_without_comments
from ..parsing.tokens import Numbers, positions_of


def read(path: Path) -> Contents:
    """Three counts; then vertices, simplices and boundary faces, each with a label."""
    numbers = Numbers(text_without_comments(path), "its list")
    node_count, cell_count, face_count = (numbers.count() for _ in range(3))
    numbers_in_2d = 3 + 3 * node_count + 4 * cell_count + 3 * face_count
    dim = 2 if len(numbers.data) == numbers_in_2d else 3
    node = numbers.reals(node_count * (dim + 1)).reshape(-1, dim + 1)[:, :dim]
    cells = numbers.integers(cell_count * (dim + 2)).reshape(-1, dim + 2)
    faces = numbers.integers(face_count * (dim + 1)).reshape(-1, dim + 1)
    numbers.finish()

    contents = Contents(node, has_face_tag_zero=bool(faces[:, -1].any()))
    ids = np.arange(1, len(node) + 1)
    added = contents.add_cells("triangle" if dim == 2 else "tetra", positions_of(ids, cells[:, :-1]))
    for label in np.unique(cells[:, -1]):
        contents.add_region(str(label), added[cells[:, -1] == label])
    for label in np.unique(faces[:, -1]):
        contents.add_faces(str(label), Ragged.from_rows(positions_of(ids, faces[faces[:, -1] == label, :-1])))
    return contents
