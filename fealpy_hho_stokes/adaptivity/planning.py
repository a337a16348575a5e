"""What to refine after a step: by a marker, as in the paper, or in steps that aim at the tolerance."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..base.arrays import Array
from ..mesh.convert import geometry_of
from ..mesh.geometry import Geometry
from ..mesh.refinement.refine import flags_of, refined, too_small_to_refine
from .marking import mark
from .target import Verdict

FIRST_DEGREE = {2: 2, 3: 1}
LAST_DEGREE = {2: 8, 3: 4}
MOST_LEVELS = {2: 40, 3: 3}  # toward a singularity in one step. Along an edge each level doubles the cells
LARGEST_THETA = {2: 0.9999, 3: 0.8}
AIM = 0.6  # of the allowed sum of shares, so that one more step is seldom needed


class Plan(NamedTuple):
    marked: Array
    degree: int
    levels: Array | None = None  # (nodes,) how often to refine toward each


class Marking:
    """Refine what a marker flags, once."""

    def __init__(self, marker: Callable[[Array], Any]) -> None:
        self.marker = marker

    def plans(self, geometry: Geometry, degree: int, verdict: Verdict) -> list[Plan]:
        flags = self.marker(np.sqrt(verdict.shares))
        if flags is None:
            raise ValueError("the marker must return one flag for each cell, not None")
        return [Plan(flags_of(flags, geometry.cell_count), degree)]


class _Sight(NamedTuple):
    """What one step saw around each node."""

    node: Array
    share: Array
    size: Array
    degree: int

    @classmethod
    def of(cls, geometry: Geometry, degree: int, shares: Array) -> _Sight:
        nodes = geometry.cell_nodes
        count = len(geometry.node)
        size = np.zeros(count)
        np.maximum.at(size, nodes.values, geometry.cell_diameter[nodes.row])
        return cls(geometry.node, np.bincount(nodes.values, shares[nodes.row], count), size, degree)


def _wanted(verdict: Verdict) -> float:
    """The sum of shares to aim at."""
    total = verdict.shares.sum()
    wanted = AIM * verdict.allowed**verdict.power if verdict.allowed else total / 100
    return float(max(min(wanted, total / 2), 1e-24 * total, 1e-300))


class Degrees:
    """Raise the degree by about one for each digit that is missing, and again for as long as that pays."""

    def __init__(self) -> None:
        self._to_beat = math.inf

    def plans(self, geometry: Geometry, degree: int, verdict: Verdict) -> list[Plan]:
        total = verdict.shares.sum()
        dim = geometry.dim
        if not 0 < total < self._to_beat:
            self._to_beat = 0
            return []
        self._to_beat = total / 10
        digits = math.log10(total / _wanted(verdict)) / 2
        rise = max(round(digits), 1) if dim == 2 else 1 + (digits > 2.5 and degree == 1)
        higher = min(degree + rise, LAST_DEGREE[dim])
        return [Plan(np.zeros(geometry.cell_count, dtype=bool), higher)] if higher > degree else []


class Aiming:
    """Mark as much as the tolerance needs, and go several levels at once toward singular nodes."""

    def __init__(self) -> None:
        self._last: _Sight | None = None

    def plans(self, geometry: Geometry, degree: int, verdict: Verdict) -> list[Plan]:
        """The boldest first."""
        shares = verdict.shares
        wanted = _wanted(verdict)
        sight = _Sight.of(geometry, degree, shares)
        levels = self._levels(geometry, sight, wanted)
        self._last = sight
        is_singular = geometry.cell_nodes.reduce(np.maximum, levels[geometry.cell_nodes.values]) > 0
        smooth = np.where(is_singular, 0, shares)
        gain = 4.0 ** -(degree + 1)
        theta = (1 - wanted * (1 - is_singular.any() / 3) / (smooth.sum() or 1e-300)) / (1 - gain)
        theta = min(max(theta, 0.3 * (not is_singular.any())), 1 - 2 * gain, LARGEST_THETA[geometry.dim])
        marked = is_singular | (mark(np.sqrt(smooth), theta) if theta > 0 else False)
        return [Plan(marked, degree, levels), Plan(mark(np.sqrt(shares), 0.3), degree)]

    def _levels(self, geometry: Geometry, now: _Sight, wanted: float) -> Array:
        """Where the last refinement gained far less than the degree promises, its rate tells the levels needed."""
        before = self._last
        levels = np.zeros(len(now.node), dtype=int)
        if before is None or before.degree != now.degree:
            return levels
        nodes = geometry.cell_nodes
        peak = np.zeros(len(levels))
        np.maximum.at(peak, nodes.values, nodes.reduce(np.maximum, now.share[nodes.values])[nodes.row])
        new = np.flatnonzero((now.share >= peak / geometry.dim**2 * 4) & (now.share > wanted / 4))
        distance, old = cKDTree(before.node).query(now.node[new])
        halvings = np.log2(before.size[old] / now.size[new])
        is_seen = (distance < 1e-6 * now.size[new]) & (halvings > 0.5) & (before.share[old] > now.share[new])
        new = new[is_seen]
        old = old[is_seen]
        halvings = halvings[is_seen]
        rate = np.log2(before.share[old] / now.share[new]) / halvings
        is_slow = rate < now.degree + 1.5
        needed = np.log2(now.share[new] * max(is_slow.sum(), 1) * 4 / wanted) / np.maximum(rate, 1)
        levels[new[is_slow]] = np.clip(np.ceil(needed[is_slow]), 1, MOST_LEVELS[geometry.dim])
        return levels


def _singular_points(geometry: Geometry, levels: Array) -> tuple[Array, Array]:
    """The nodes with levels left, and in 3D the middles of the edges between such nodes."""
    loops = geometry.skeleton.faces
    own = np.flatnonzero(levels > 0)
    start = loops.values
    end = loops.values[loops.next]
    shared = np.minimum(levels[start], levels[end]) * (geometry.dim == 3)
    middles = (geometry.node[start[shared > 0]] + geometry.node[end[shared > 0]]) / 2
    return np.concatenate([geometry.node[own], middles]), np.append(levels[own], shared[shared > 0])


def carried_out(plan: Plan, geometry: Geometry) -> Any:
    """The refined mesh."""
    mesh = refined(geometry, plan.marked)
    levels = plan.levels
    while levels is not None and levels.max() > 1:
        points, left = _singular_points(geometry, levels - 1)
        geometry = geometry_of(mesh)
        levels = np.zeros(len(geometry.node), dtype=int)
        levels[cKDTree(geometry.node).query(points)[1]] = left
        marked = geometry.cell_nodes.reduce(np.maximum, levels[geometry.cell_nodes.values]) > 0
        mesh = refined(geometry, marked & ~too_small_to_refine(geometry))
    return mesh
