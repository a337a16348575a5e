"""Boundary groups that other programs keep as an integer on each face."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from ..base.arrays import Array
from ..base.ragged import Ragged
from .contents import Contents

TAG_ARRAY = re.compile(
    r"gmsh:physical|.*:(ref|tag|index|material)|cell_tags|CellEntityIds|MaterialIDs?|boundary(_?ids?)?", re.IGNORECASE
)


def add_tagged_faces(
    contents: Contents, faces: Ragged, data: Mapping[str, Array], fields: Mapping[str, Array], dim: int
) -> None:
    """`data` has arrays over the faces. As in meshio, a field [tag, dimension] gives a tag its name."""
    names = {int(pair[0]): name for name, pair in fields.items() if np.shape(pair) == (2,) and pair[1] == dim - 1}
    tags = next((np.ravel(array) for name, array in data.items() if TAG_ARRAY.fullmatch(name)), np.empty(0))
    for tag in np.unique(tags[tags != 0]) if len(tags) == len(faces) else ():
        contents.add_faces(names.get(int(tag), str(int(tag))), faces.take(np.flatnonzero(tags == tag)))
