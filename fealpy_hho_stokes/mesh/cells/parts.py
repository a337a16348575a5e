"""The cells that a mesh's merged cells were made of."""

from __future__ import annotations

from dataclasses import dataclass

from ...core.arrays import Array
from ...core.ragged import Ragged


@dataclass(frozen=True, eq=False)
class Parts:
    """A 3D mesh before its cells were merged, on the same nodes. In 2D any merged cell refines as it is."""

    faces: Ragged
    face_cells: Array  # (faces, 2)
    cell: Array  # (parts,) the merged cell that each is in
