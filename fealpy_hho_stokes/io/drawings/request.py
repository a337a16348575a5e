"""What passes between us and the child process that runs Gmsh. Both sides are ours, so it is pickled."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from ...core.arrays import Array

CELL_CHOICES = ("auto", "tetrahedra")  # prisms wherever the part allows them, or none
AXES = ("x", "y", "z")
REQUEST_FILE = "request"
RESULT_FILE = "result"  # the mesh's Contents
ERROR_FILE = "error"  # whether the drawing itself is at fault, and the message
STAGE_FILE = "stage"  # what the child is doing, in words
READING = "reading it"  # the first stage. No other try would do it differently


@dataclass(frozen=True)
class Request:
    """Lengths are in Gmsh's unit."""

    path: Path
    size: float | None
    within: Array | None  # (d, 2)
    cells: str = "auto"  # one of CELL_CHOICES
    half_section: str | None = None  # one of AXES
    max_dofs: float | None = None
    fineness: float = 1  # multiplies the default number of cells along a length
    matches_sides: bool = True
    is_first_try: bool = True
