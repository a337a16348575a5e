"""What the bar asks of each of its parts, and what it gives them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Protocol

import numpy as np

from ...core.arrays import Array
from ...estimator.protocol import Indicators
from ...estimator.residual import estimate_of
from ...scheme.flow import Flow
from ..protocol import Goal
from .products import Products
from .quadrature import ForceErrors, boundary_errors, force_errors, material_errors


@dataclass(frozen=True, eq=False)
class Estimated:
    """A flow with its indicators."""

    flow: Flow
    indicators: Indicators
    next_degree: Estimated | None = None  # the same on the same mesh, if that was solved too

    @cached_property
    def force_errors(self) -> ForceErrors:
        return force_errors(self.flow)

    @cached_property
    def boundary_errors(self) -> Array:
        return boundary_errors(self.flow)

    @cached_property
    def material_errors(self) -> Array:
        return material_errors(self.flow)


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
    def products(self) -> Products:
        return Products(self.flow, self.dual.flow)

    @property
    def users_scale(self) -> Array:
        """(cells,): the product of the two flows' indicators, over that of ours. It is 1, unless they are a user's."""
        ours = estimate_of(self.flow).eta * estimate_of(self.dual.flow).eta
        theirs = self.primal.indicators.eta * self.dual.indicators.eta
        return np.divide(theirs, ours, out=np.ones(len(ours)), where=ours > 0)


class BarPart(Protocol):
    """One cause of error in a goal. The bar is the sum of all parts."""

    name: str

    def size(self, evidence: Evidence) -> Array | float:
        """A share for each cell (cells,) if refinement lessens this part, and otherwise one number."""


class WeightedPart(BarPart, Protocol):
    """A part that is a weighted sum of terms. `benchmarks/bars.py --ablate` shows what each weight is needed for.

    Together the weights keep nearly every bar above 1.2 times the error, on the problems that tuned them.
    """

    weights: ClassVar[dict[str, float]]

    def terms(self, evidence: Evidence) -> dict[str, Array]:
        """Those that apply, each (cells,)."""

    def size(self, evidence: Evidence) -> Array:
        weighted = (self.weights[name] * term for name, term in self.terms(evidence).items())
        return sum(weighted, np.zeros(evidence.flow.geometry.cell_count))


def signed_sum(errors: Array) -> Array:
    """|Σ e| for errors e (cells,), in shares."""
    return spread(abs(errors.sum()), np.abs(errors))


def by_chance(errors: Array) -> Array:
    """√(Σ e²) in shares: what errors e (cells,) add up to if their signs are random."""
    return spread(float(np.linalg.norm(errors)), np.abs(errors))


def spread(total: float, sizes: Array) -> Array:
    """Shares (cells,) of a total that belongs to no cell, in proportion to some sizes."""
    return sizes * (total / (sizes.sum() or 1))
