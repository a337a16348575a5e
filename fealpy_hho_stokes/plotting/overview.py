"""The command's picture: mesh, flow and convergence."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from ..base.files import replacing
from .convergence import plot_convergence
from .maps import plot_flow, plot_mesh
from .section import Plane, Section

if TYPE_CHECKING:
    from ..history import History
    from ..solution import Solution


def save_overview(solution: Solution, history: History, path: Path, plane: Plane) -> None:
    section = Section(solution.space.geometry, plane)
    width, height = section.bounds[1] - section.bounds[0]
    if width > 1.8 * height:
        figure = Figure(figsize=(13, max(4.2, 1.8 + 14 * height / width)), layout="constrained")
        axes = figure.subplot_mosaic("mc;fc", width_ratios=[2, 1])
    else:
        figure = Figure(figsize=(13, 4.1), layout="constrained")
        axes = figure.subplot_mosaic("mfc")
    where = "" if solution.space.GD == 2 else f", at ${'xyz'[section.axis]} = {round(section.level, 6) + 0:.4g}$"
    plot_mesh(solution, axes["m"], plane).set_title(f"{history[-1].cells:,} cells{where}")
    plot_flow(solution, axes["f"], plane).set_title(f"flow at degree {history.degree}")
    plot_convergence(history, axes["c"]).set_title("convergence")
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=150)
