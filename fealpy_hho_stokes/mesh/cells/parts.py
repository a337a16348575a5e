"""The cells that a mesh's merged cells were made of."""

from __future__ import annotations

from dataclasses import dataclass

from ...base.arrays import Array
from ...base.ragged import Ragged


@dataclass(frozen=True, eq=False)
class Parts:
    """The mesh before its cells were merged, on the same nodes. Refinement works on it."""

    faces: Ragged
    face_cells: Array  # (faces, 2)
    polygons: Ragged | None
    cell: Array  # (parts,) the merged cell that each is in
