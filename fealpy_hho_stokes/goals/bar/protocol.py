"""What the bar asks of each of its parts, and what it gives them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

from ...core.arrays import Array
from ...estimator.protocol import Indicators
from ...scheme.flow import Flow
from ..protocol import Goal
from .quadrature import quadrature_indicators


@dataclass(frozen=True, eq=False)
class Estimated:
    """A flow with its indicators."""

    flow: Flow
    indicators: Indicators

    @cached_property
    def quadrature_errors(self) -> Array:
        return quadrature_indicators(self.flow)


@dataclass(frozen=True, eq=False)
class Evidence:
    """All that a step knows about a goal J(u_h)."""

    goal: Goal
    value: float
    primal: Estimated  # u_h
    dual: Estimated  # z_h
    unresolved: Array  # (cells,) indicates data that the mesh misses
    linear_tolerance: float  # 0 for a solve to round-off

    @property
    def flow(self) -> Flow:
        return self.primal.flow

    @cached_property
    def products(self) -> Array:
        """η_T η*_T (cells,), with η* the dual's indicator."""
        return self.primal.indicators.eta * self.dual.indicators.eta


class BarPart(Protocol):
    """One cause of error in a goal. The bar is the sum of all parts."""

    name: str

    def size(self, evidence: Evidence) -> Array | float:
        """A share for each cell (cells,) if refinement lessens this part, and otherwise one number."""


def spread(total: float, sizes: Array) -> Array:
    """Shares (cells,) of a total that belongs to no cell, in proportion to some sizes."""
    return sizes * (total / (sizes.sum() or 1))
