"""A run that aims at all entries of a matrix.

Each column's flow is also a row's dual, so the diagonal has its bars with no further solve. The error of an entry is
the energy product of two columns' errors. By Cauchy and Schwarz, the root of their two bars' product bounds it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.arrays import TINY, Array
from ..goals.bar.protocol import Estimated
from ..goals.matrices import MatrixGoal
from ..quantities.jumps import Jumps, find_jumps
from ..scheme.discretization import Discretization
from ..scheme.flow import Dual, Forcing
from .steps import Matrix
from .target import Assessment, Target


class MatrixTarget(Target):
    """The tolerances hold for each diagonal entry."""

    def __init__(self, tol: float | None, rtol: float | None, matrix: MatrixGoal) -> None:
        """Each diagonal entry gets a target of its own."""
        goals = matrix.goals()
        super().__init__(tol, rtol, goals[0])
        self.matrix = matrix
        self._goals = goals
        self._diagonal = [Target(None, rtol, goal) for goal in goals]
        self._factor = 1.0

    def duals(self, discrete: Discretization, jumps: Jumps) -> list[Dual]:
        self._factor = self.matrix.factor(discrete)
        columns = [goal.dual(discrete) for goal in self._goals]
        for goal, column in zip(self._goals, columns, strict=True):
            assert isinstance(column, Forcing)  # the entries are linear
            goal.refuse_infinite(discrete.geometry, find_jumps(column.data))
        return columns

    def needs_next_degree(self, primal: Estimated, duals: list[Estimated]) -> bool:
        """Each column is its own dual, so nothing cancels."""
        return False

    def assess(
        self, primal: Estimated, duals: list[Estimated], jumps: Jumps, unresolved: Array, linear_tolerance: float
    ) -> Assessment:
        """That of the entry which is furthest from its tolerance, with the shares of all."""
        none = np.zeros(len(unresolved))  # the columns have no data of the user's
        entries = [
            target.assess(column, [column], jumps, none, linear_tolerance)
            for target, column in zip(self._diagonal, duals, strict=True)
        ]
        values = np.array([[goal.value(column.flow) for column in duals] for goal in self._goals])
        bars = np.array([entry.error for entry in entries])
        sizes = np.maximum(np.abs(np.diag(values)), self.matrix.least_part * np.abs(values).max())
        allowed = np.full(len(sizes), 0.0 if self.tol is None else self.tol / abs(self._factor))
        if self.rtol is not None:
            allowed = np.maximum(allowed, self.rtol * sizes)
        wanted = np.maximum(allowed if self.has_tolerance else sizes, TINY)
        is_open = [not (entry.is_at_round_off or entry.goal_may_be_zero) for entry in entries]
        worst = int(np.argmax(bars / wanted * (is_open if any(is_open) else 1)))
        shares = np.sum([entry.cell_shares / own for entry, own in zip(entries, wanted, strict=True)], axis=0)
        return replace(
            entries[worst],
            allowed=float(allowed[worst]) if self.has_tolerance else None,
            most_allowed=float(allowed[worst]) if self.has_tolerance else np.inf,
            cell_shares=shares * (entries[worst].cell_shares.sum() / (shares.sum() or 1)),
            goal_may_be_zero=False,
            matrix=Matrix(self._factor * values, abs(self._factor) * np.sqrt(np.outer(bars, bars))),
        )
