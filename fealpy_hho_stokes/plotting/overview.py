"""The command's picture: mesh, flow, pressure, convergence and the goal."""

from __future__ import annotations

from pathlib import Path

from matplotlib.figure import Figure

from ..base.digits import with_error
from ..base.files import replacing
from .convergence import plot_convergence, plot_goal
from .maps import plot_flow, plot_mesh, plot_pressure
from .protocol import History, Solution
from .section import Plane, Section


def save_overview(solution: Solution, history: History, path: Path, plane: Plane, goal_name: str) -> None:
    """A long domain gets its three maps one above the other, and any other side by side."""
    section = Section(solution.flow.geometry, plane)
    last = history[-1]
    width, height = section.bounds[1] - section.bounds[0]
    has_goal = last.goal_value is not None
    if width > 1.8 * height:
        figure = Figure(figsize=(13, max(6, 2.4 + 21 * height / width)), layout="constrained")
        axes = figure.subplot_mosaic("mc;mc;fc;fg;pg;pg" if has_goal else "mc;fc;pc", width_ratios=[2, 1])
    else:
        figure = Figure(figsize=(13, 8), layout="constrained")
        axes = figure.subplot_mosaic("mmffpp;cccggg" if has_goal else "mmffpp;.cccc.")
    where = "" if solution.flow.geometry.dim == 2 else f", at ${'xyz'[section.axis]} = {section.shown_level:.4g}$"
    plot_mesh(solution, axes["m"], plane).set_title(f"{last.cells:,} cells{where}")
    plot_flow(solution, axes["f"], plane).set_title(f"flow at degree {history.degree}")
    plot_pressure(solution, axes["p"], plane).set_title("pressure")
    plot_convergence(history, axes["c"]).set_title("convergence")
    if last.goal_value is not None and last.goal_error is not None:
        plot_goal(history, axes["g"]).set_title(f"goal: {with_error(last.goal_value, last.goal_error)}")
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=150)
