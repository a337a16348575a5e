"""What passes between us and the child process that runs Gmsh. Both sides are ours, so it is pickled."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from ...core.arrays import Array

CELL_CHOICES = ("auto", "tetrahedra")  # prisms wherever the part allows them, or none
REQUEST_FILE = "request"
RESULT_FILE = "result"  # the mesh's Contents
ERROR_FILE = "error"  # whether the drawing itself is at fault, and the message


@dataclass(frozen=True)
class Request:
    """Lengths are in Gmsh's unit."""

    path: Path
    size: float | None
    within: Array | None  # (d, 2)
    cells: str = "auto"  # one of CELL_CHOICES
    fineness: float = 1  # multiplies the default number of cells along a length
    roundness: float = 1  # multiplies that along a curve once more
    matches_sides: bool = True
    is_first_try: bool = True
