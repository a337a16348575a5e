"""What passes between us and the child process that runs Gmsh. Both sides are ours, so it is pickled."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

from ...core.arrays import Array

CELL_CHOICES = ("auto", "tetrahedra")  # prisms wherever the part allows them, or none
AXES = ("x", "y", "z")
REQUEST_FILE = "request"
RESULT_FILE = "result"  # the mesh's Contents
ERROR_FILE = "error"  # whether the drawing itself is at fault, and the message
STAGE_FILE = "stage"  # what the child is doing, in words
CANNOT_WRITE = 28  # the child's exit code if it can leave neither
READING = "reading it"  # the first stage. No other try would do it differently


@dataclass(frozen=True)
class Request:
    """Lengths are in Gmsh's unit."""

    path: Path
    size: float | None
    within: Array | None  # (d, 2)
    cells: str = "auto"  # one of CELL_CHOICES
    half_section: str | None = None  # one of AXES
    cavity: bool = False
    cuts: Array | None = None  # (n, 4): the unit normal n and the c of each plane n·x = c
    max_dofs: float | None = None
    fineness: float = 1  # multiplies the default number of cells along a length
    matches_sides: bool = True
    is_first_try: bool = True

    def scaled(self, factor: float) -> Request:
        """With all lengths multiplied."""
        within = None if self.within is None else factor * self.within
        cuts = None if self.cuts is None else self.cuts * [1, 1, 1, factor]
        return replace(self, size=self.size and factor * self.size, within=within, cuts=cuts)
