"""Errors against unknowns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import LogFormatterSciNotation, LogLocator, MaxNLocator, NullFormatter

from .protocol import History


def plot_slope(ax: Axes, dofs: Sequence[float], values: Sequence[float], rate: float, below: float = 0.5) -> Axes:
    """Draw a guide that falls like N^(−rate), under the end of a curve.

    Parameters:
        ax: the Axes, which are returned.
        dofs, values: the curve.
        rate: the guide's rate.
        below: the guide ends at this multiple of the curve's last value.
    """
    ends = np.array([max(dofs[0], dofs[-1] / 6), dofs[-1]], dtype=float)
    guide = below * values[-1] * (ends / ends[1]) ** -rate
    ax.loglog(ends, guide, color="0.35", linewidth=0.9, linestyle=":")
    middle = np.sqrt(ends.prod()), np.sqrt(guide.prod())
    ax.annotate(
        f"$N^{{-{rate:.2g}}}$", middle, (-2, -2), textcoords="offset points", ha="right", va="top", color="0.25"
    )
    return ax


def _label_decades(axis: Axis, limits: tuple[float, float]) -> None:
    """Few labels, so that none overprints. Within few decades, plain numbers read better."""
    spread = limits[1] / limits[0]
    if spread < 30:
        axis.set_major_locator(MaxNLocator(3) if spread < 5 else LogLocator(subs=(1, 3)))
        axis.set_major_formatter("{x:,.7g}")
    else:
        axis.set_major_locator(LogLocator())
        axis.set_major_formatter(LogFormatterSciNotation())
    axis.set_minor_formatter(NullFormatter())


def plot_convergence(
    history: History, ax: Axes | None = None, label: str | None = None, slope: bool = True, **style: Any
) -> Axes:
    """Plot η, and the true error √(e_u² + e_p²) where it is known, against the unknowns.

    Parameters:
        history: that of a run.
        ax: the Axes to draw on, which are returned; by default those of a new figure.
        label: the curve's name in the legend.
        slope: whether to draw a guide of the optimal slope.
        style: options of Matplotlib's `plot`.
    """
    ax = ax or plt.subplots(figsize=(5.5, 4.2), layout="constrained")[1]
    dofs = [step.velocity_dofs for step in history]
    eta = [step.eta for step in history]
    style = {"marker": "o", "markersize": 3.5, "linewidth": 1.2, **style}
    (line,) = ax.plot(dofs, eta, label=r"estimate $\eta$" if label is None else label, **style)
    if len(history) and all(step.errors for step in history):
        errors = [np.hypot(step.errors.velocity, step.errors.pressure) for step in history if step.errors]
        dashed = {**style, "color": line.get_color(), "linestyle": "--", "marker": "", "linewidth": 0.9}
        ax.plot(dofs, errors, label="true error" if label is None else None, **dashed)
    ax.set(xscale="log", yscale="log" if any(eta) else "linear", xlabel="velocity unknowns $N$", ylabel="error")
    if slope and len(history) > 1 and history[-2].degree == history[-1].degree and 0 < eta[-1] < eta[0]:
        plot_slope(ax, dofs, eta, (history.degree + 1) / history.dim)
    if any(eta):
        bottom, top = ax.get_ylim()
        if top < 3 * bottom:  # a flat curve should look flat
            ax.set_ylim(bottom / 2, top * 2)
        _label_decades(ax.xaxis, ax.get_xlim())
        _label_decades(ax.yaxis, ax.get_ylim())
    ax.grid(True, color="0.9")
    ax.legend(frameon=False, fontsize="small")
    return ax


def plot_goal(history: History, ax: Axes) -> Axes:
    """The goal's value within its error band, at the scale of the last steps."""
    dofs, value, error = np.array([(step.velocity_dofs, step.goal_value, step.goal_error) for step in history]).T
    ax.fill_between(dofs, value - error, value + error, alpha=0.25, linewidth=0)
    ax.errorbar(dofs, value, error, marker="o", markersize=3.5, linewidth=1.2, capsize=2)
    reach = 1.3 * min(error[-3:].max(), 30 * error[-1]) or 1.0
    ax.set(xscale="log", xlabel="velocity unknowns $N$", ylim=(value[-1] - reach, value[-1] + reach))
    ax.ticklabel_format(axis="y", useOffset=False)
    _label_decades(ax.xaxis, ax.get_xlim())
    ax.grid(True, color="0.9")
    return ax
