"""The goals of a sweep against its first constant."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..base.files import replacing
from ..core.arrays import Array

LOG_RANGE = 30  # positive numbers that differ by this factor get a log scale


def _scale(values: Array) -> str:
    return "log" if values.min() > 0 and values.max() >= LOG_RANGE * values.min() else "linear"


def save_sweep(
    names: Sequence[str], constants: Array, labels: Sequence[str], results: Array, is_converged: Array, path: Path
) -> None:
    """`constants` (runs, names); and `results` (runs, labels, 2), the values and their error bars.

    Each goal has a panel, and each combination of the other constants a curve.
    """
    figure = Figure(figsize=(6.5, 0.8 + 3.6 * len(labels)), layout="constrained")
    others, curve = np.unique(constants[:, 1:], axis=0, return_inverse=True)
    for ax, label, result in zip(
        figure.subplots(len(labels), squeeze=False)[:, 0], labels, results.swapaxes(0, 1), strict=True
    ):
        for number, values in enumerate(others):
            rows = np.flatnonzero(curve.ravel() == number)
            rows = rows[np.argsort(constants[rows, 0])]
            name = ", ".join(f"{name} = {value:g}" for name, value in zip(names[1:], values, strict=True))
            ax.errorbar(constants[rows, 0], *result[rows].T, marker="o", markersize=3.5, capsize=3, label=name)
        if not is_converged.all():
            doubtful = constants[~is_converged, 0], result[~is_converged, 0]
            ax.plot(*doubtful, "o", markersize=10, fillstyle="none", color="tab:red", label="not converged")
        ax.set(xlabel=names[0], xscale=_scale(constants[:, 0]), yscale=_scale(result[:, 0]))
        ax.set_ylabel(label, parse_math=False)
        ax.grid(True, color="0.9")
        if len(names) > 1 or not is_converged.all():
            ax.legend(frameon=False, fontsize="small")
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=150)
