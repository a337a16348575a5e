"""The steps of a run."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, overload

from .adaptivity.steps import Step, table_lines, write_csv

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class History(Sequence[Step]):
    """What `HHOStokesModel.run` returns: a sequence of `Step`s, which prints as a table.

    Attributes:
        converged: False if the run ended short of its tolerance. Always look at it.
        reason: how the run ended, in words.
        degree, dim: the last step's degree k, and the dimension.

    >>> from fealpy_hho_stokes import HHOStokesModel
    >>> history = HHOStokesModel(pde="exponential").run["uniform_refine"](maxit=2)
    >>> history.converged, [step.cells for step in history]
    (True, [16, 64])
    """

    def __init__(self, degree: int, dim: int) -> None:
        self.degree = degree
        self.dim = dim
        self.converged = False
        self.reason = "the run did not finish"
        self._steps: list[Step] = []

    def append(self, step: Step) -> None:
        """Add a finished `step`. The run calls this."""
        self._steps.append(step)
        if step.degree is not None:
            self.degree = step.degree

    def __len__(self) -> int:
        return len(self._steps)

    @overload
    def __getitem__(self, index: int) -> Step: ...

    @overload
    def __getitem__(self, index: slice) -> list[Step]: ...

    def __getitem__(self, index: int | slice) -> Step | list[Step]:
        return self._steps[index]

    def __str__(self) -> str:
        rows = [line for number in range(1, len(self) + 1) for line in table_lines(self, number)]
        return "\n".join([*rows, self.reason])

    def __repr__(self) -> str:
        return f"<History of {len(self)} steps: {self.reason}>"

    def to_csv(self, path: str | PathLike[str]) -> None:
        """Write a row for each step to `path`. Columns of errors and of the goal are empty if the run has none."""
        write_csv(self, path)

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Plot η, and the true error where it is known, against the unknowns.

        Parameters:
            ax: the Axes to draw on; by default those of a new figure.
            options: those of `plotting.plot_convergence`.

        Returns:
            The Axes.
        """
        from .plotting import plot_convergence

        return plot_convergence(self, ax, **options)
