"""What to do after a step: refine what a marker flags, as in the paper, or aim straight at the tolerance."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import TINY, Array
from ..core.marking import PAPERS_THETA, flags_of, mark
from ..mesh.geometry import Geometry
from ..mesh.protocol import Mesh
from ..mesh.refinement.refine import refined
from ..mesh.refinement.tetrahedra import are_tetrahedra
from ..quantities.singular_ridges import singular_corners
from .singular_nodes import NodeShares, cells_at, levels_needed, refined_toward_nodes
from .target import Assessment

Marker = Callable[[Array], ArrayLike]

AIM = 0.6  # of the allowed sum of shares, so that one more step is seldom needed
GAIN_WITHOUT_TOLERANCE = 100  # in the sum of shares, so one digit of the error
LEAST_GAIN, LARGEST_GAIN = 2, 1e24  # a step is worth its cost, and stays within double precision
SMOOTH_PART = 2 / 3  # of the wanted sum, where singular nodes take some too
LARGEST_THETA = {2: 0.9999, 3: 0.8}  # in 3D a marked cell becomes eight, so a wrong guess is costly
# A marked prism becomes only two or four, and keeps about a quarter of its share. So more of them are marked.
PRISMS_AIM, LARGEST_THETA_OF_PRISMS = 0.25, 0.95


class Plan(NamedTuple):
    """The way to the next step's space."""

    marked: Array  # (cells,)
    degree: int
    levels: Array | None = None  # (nodes,) how often to refine toward each

    def shrunk(self, part: float, cell_shares: Array) -> Plan:
        """A plan that marks only this part of our cells: those with the largest shares."""
        cells = np.flatnonzero(self.marked)
        largest = cells[np.argsort(-cell_shares[cells])][: int(part * len(cells))]
        return Plan(np.isin(np.arange(len(self.marked)), largest), self.degree)

    def mesh(self, geometry: Geometry, directions: Array | None) -> Mesh:
        """Prisms are cut across the `directions` (cells, d, d) of their errors."""
        if self.levels is None or not self.levels.any():
            return refined(geometry, self.marked, directions)
        return refined_toward_nodes(geometry, self.marked, self.levels)


class Strategy(Protocol):
    def plans(self, geometry: Geometry, degree: int, assessment: Assessment) -> list[Plan]:
        """The best plan first. The loop takes the first that fits within `max_dofs`, or else shrinks the last."""


class MarkerStrategy:
    """Refine what a marker flags, once."""

    def __init__(self, marker: Marker) -> None:
        self.marker = marker

    def plans(self, geometry: Geometry, degree: int, assessment: Assessment) -> list[Plan]:
        flags = self.marker(np.sqrt(assessment.cell_shares))
        if flags is None:
            raise ValueError("the marker must return one flag for each cell, not None")
        return [Plan(flags_of(flags, geometry.cell_count), degree)]


def wanted_sum(assessment: Assessment) -> float:
    """The sum of the cells' shares that the next step aims at."""
    total = assessment.cell_shares.sum()
    allowed = assessment.allowed_shares
    wanted = AIM * allowed if allowed else total / GAIN_WITHOUT_TOLERANCE
    return float(max(min(wanted, total / LEAST_GAIN), total / LARGEST_GAIN, TINY))


def _theta_for(total: float, wanted: float, kept: float) -> float:
    """Dörfler's θ that brings a sum of smooth shares from `total` to `wanted`.

    A refined cell keeps the part ρ of its share, so the sum becomes (1 − θ + θρ) total.
    """
    theta = (1 - wanted / (total or TINY)) / (1 - kept)
    return min(theta, 1 - 2 * kept)  # beyond that, the cells left hold less than the refined ones will


class ToleranceStrategy:
    """Mark as much as the tolerance needs, and go several levels at once toward singular nodes."""

    def __init__(self) -> None:
        self._last: NodeShares | None = None

    def plans(self, geometry: Geometry, degree: int, assessment: Assessment) -> list[Plan]:
        """The step that should reach the tolerance. At singular nodes smaller ones follow, which gain more per cell."""
        shares = assessment.cell_shares
        wanted = wanted_sum(assessment)
        at_nodes = NodeShares.of(geometry, degree, shares)
        levels = levels_needed(geometry, self._last, at_nodes, wanted, singular_corners(assessment.data))
        self._last = at_nodes

        at_singular_nodes = cells_at(geometry, levels)
        smooth_shares = np.where(at_singular_nodes, 0, shares)
        kept = 4.0 ** -(degree + 1)
        largest_theta = LARGEST_THETA[geometry.dim]
        if geometry.dim == 3 and not are_tetrahedra(geometry.skeleton).any():
            wanted *= PRISMS_AIM
            largest_theta = LARGEST_THETA_OF_PRISMS
        if at_singular_nodes.any():
            theta = _theta_for(smooth_shares.sum(), SMOOTH_PART * wanted, kept)
        else:
            theta = max(_theta_for(smooth_shares.sum(), wanted, kept), PAPERS_THETA)
        marked = at_singular_nodes.copy()
        if theta > 0:
            marked |= mark(np.sqrt(smooth_shares), min(theta, largest_theta))
        plans = [Plan(marked, degree, levels)]
        if levels.max() > 1 and shares[at_singular_nodes].sum() > PAPERS_THETA * shares.sum():
            plans.append(Plan(at_singular_nodes, degree, levels))
        if levels.any():
            plans.append(Plan(mark(np.sqrt(shares), PAPERS_THETA), degree))
        return plans
