"""The table [paths] of a case: which particles to trace, and what is told of them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, place
from ..core.checks import one_of, positive_number, whole_number
from ..io.paths import MOST_PARTICLES, Paths, paths_from_inlet, paths_from_points
from ..mesh.curved.gap_locator import TrueLocator
from ..mesh.geometry import Geometry
from ..problems.formulas import Names
from ..problems.selection import select_some
from ..scheme.flow import Flow
from .terminal import printable
from .units import Units, with_unit
from .values import Table, in_table, numbers_from, points_from, table_from

KEYS = ("from", "count", "split", "points", "max_time")
DEFAULT_COUNT = 1000
LINES_IN_FILE = 1000  # more would hide each other
PERCENTILES = (5, 50, 95)
MOST_LISTED = 10  # particles from given points, which get a line each


@dataclass(frozen=True)
class Particles:
    """They start on an `inlet`, or else at some `points`."""

    inlet: str | None = None
    count: int = DEFAULT_COUNT
    split: int | None = None  # the axis along which the picture halves the inlet
    points: Array | None = None
    max_time: float | None = None

    def traced(self, flow: Flow) -> Paths:
        if self.inlet is None:
            assert self.points is not None
            return paths_from_points(flow, self.points, self.max_time)
        return paths_from_inlet(flow, self.inlet, self.count, self.max_time, LINES_IN_FILE)


def particles_from(given: object, names: Names, geometry: Geometry) -> Particles:
    """Checks all that can be checked before the solve."""
    table = table_from("[paths]", given, KEYS)
    with in_table("paths"):
        if ("from" in table) == ("points" in table):
            raise ValueError('it needs either from = "NAME" of an inlet, or points')
        max_time = None
        if "max_time" in table:
            max_time = positive_number("max_time", numbers_from("max_time", table["max_time"], names))
        if "points" in table:
            if table.keys() & {"count", "split"}:
                raise ValueError("count and split are for particles from an inlet, not for points")
            points = points_from("points", table["points"], names, geometry.dim)
            if len(outside := points[TrueLocator(geometry)(points) < 0]):
                raise ValueError(f"the point {place(outside[0])} is outside the fluid")
            return Particles(points=points, max_time=max_time)
        if not isinstance(table["from"], str):
            raise ValueError(f"from must be a boundary's name in quotes, not {table['from']!r:.60}")
        select_some(geometry, table["from"])
        count = whole_number(
            "count", numbers_from("count", table.get("count", DEFAULT_COUNT), names), 1, MOST_PARTICLES
        )
        axes = list("xyz"[: geometry.dim])
        split = axes.index(one_of("split", table["split"], axes)) if "split" in table else None
        return Particles(table["from"], count, split, max_time=max_time)


def figures_of_paths(particles: Particles, paths: Paths) -> Table:
    """Their part of `summary.json`. The times are those of the particles that left by another boundary."""
    if particles.inlet is None:
        rows = zip(paths.start.tolist(), paths.end.tolist(), paths.time.tolist(), paths.boundary.tolist(), strict=True)
        return {"particles": [dict(zip(("start", "end", "time", "boundary"), row, strict=True)) for row in rows]}
    times = paths.time[~np.isin(paths.boundary, ["", particles.inlet])]
    outlets, counts = np.unique(paths.boundary[paths.boundary != ""], return_counts=True)
    figures: Table = {
        "from": particles.inlet,
        "count": particles.count,
        "remaining": float(np.mean(paths.boundary == "")),
    }
    figures["shares"] = dict(zip(outlets.tolist(), (counts / particles.count).tolist(), strict=True))
    if len(times):
        figures |= {"mean_time": float(times.mean()), "least_time": float(times.min())}
        figures["percentiles"] = {str(share): float(np.percentile(times, share)) for share in PERCENTILES}
    return figures


def lines_of_paths(figures: Table, units: Units) -> Iterator[str]:
    def time(value: float) -> str:
        return with_unit(f"{value:.3g}", "time", units)

    def at(point: list[float]) -> str:
        return with_unit(place(np.array(point)), "length", units)

    if "particles" in figures:
        for one in figures["particles"][:MOST_LISTED]:
            fate = f"leaves through {printable(one['boundary'])}" if one["boundary"] else "has not left, and is"
            yield f"the particle from {at(one['start'])} {fate} at {at(one['end'])} after {time(one['time'])}"
        if len(figures["particles"]) > MOST_LISTED:
            yield f"the summary has all {len(figures['particles']):,} particles"
        return
    fates = [f"{share:.1%} leave through {printable(name)}" for name, share in figures["shares"].items()]
    fates += [f"{figures['remaining']:.1%} have not left"] if figures["remaining"] else []
    yield f"of {figures['count']:,} particles from {printable(figures['from'])}, {', '.join(fates)}"
    if "mean_time" in figures:
        shares = ", ".join(f"{share}% by {time(value)}" for share, value in figures["percentiles"].items())
        yield f"residence time: mean {time(figures['mean_time'])}, least {time(figures['least_time'])}; {shares}"
