"""The command's picture: mesh, flow, pressure, convergence and the goal; and in 3D the part itself."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..base.files import replacing
from .best_plane import best_plane
from .convergence import plot_convergence, plot_goal
from .maps import plot_flow, plot_mesh, plot_pressure
from .perspective import plot_part
from .protocol import History, Solution
from .section import LaidFlat, Plane, Section
from .units import label_units

TALL = 3  # a 2D domain that is taller, over its width, is laid flat
LONG = 1.8  # a 2D domain that is longer, over its height, has its maps one above the other


class Captions(NamedTuple):
    goal: str  # its name and its value
    doubts: Sequence[str]  # which stand above all, in red
    units: Mapping[str, str]  # by the kind of quantity


def _panels(section: Section, has_goal: bool) -> tuple[Figure, dict[str, Axes]]:
    """By their initials: mesh, flow, pressure, convergence, goal and walls."""
    width, height = section.bounds[1] - section.bounds[0]
    if section.geometry.dim == 3:
        figure = Figure(figsize=(14, 10), layout="constrained")
        mosaic = "wwf;wwp;cgm" if has_goal else "wwf;wwp;c.m"
        axes = figure.subplot_mosaic(mosaic, width_ratios=[1, 1, 1.3], per_subplot_kw={"w": {"projection": "3d"}})
        return figure, axes
    if width > LONG * height:
        figure = Figure(figsize=(13, max(6, 2.4 + 21 * height / width)), layout="constrained")
        return figure, figure.subplot_mosaic("mc;mc;fc;fg;pg;pg" if has_goal else "mc;fc;pc", width_ratios=[2, 1])
    figure = Figure(figsize=(13, 8), layout="constrained")
    # In one grid, long tick labels of the curves would squeeze the maps away.
    rows = figure.add_gridspec(2)
    maps = figure.add_subfigure(rows[0])
    curves = figure.add_subfigure(rows[1])
    return figure, maps.subplot_mosaic("mfp") | curves.subplot_mosaic("cg" if has_goal else ".cccc.")


def save_overview(solution: Solution, history: History, path: Path, plane: Plane, captions: Captions) -> None:
    """In 3D without a `plane`, the slice is the one that shows most of the flow."""
    flow = solution.flow
    is_3d = flow.geometry.dim == 3
    if is_3d and plane is None:
        plane = best_plane(flow)
    section = Section(flow.geometry, plane)
    width, height = section.bounds[1] - section.bounds[0]
    if not is_3d and height > TALL * width:
        plane = LaidFlat()
        section = Section(flow.geometry, plane)
    last = history[-1]
    figure, axes = _panels(section, has_goal=last.goal_value is not None)
    where = f", at {section.equation}" if is_3d else ""
    if is_3d:
        plot_part(flow, axes["w"]).set_title("walls and streamlines")
    plot_mesh(solution, axes["m"], plane).set_title(f"{last.cells:,} cells{where}")
    plot_flow(solution, axes["f"], plane).set_title(f"flow at degree {history.degree}{where}")
    plot_pressure(solution, axes["p"], plane, cmap="coolwarm" if is_3d else "RdBu_r").set_title(f"pressure{where}")
    plot_convergence(history, axes["c"]).set_title("convergence")
    if last.goal_value is not None:
        plot_goal(history, axes["g"]).set_title(captions.goal, parse_math=False)
        axes["g"].set_ylabel("goal")
    if captions.doubts:
        figure.suptitle("; ".join(captions.doubts), color="tab:red", weight="bold")
    label_units(figure, captions.units)
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=150)
