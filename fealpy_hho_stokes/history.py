"""The steps of a run."""

from __future__ import annotations

import html
from collections.abc import Iterable, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, overload

from .adaptivity.orders import STYLES, columns_of
from .adaptivity.steps import Step, table_lines, write_csv
from .core.checks import one_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class History(Sequence[Step]):
    """What `HHOStokesModel.run` returns: a sequence of `Step`s, which prints as a table.

    Attributes:
        converged: False if the run ended short of its tolerance. Always look at it.
        reason: how the run ended, in words.
        degree, dim: the last step's degree k, and the dimension.
        is_adaptive: whether the run chose the cells to refine.

    >>> from fealpy_hho_stokes import HHOStokesModel
    >>> history = HHOStokesModel(pde="exponential").run["uniform_refine"](maxit=2)
    >>> history.converged, [step.cells for step in history]
    (True, [16, 64])
    """

    def __init__(self, degree: int, dim: int) -> None:
        self.degree = degree
        self.dim = dim
        self.is_adaptive = False
        self.converged = False
        self.reason = "the run did not finish"
        self._steps: list[Step] = []

    @classmethod
    def joined(cls, histories: Iterable[History]) -> History:
        """The steps of several `histories` in turn, such as those of `model.run()` on a family of meshes."""
        parts = list(histories)
        if not parts or not all(isinstance(part, History) and part.dim == parts[0].dim for part in parts):
            raise ValueError("joined takes one or more histories of one dimension, as `model.run()` returns them")
        whole = cls(parts[0].degree, parts[0].dim)
        for part in parts:
            for step in part:
                whole.append(step)
        whole.is_adaptive = any(part.is_adaptive for part in parts)
        whole.converged = all(part.converged for part in parts)
        whole.reason = next((part for part in parts if not part.converged), parts[-1]).reason
        return whole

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

    def _repr_html_(self) -> str:
        return f"{self.table('html')}\n<p>{html.escape(self.reason)}</p>"

    def table(self, style: str = "text", against: str | None = None) -> str:
        """A table for a paper: h, the true errors, η and its terms, each with its order, and the effectivity.

        Parameters:
            style: "text", "markdown", "latex" or "html".
            against: "h" for orders in the largest diameter of a cell, or "unknowns" for orders in N^(−1/d).
                The best is k + 1 in both. The default is "unknowns" for an adaptive run, and otherwise "h".
        """
        if against is None:
            against = "unknowns" if self.is_adaptive else "h"
        sizes = {"h": [step.h for step in self], "unknowns": [step.velocity_dofs ** (-1 / self.dim) for step in self]}
        columns = columns_of(self, sizes[one_of("measure of size", against, sizes)])
        return STYLES[one_of("style", style, STYLES)](columns)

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
