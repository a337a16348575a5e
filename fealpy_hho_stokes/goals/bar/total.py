"""The error bar on a goal J(u_h), from the flow u and its dual z. A new part is one file, and one line in the table.

J(u) − J(u_h) is about the energy product of the errors in u and in z.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from .arithmetic import LinearSolve, RoundOff
from .convection import MissedConvection
from .data import MissedData
from .gaps import Gaps
from .necks import Necks
from .protocol import BarPart, Evidence
from .read_off import ReadOff
from .residuals import Residuals
from .shape import Shape
from .shear_law import ShearLaw

PARTS: list[BarPart] = [
    Residuals(),
    Necks(),
    ShearLaw(),
    Gaps(),
    MissedConvection(),
    ReadOff(),
    MissedData(),
    LinearSolve(),
    RoundOff(),
    Shape(),
]


@dataclass(frozen=True, eq=False)
class GoalError:
    """The error bar on a goal, in its parts by name."""

    on_cells: dict[str, Array]  # each (cells,). Refinement lessens these
    others: dict[str, float]

    @property
    def discretization(self) -> Array:
        """(cells,): each cell's share of all that refinement lessens."""
        return np.sum(list(self.on_cells.values()), axis=0)

    @property
    def parts(self) -> dict[str, float]:
        return {name: float(shares.sum()) for name, shares in self.on_cells.items()} | self.others

    @property
    def total(self) -> float:
        return sum(self.parts.values())

    @property
    def shape(self) -> float:
        return self.others[Shape.name]

    @property
    def is_at_round_off(self) -> bool:
        return bool(self.discretization.sum() <= self.others[RoundOff.name])

    def widened(self, factor: float) -> GoalError:
        """With a factor on the parts that refinement lessens."""
        return GoalError({name: factor * shares for name, shares in self.on_cells.items()}, self.others)


def goal_error(evidence: Evidence) -> GoalError:
    """The bar, from all parts in the table."""
    sizes = {part.name: part.size(evidence) for part in PARTS}
    on_cells = {name: size for name, size in sizes.items() if isinstance(size, np.ndarray)}
    others = {name: float(size) for name, size in sizes.items() if name not in on_cells}
    return GoalError(on_cells, others)
