"""The steps of a run."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

from .adaptivity.steps import Step, table_lines, write_csv

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class History(Sequence[Step]):
    """`converged` is False if a run ended short of its tolerance, and `reason` says how it ended."""

    def __init__(self, degree: int, dim: int) -> None:
        self.degree = degree
        self.dim = dim
        self.converged = False
        self.reason = "the run did not finish"
        self._steps: list[Step] = []

    def append(self, step: Step) -> None:
        self._steps.append(step)
        self.degree = self.degree if step.degree is None else step.degree

    def __len__(self) -> int:
        return len(self._steps)

    def __getitem__(self, index: Any) -> Any:
        return self._steps[index]

    def __str__(self) -> str:
        return "\n".join([*(line for i in range(len(self)) for line in table_lines(self, i + 1)), self.reason])

    def __repr__(self) -> str:
        return f"<History of {len(self)} steps: {self.reason}>"

    def to_csv(self, path: str | PathLike[str]) -> None:
        """One row per step. The columns of errors and of the goal are empty where the run has none."""
        write_csv(self, path)

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """η and the true error against the unknowns. Takes the options of `plotting.plot_convergence`."""
        from .plotting import plot_convergence

        return plot_convergence(self, ax, **options)
