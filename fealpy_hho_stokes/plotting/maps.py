"""Meshes and fields, drawn where they are."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import shapely
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation
from numpy.typing import ArrayLike

from ..base.cell_arrays import cell_array
from ..core.arrays import Array, norm
from ..estimator.residual import estimate_of
from ..mesh.cells.lattice import lattice
from ..mesh.cells.polygons import signed_volumes
from ..mesh.convert import geometry_of
from ..mesh.protocol import Mesh
from .protocol import Solution
from .section import Plane, Section
from .ticks import tick_ends

TRIANGLE_BUDGET = 120_000  # of a field's picture: about one for every few pixels
LONGEST_TRUE_TO_SCALE = 12  # a domain that is longer, over its height, is stretched to be seen
SLENDER = 4  # a picture that is longer, over its height, has room for few numbers across
CUT_SHARE = 0.01  # of the area, at either end of the colours, which a singular peak may take
LOG_RANGE = 1e-6  # of the largest value, below which a log scale shows no more
STILL = 0.05  # of the largest speed
GRID_POINTS = 90_000  # on which streamlines are traced


def _axes(section: Section, ax: Axes | None) -> Axes:
    """Axes that fit the section, with its outline drawn."""
    low, high = section.bounds
    segments, is_boundary = section.lines
    width, height = high - low
    if ax is None:
        size = (9, max(1.2 + 8 * height / width, 2)) if width > 2 * height else (6, 4.8)
        ax = plt.subplots(figsize=size, layout="constrained")[1]
    ax.add_collection(
        LineCollection(
            list(section.both_halves(segments[is_boundary])), colors="black", linewidths=0.8, zorder=3, clip_on=True
        )
    )
    margin = 0.004 * max(width, height) if max(width, height) < LONGEST_TRUE_TO_SCALE * min(width, height) else 0
    ax.set(
        xlim=(low[0] - margin, high[0] + margin),
        ylim=(low[1] - margin, high[1] + margin),
        aspect="equal" if margin else "auto",
    )
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))  # numbers in SI units are long
    for axis, start, end in zip((ax.xaxis, ax.yaxis), low, high, strict=True):
        if margin and max(width, height) > SLENDER * (end - start):
            tick_ends(axis, start, end)
    ax.set(xlabel=section.names[0], ylabel=section.names[1], frame_on=False)
    return ax


def _colorbar(ax: Axes, section: Section, image: ScalarMappable, label: str, extend: str = "neither") -> None:
    width, height = section.bounds[1] - section.bounds[0]
    tallness = 0 if ax.get_aspect() == "auto" else height / width
    share = 0.04 * max(min(tallness, 1), tallness / 2, 0.4)  # of the axes' width
    bar = ax.inset_axes((1 + max(0.025, share / 2), 0, share, 1))
    colorbar = ax.figure.colorbar(image, cax=bar, label=label, extend=extend)
    if 0 < SLENDER * tallness < 1:
        tick_ends(colorbar.ax.yaxis, *colorbar.ax.get_ylim())


def plot_mesh(mesh: Mesh | Solution, ax: Axes | None = None, plane: Plane = None, **options: Any) -> Axes:
    """Draw the faces of a mesh.

    Parameters:
        mesh: a mesh, or a solution.
        ax: the Axes to draw on, which are returned; by default those of a new figure.
        plane: in 3D the slice to show, such as ("z", 0.5).
        options: those of Matplotlib's `LineCollection`.
    """
    section = Section(mesh.flow.geometry if hasattr(mesh, "flow") else geometry_of(mesh, check_seams=False), plane)
    ax = _axes(section, ax)
    segments = section.both_halves(section.lines[0])
    style = {"color": "#27496d", "linewidth": np.clip(30 / np.sqrt(len(segments)), 0.2, 0.5), "zorder": 2}
    ax.add_collection(LineCollection(list(segments), **(style | options)))
    return ax


def colour_limits(values: Array, area: Array) -> tuple[float, float, str]:
    """The range of the colours, and which ends are cut off: those that reach far on little area."""
    order = np.argsort(values)
    share = np.cumsum(area[order]) / area.sum()
    low, high = values[order[np.searchsorted(share, [CUT_SHARE, 1 - CUT_SHARE])]]
    cut_low = values.min() < low - (high - low) / 2
    cut_high = values.max() > high + (high - low) / 2
    ends = {(False, False): "neither", (False, True): "max", (True, False): "min", (True, True): "both"}
    extend = ends[bool(cut_low), bool(cut_high)]
    return low if cut_low else values.min(), high if cut_high else values.max(), extend


def _field(
    solution: Solution,
    field: Callable[[Array, Array], Array],
    ax: Axes | None,
    plane: Plane,
    label: str,
    options: dict[str, Any],
) -> Axes:
    """Each cell's own polynomial, sampled on a lattice."""
    section = Section(solution.flow.geometry, plane)
    cells, corners = section.triangles
    weights, small = lattice(2, int(np.clip(np.sqrt(TRIANGLE_BUDGET / len(cells)), 1, 24)))
    offset = weights @ corners
    points = section.both_halves(section.shown(section.geometry.cell_center[cells, None] + offset))
    values = field(cells, offset).ravel()
    area = np.abs(signed_volumes(section.shown(corners[:, 1:] - corners[:, :1])))
    low, high, extend = colour_limits(values, np.repeat(area, len(weights)))
    scale = options.pop("norm", None) or Normalize(options.pop("vmin", low), options.pop("vmax", high))
    triangles = (len(weights) * np.arange(len(points))[:, None, None] + small).reshape(-1, 3)
    ax = _axes(section, ax)
    has_bar = options.pop("colorbar", True)
    mesh = Triangulation(points[..., 0].ravel(), points[..., 1].ravel(), triangles)
    image = ax.tripcolor(
        mesh, np.tile(values, len(section.mirrors)), shading="gouraud", norm=scale, rasterized=True, **options
    )
    if has_bar:
        _colorbar(ax, section, image, label, extend)
    return ax


def plot_speed(solution: Solution, ax: Axes | None = None, plane: Plane = None, **options: Any) -> Axes:
    """Draw |u| in colours.

    Parameters:
        solution: the flow.
        ax: the Axes to draw on, which are returned; by default those of a new figure.
        plane: in 3D the slice to show, such as ("z", 0.5).
        options: `colorbar=False`, and those of Matplotlib's `tripcolor`, such as `cmap`, `vmin` and `vmax`.
    """
    options = {"cmap": "viridis"} | ({} if "norm" in options else {"vmin": 0}) | options
    return _field(solution, lambda *where: norm(solution.flow.velocity(*where)), ax, plane, "speed", options)


def plot_pressure(solution: Solution, ax: Axes | None = None, plane: Plane = None, **options: Any) -> Axes:
    """Draw p in colours, which leave out a singular peak.

    `solution`, `ax`, `plane` and `options` are as for `plot_speed`.
    """
    return _field(solution, solution.flow.pressure, ax, plane, "pressure", {"cmap": "RdBu_r"} | options)


def plot_cells(
    mesh: Mesh | Solution, values: ArrayLike, ax: Axes | None = None, plane: Plane = None, **options: Any
) -> Axes:
    """Draw any array with a number for each cell.

    Parameters:
        mesh: a mesh, or a solution.
        values: the array (cells,). Cells with NaN stay blank.
        ax: the Axes to draw on, which are returned; by default those of a new figure.
        plane: in 3D the slice to show, such as ("z", 0.5).
        options: `log=True` for a log scale, the colour bar's `label`, `colorbar=False`, `vmin` and `vmax`, and those
            of Matplotlib's `PolyCollection`.
    """
    section = Section(mesh.flow.geometry if hasattr(mesh, "flow") else geometry_of(mesh, check_seams=False), plane)
    cells, corners = section.triangles
    shown = cell_array("the values", values, section.geometry.cell_count, most_axes=1)[cells]
    if options.pop("log", False):
        if (shown < 0).any():
            raise ValueError("a log scale cannot show negative values")
        top = np.nanmax(shown) or 1.0
        shown = np.maximum(shown, LOG_RANGE * top)
        options = {"norm": LogNorm(min(np.nanmin(shown), top / 10), top), **options}
    ax = _axes(section, ax)
    has_bar = options.pop("colorbar", True)
    label = options.pop("label", "")
    limits = options.pop("vmin", None), options.pop("vmax", None)
    image = PolyCollection(
        list(section.both_halves(section.shown(section.geometry.cell_center[cells, None] + corners))),
        array=np.tile(shown, len(section.mirrors)),
        rasterized=True,
        **{"antialiaseds": False, **options},
    )
    image.set_clim(*limits)
    ax.add_collection(image)
    if has_bar:
        _colorbar(ax, section, image, label)
    return ax


def plot_indicators(solution: Solution, ax: Axes | None = None, plane: Plane = None, **options: Any) -> Axes:
    """Draw η on each cell, on a log scale. `solution`, `ax`, `plane` and `options` are as for `plot_cells`."""
    options = {"cmap": "magma", "log": True, "label": r"$\eta_T$", **options}
    return plot_cells(solution, estimate_of(solution.flow).eta, ax, plane, **options)


def _stopped_at_walls(lines: list[Array], section: Section) -> list[Array]:
    """The lines without their steps across a wall, which may be thinner than the grid."""
    segments, is_boundary = section.lines
    walls = shapely.STRtree(shapely.linestrings(section.both_halves(segments[is_boundary])))
    pieces = []
    for line in lines:
        steps = shapely.linestrings(np.stack([line[:-1], line[1:]], axis=1))
        pieces += np.split(line, np.unique(walls.query(steps, predicate="crosses")[0]) + 1)
    return [piece for piece in pieces if len(piece) > 1]


def plot_streamlines(solution: Solution, ax: Axes | None = None, plane: Plane = None, **options: Any) -> Axes:
    """Draw streamlines that stop at walls. On a slice, they are those of the velocity within it.

    `solution`, `ax` and `plane` are as for `plot_speed`. The `options` are those of Matplotlib's `streamplot`.
    """
    section = Section(solution.flow.geometry, plane)
    low, high = section.bounds
    ax = _axes(section, ax)
    ratio = float(np.clip((high - low)[0] / (high - low)[1], 1 / LONGEST_TRUE_TO_SCALE, LONGEST_TRUE_TO_SCALE))
    shape = np.sqrt(GRID_POINTS * np.array([ratio, 1 / ratio])).astype(int)
    x, y = (np.linspace(low[i], high[i], shape[i]) for i in (0, 1))
    flow = solution.flow
    grid = np.stack(np.meshgrid(x, y), axis=-1)
    velocity = np.full(grid.shape, np.nan)
    for signs in section.mirrors:
        half = flow.space.evaluate(flow.velocity, section.lifted(grid * signs), (flow.geometry.dim,))
        velocity = np.where(np.isnan(velocity), section.shown(half) * signs, velocity)
    speed = np.nan_to_num(norm(velocity))
    is_still_rim = speed < STILL * speed.max()  # a line started on a wall would follow nothing but the error
    is_still_rim[1:-1, 1:-1] = False
    velocity[is_still_rim] = np.nan
    if speed.any():
        options = {"color": "black", "linewidth": 0.5, "arrowsize": 0.6, "maxlength": 4.2, **options}
        options = {"broken_streamlines": False, "density": (0.5 * ratio**0.25, 0.5 / ratio**0.1), **options}
        u, v = (np.ma.masked_invalid(velocity[..., i] / speed.max()) for i in (0, 1))
        lines = ax.streamplot(x, y, u, v, **options).lines
        inside = [np.clip(line, low, high) for line in lines.get_segments()]  # round-off would cross an outlet
        lines.set_segments(_stopped_at_walls(inside, section))
    return ax


def plot_flow(solution: Solution, ax: Axes | None = None, plane: Plane = None, **options: Any) -> Axes:
    """Draw the speed under white streamlines. `solution`, `ax`, `plane` and `options` are as for `plot_speed`."""
    return plot_streamlines(solution, plot_speed(solution, ax, plane, **options), plane, color="white")
