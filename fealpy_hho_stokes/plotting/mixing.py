"""Where the two halves of an inlet arrive, and when."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ..base.files import replacing
from ..core.arrays import Array
from ..quantities.paths.seeds import plane_of
from .maps import plot_mesh
from .protocol import Paths, Solution
from .section import Section
from .units import label_units

COLOURS = np.array(["#1f66b4", "#f08c1a"])  # of the two halves
MOST_OUTLETS = 3  # that get a panel
LEAST_SHARE = 0.01  # of the particles, for that
DRAWN_LINES = 120
INK = 12_000  # the area of all dots of a panel together, in square points
ALONG_AXIS = 0.999  # the cosine from which a direction is named after an axis
SHOWN_PERCENTILE = 97  # of the times. The few slowest particles would take all of the axis


def _view_of(points: Array) -> tuple[Array, list[str]]:
    """Two directions (2, d) in the plane of an opening, and their labels. They are axes if the plane has such."""
    directions = plane_of(points)[1]
    axes = np.flatnonzero(np.linalg.norm(directions, axis=0) > ALONG_AXIS)
    if len(axes) < 2:
        return directions, ["along the opening", "across"]
    axes = axes[np.argsort(-np.ptp(points[:, axes], axis=0).round(12), kind="stable")]
    return np.eye(points.shape[1])[axes], [f"${'xyz'[axis]}$" for axis in axes]


def halves_of(start: Array, split: int | None) -> Array:
    """0 or 1 for each particle (n, d), with equal fluxes: along the axis `split`, or the inlet's longest direction."""
    if split is None:
        position = start @ (_view_of(start) if start.shape[1] == 3 else plane_of(start)[::-1])[0][0]
    else:
        position = start[:, split]
    return (position > np.median(position)).astype(int)


def _plot_opening(ax: Axes, points: Array, half: Array, title: str) -> None:
    directions, names = _view_of(points)
    order = np.random.default_rng(0).permutation(len(points))  # so that neither colour lies on top
    size = min(INK / len(points), 16)
    right, up = directions @ points[order].T
    ax.scatter(right, up, s=size, c=COLOURS[half[order]], linewidths=0, rasterized=True)
    ax.set(xlabel=names[0], ylabel=names[1], aspect="equal")
    ax.locator_params(nbins=4)
    ax.set_title(title, parse_math=False)


def _plot_lines(ax: Axes, solution: Solution, paths: Paths, half: Array) -> None:
    plot_mesh(solution, ax, linewidth=0)
    marks = paths.marks
    marked = np.unique(marks.particle)
    marked = marked[np.argsort(paths.start[marked] @ plane_of(paths.start)[1][0])]  # along the inlet
    drawn = marked[np.linspace(0, len(marked) - 1, min(DRAWN_LINES, len(marked))).astype(int)]
    ends = np.flatnonzero(marks.follows & np.isin(marks.particle, drawn))
    section = Section(solution.flow.geometry, None)
    segments = section.both_halves(marks.points[np.column_stack([ends - 1, ends])])
    colours = np.tile(COLOURS[half[marks.particle[ends]]], len(section.mirrors))
    ax.add_collection(LineCollection(list(segments), colors=list(colours), linewidths=0.7, rasterized=True))
    ax.set_title("paths from the inlet's two halves")


def _plot_times(ax: Axes, paths: Paths) -> None:
    times = np.sort(paths.time[paths.boundary != ""])
    ax.step(np.append(0, times), 100 * np.arange(len(times) + 1) / len(paths.time), where="post")
    ax.set(xlabel="time", ylabel="share that has left [%]", ylim=(0, 100), title="residence times")
    if times.any():
        ax.set_xlim(0, np.percentile(times, SHOWN_PERCENTILE) or times[-1])
    ax.locator_params(axis="x", nbins=5)
    ax.grid(True, color="0.9")


def save_mixing(solution: Solution, paths: Paths, split: int | None, path: Path, units: Mapping[str, str]) -> None:
    """In 3D it shows the inlet and the largest outlets, and in 2D the paths themselves."""
    half = halves_of(paths.start, split)
    outlets, counts = np.unique(paths.boundary[paths.boundary != ""], return_counts=True)
    largest = np.argsort(-counts)[:MOST_OUTLETS]
    outlets = outlets[largest[counts[largest] > LEAST_SHARE * len(paths.time)]]
    is_3d = paths.start.shape[1] == 3
    widths = [1] * (len(outlets) + 2) if is_3d else [2, 1]
    figure = Figure(figsize=(4.6 * sum(widths), 4.2), layout="constrained")
    axes = figure.subplots(1, len(widths), width_ratios=widths)
    if is_3d:
        _plot_opening(axes[0], paths.start, half, "the inlet's two halves")
        for ax, name in zip(axes[1:-1], outlets, strict=True):
            is_here = paths.boundary == name
            _plot_opening(ax, paths.end[is_here], half[is_here], f"{is_here.mean():.1%} arrive on {name}")
    else:
        _plot_lines(axes[0], solution, paths, half)
    _plot_times(axes[-1], paths)
    label_units(figure, units)
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=150)
