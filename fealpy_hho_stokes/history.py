"""The steps of a run."""

from __future__ import annotations

import csv
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from os import PathLike
from typing import TYPE_CHECKING, Any

from .adaptivity.errors import Errors
from .base.files import replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

HEADER = (
    f"{'step':>4} {'cells':>8} {'unknowns':>9} "
    + " ".join(f"{name:>10}" for name in ("eta", "osc", "e_u", "e_p"))
    + f" {'eff':>6} {'seconds':>8}"
)


@dataclass(frozen=True)
class Step:
    cells: int
    velocity_dofs: int
    eta: float
    oscillation: float
    errors: Errors | None
    effectivity: float | None
    seconds: float  # to mark, refine, solve and estimate; the true errors are not counted

    def line(self, number: int) -> str:
        """A row under HEADER."""
        errors = (self.errors.velocity, self.errors.pressure) if self.errors else (None, None)
        figures = " ".join(f"{'-':>10}" if x is None else f"{x:10.4e}" for x in (self.eta, self.oscillation, *errors))
        effectivity = "-" if self.effectivity is None else f"{self.effectivity:.3g}"
        return f"{number:4} {self.cells:8} {self.velocity_dofs:9} {figures} {effectivity:>6} {self.seconds:8.2f}"


class History(Sequence[Step]):
    """`converged` is False if a run ended short of its tolerance, and `reason` says how it ended."""

    def __init__(self, degree: int, dim: int) -> None:
        self.degree, self.dim = degree, dim
        self.converged, self.reason = False, "the run did not finish"
        self._steps: list[Step] = []

    def __len__(self) -> int:
        return len(self._steps)

    def __getitem__(self, index: Any) -> Any:
        return self._steps[index]

    def __str__(self) -> str:
        return "\n".join([HEADER, *(step.line(number) for number, step in enumerate(self, 1)), self.reason])

    def to_csv(self, path: str | PathLike[str]) -> None:
        """One row per step. The errors' columns are empty without an exact solution."""
        errors = [f"error_{field.name}" for field in fields(Errors)]
        columns = ["step", "cells", "velocity_dofs", "eta", "oscillation", *errors, "effectivity", "seconds"]
        with replacing(path) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, columns)
            writer.writeheader()
            for number, step in enumerate(self, 1):
                row = asdict(step)
                known = {f"error_{name}": value for name, value in (row.pop("errors") or {}).items()}
                writer.writerow({"step": number, **row, **known})

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """η and the true error against the unknowns. Takes the options of `plotting.plot_convergence`."""
        from .plotting import plot_convergence

        return plot_convergence(self, ax, **options)
