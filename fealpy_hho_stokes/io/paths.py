"""The paths of particles as a user gets them, and as a VTK file."""

from __future__ import annotations

from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array, place
from ..core.checks import positive_number, whole_number
from ..core.fields import checked_points
from ..core.ragged import Ragged
from ..mesh.geometry import Geometry
from ..mesh.labels import REST
from ..problems.selection import Key, select_some
from ..quantities.paths.seeds import seeds_on
from ..quantities.paths.tracer import Journeys, Tracer
from ..scheme.flow import Flow
from . import vtu

POLYLINE = 4  # VTK's type
MOST_PARTICLES = 1_000_000


def _names_of(geometry: Geometry, faces: Array) -> Array:
    """The name of the smallest boundary that holds each face; "*" if none does; and "" for -1."""
    names = np.where(faces >= 0, REST, "").astype(object)
    for name, members in sorted(geometry.labels.boundaries.items(), key=lambda item: -len(item[1])):
        names[np.isin(faces, members)] = name
    return names.astype(str)


class Paths:
    """The paths of particles: what `Solution.trace` returns.

    Attributes:
        start, end: arrays (..., d) of where each particle began and ended.
        time: an array (...) of how long each took.
        boundary: an array (...) with the name of the boundary through which each left. It is "" for one that did
            not, and "*" where the boundary has no name.
    """

    def __init__(self, geometry: Geometry, start: Array, journeys: Journeys) -> None:
        """`Solution.trace` makes these from the `geometry`, the `start` points and its record of their `journeys`."""
        self.start = start
        self.end = journeys.end.reshape(start.shape)
        self.time = journeys.time.reshape(start.shape[:-1])
        self.boundary = _names_of(geometry, journeys.exit).reshape(start.shape[:-1])
        self.marks = journeys.marks  # internal: the points along the paths

    def __repr__(self) -> str:
        return f"<Paths of {self.time.size:,} particles, of which {np.count_nonzero(self.boundary):,} left>"

    def to_vtk(self, path: str | PathLike[str]) -> None:
        """Write lines for ParaView to a `path` that ends in .vtu or .vtk. They break at periodic sides.

        Their points have the `time` and the `speed`. Each line has its `particle`, and that one's `end_time`.
        """
        marks = self.marks
        first = np.flatnonzero(~marks.follows)
        sizes = np.diff(first, append=len(marks.time))
        lines = Ragged(np.arange(len(marks.time)), sizes).take(np.flatnonzero(sizes > 1))
        particle = marks.particle[lines.first]
        point_data = {"time": marks.time, "speed": marks.speed}
        cell_data = {"particle": particle, "end_time": self.time.ravel()[particle]}
        vtu.write_vtu(path, marks.points, vtu.cell_arrays(lines, POLYLINE), point_data, cell_data, {})


def _most_time(max_time: float | None) -> float:
    return np.inf if max_time is None else positive_number("max_time", max_time)


def paths_from_points(flow: Flow, points: ArrayLike, max_time: float | None = None) -> Paths:
    """A ValueError if a point is outside the fluid."""
    start = checked_points(points, flow.geometry.dim).copy()
    rows = start.reshape(-1, flow.geometry.dim)
    if len(rows) == 0:
        raise ValueError("there are no points to trace")
    cells = flow.space.locator(rows)
    if (cells < 0).any():
        raise ValueError(f"no particle can start at {place(rows[cells < 0][0])}, which is outside the fluid")
    journeys = Tracer(flow)(cells, rows, np.ones(len(rows), dtype=bool), _most_time(max_time))
    return Paths(flow.geometry.whole, start, journeys)


def paths_from_inlet(flow: Flow, inlet: Key, count: int, max_time: float | None = None, lines: int = 0) -> Paths:
    """Each stands for an equal share of the inlet's flux. Only so many `lines` are kept for a file."""
    count = whole_number("count", count, 1, MOST_PARTICLES)
    seeds = seeds_on(flow, select_some(flow.geometry, inlet), count)
    if seeds is None:
        raise ValueError(f"no fluid enters through {inlet!r:.60}, so no particle can start there")
    is_marked = np.random.default_rng(0).permutation(count) < lines  # every n-th seed would lie on a few spirals
    journeys = Tracer(flow)(seeds.cells, seeds.points, is_marked, _most_time(max_time))
    return Paths(flow.geometry.whole, seeds.points, journeys)
