"""Fit a mesh to its curved faces: merge the cells that are too thin for their gap, and refine the too coarse ones."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from ..core.arrays import Array
from ..mesh.refinement.refine import refined
from ..mesh.repair.merging import with_thin_cells_merged
from ..method import Method
from ..physics.curved.boundary import gap_ratios, largest_gap_ratio, too_coarse_for_gaps
from ..problems.data import stated_conditions
from ..solvers.krylov import SolverError
from ..space.gaps import inward_growth
from ..space.spaces import HHOStokesSpace

Result = TypeVar("Result")

# Cells with a larger δ/w are merged. Each lower limit costs some accuracy, so it waits until the solver struggles.
MERGED_RATIOS = (1.0, 0.5, 0.3)
RATIO_WITH_INTERFACES = 0.3  # in 3D. With gaps on both sides of a face, the solver stalls at 0.5 already
STRUGGLING_STEPS = 15  # for each digit, at δ/w = 1. Sound cells take about 5, and a lower limit must gain more
LARGEST_INWARD_GROWTH = 16  # of (k + 1)² δ/w in 3D. Beyond it, a higher degree no longer lessens the error at a body
LEAST_FALL = 0.75  # a refinement that leaves more of the worst δ/w, and as many coarse cells, is given up
MOST_GAP_REFINEMENTS = 6  # each one halves δ/w, so this mends cells that are 64 times too coarse


def _too_coarse(space: HHOStokesSpace) -> Array:
    """Flags for the cells that are too coarse for their gaps at the space's degree."""
    is_upset = inward_growth(space.geometry, space.p) > LARGEST_INWARD_GROWTH
    return too_coarse_for_gaps(space.geometry, space.p) | (is_upset & (space.GD == 3))


def _merged(method: Method, space: HHOStokesSpace, largest_ratio: float) -> HHOStokesSpace:
    """The same space if no cell needs it. Cells with different viscosities or forces stay apart."""
    geometry = space.geometry.whole
    if len(geometry.labels.curved_faces) == 0:
        return space
    statement = stated_conditions(method.pde)
    mesh = with_thin_cells_merged(geometry, largest_ratio, statement.cell_groups(geometry) if statement else [])
    return space if mesh is None else replace(method, degree=space.p).space(mesh)


class Fitting:
    """It becomes stricter over a run, whenever a linear solve is slow or fails."""

    def __init__(self) -> None:
        self._ratios = list(MERGED_RATIOS)  # the first is in force

    def _tighten(self) -> bool:
        """Take the next limit, if there is one."""
        has_next = len(self._ratios) > 1
        if has_next:
            del self._ratios[0]
        return has_next

    def note_solve(self, steps_per_digit: float) -> None:
        if steps_per_digit > STRUGGLING_STEPS / self._ratios[0] ** 2:
            self._tighten()

    def fitted(self, method: Method, space: HHOStokesSpace, may_refine: bool) -> HHOStokesSpace:
        """A space of the same degree whose cells suit the gaps at their curved faces."""
        largest_ratio = min(self._ratios[0], largest_gap_ratio(space.p))
        if space.GD == 3 and inward_growth(space.geometry, space.p).max() > LARGEST_INWARD_GROWTH:
            largest_ratio = min(largest_ratio, LARGEST_INWARD_GROWTH / (space.p + 1) ** 2)
        if space.GD == 3 and len(space.geometry.interface_faces):
            largest_ratio = min(largest_ratio, RATIO_WITH_INTERFACES)
        space = _merged(method, space, largest_ratio)
        for _ in range(MOST_GAP_REFINEMENTS if may_refine else 0):
            is_coarse = _too_coarse(space)
            if not is_coarse.any():
                break
            finer = replace(method, degree=space.p).space(refined(space.geometry.whole, is_coarse))
            finer = _merged(method, finer, largest_ratio)
            is_no_better = gap_ratios(finer.geometry).max() > LEAST_FALL * gap_ratios(space.geometry).max()
            if is_no_better and _too_coarse(finer).sum() >= is_coarse.sum():
                break  # refining slivers only makes more of them
            space = finer
        return space

    def solved(self, solve: Callable[[HHOStokesSpace], Result], method: Method, space: HHOStokesSpace) -> Result:
        """`solve(space)`. Whenever its linear solve fails, merge more of the thin cells and try again."""
        while True:
            try:
                return solve(space)
            except SolverError as error:
                mended = _merged(method, space, self._ratios[0])
                while mended is space and self._tighten():
                    mended = _merged(method, space, self._ratios[0])
                if mended is space:
                    raise
                count = space.geometry.cell_count - mended.geometry.cell_count
                warnings.warn(f"{error}; solving again, with {count} thin cells merged into others", stacklevel=2)
                space = mended
