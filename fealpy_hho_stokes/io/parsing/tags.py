"""Groups that other programs keep as an integer on each face or cell."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from ...core.arrays import Array
from ...core.ragged import Ragged
from ..contents import Contents

TAG_ARRAY = re.compile(
    r"gmsh:physical|.*:(ref|tag|index|material)|(cell|facet)_?tags|CellEntityIds|MaterialIDs?|(boundary|region)(_?ids?)?",
    re.IGNORECASE,
)
NO_GROUPS = re.compile(r"gmsh:.*|vtk.*|cell|.*(global|pedigree|original).*", re.IGNORECASE)


def tagged_groups(data: Mapping[str, Array], fields: Mapping[str, Array], dim: int) -> dict[str, Array]:
    """Flags for each group, from arrays over entities of dimension `dim`.

    As in meshio, a field [tag, dimension] gives a tag its name, and an array "a-b" holds the sets a and b as 0 and 1.
    """
    names = {int(pair[0]): name for name, pair in fields.items() if np.shape(pair) == (2,) and pair[1] == dim}
    arrays = {name: np.ravel(array) for name, array in data.items() if np.size(array) == len(array) > 0}
    for name, tags in arrays.items():
        if TAG_ARRAY.fullmatch(name):
            used = np.unique(tags[tags != 0] if name == "gmsh:physical" else tags)  # Gmsh's 0 is no group
            return {names.get(int(tag), str(int(tag))): tags == tag for tag in used}
    for name, tags in arrays.items():
        sets = name.split("-")
        is_plausible = tags.dtype.kind == "i" and -1 <= tags.min() <= tags.max() < len(sets)
        if is_plausible and not NO_GROUPS.fullmatch(name):
            return {sets[tag]: tags == tag for tag in np.unique(tags[tags >= 0])}
    return {}


def add_tagged_faces(
    contents: Contents, faces: Ragged, data: Mapping[str, Array], fields: Mapping[str, Array], dim: int
) -> None:
    """Name faces by their arrays `data`. If none is known to hold markers, warn of those that might."""
    groups = tagged_groups(data, fields, dim - 1)
    contents.has_face_tag_zero |= "0" in groups
    for name, flags in groups.items():
        contents.add_faces(name, faces.take(np.flatnonzero(flags)))
    if groups:
        return
    for name, array in data.items():
        if np.asarray(array).dtype.kind in "iu" and np.max(array) > 0 and not NO_GROUPS.fullmatch(name):
            contents.drop(name, "it is not known to hold markers; call the array boundary_ids if it does")


def add_tagged_cells(
    contents: Contents, cells: Array, data: Mapping[str, Array], fields: Mapping[str, Array], dim: int
) -> None:
    groups = tagged_groups(data, fields, dim)
    contents.has_cell_tag_zero |= "0" in groups
    for name, flags in groups.items():
        contents.add_region(name, cells[flags])


def mask_names(data: Mapping[str, Array]) -> list[str]:
    """The arrays that hold just two whole values, one of them 0, as a mask of pores does."""
    names = []
    for name, array in data.items():
        values = np.unique(array) if np.ndim(array) == 1 else np.empty(0)
        if len(values) == 2 and values[0] == 0 and values[1] % 1 == 0 and not NO_GROUPS.fullmatch(name):
            names.append(name)
    return names
