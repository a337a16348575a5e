"""The degree "auto": take the one at which the tolerance is forecast to cost least.

With e_T the error on a cell over the flow's own size there, and s_T its share of the squared error:

    one degree more   multiplies s_T by ρ_T = (e_T / c)^(2/(k+1)), as if e_T had fallen alike with each degree so far
    n cells for one   multiply it by n^−α, with α = (2k + 2)/d up to a limit
    a ring of cells   around a singular corner or edge halves the share there. The rings keep some of it, and the more
                      the coarser the mesh is
    a cell costs      its unknowns to the power 1.5, as measured

So a smooth flow gets a high degree, and a flow that the mesh does not resolve gets more cells first.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import TINY, Array
from ..core.monomials import dimension
from ..estimator.residual import estimate_of
from ..scheme.flow import Flow
from .singular_nodes import USUAL_CORNER_RATE

FIRST_DEGREE = {2: 2, 3: 1}
LAST_DEGREE = {2: 8, 3: 5}
LAST_DEGREE_WITH_INTERFACES = 3  # in 3D. Beyond it, the gaps on both sides of a curved one need gigabytes of patches
COST_POWER = 1.5
LARGEST_STEP_COST = 13  # times that of the last step, since a forecast that reaches further may be far off
MARGIN = 4  # a forecast is often off by this much, and one degree too many costs less than one more step
LEAST_FACTOR = 1e-6  # for ρ_T. A cell where the flow is a polynomial tells nothing of its neighbours' errors in it
IN_RINGS = 0.3  # ρ_T of the rings
COARSE = 0.35  # on a mesh whose error is this part of the flow, the rings keep all of a singular cell's share
RING_CELLS = 3  # for each cell at the corner or edge
# c, by dimension: what e_T is taken to have fallen from. It is above 1, since each degree gains more than the last.
FIRST_ERROR = {2: 6, 3: 2.5}
CLOSURE = 8  # the cost of a wanted cell. Neighbours follow, pieces come in sets, and refinement takes several steps
# The limit on α, by dimension. Even a convex corner or edge is weakly singular, and edges take more cells.
FASTEST_RATE = {2: 3, 3: 4 / 3}


class Forecast(NamedTuple):
    degree: int  # for the next step
    cell_shares: Array  # on the same mesh, at the degree that the run is heading for


def cell_unknowns(dim: int, degree: int) -> int:
    """Those of one component in a box, with half of each face."""
    return dimension(dim, degree) + dim * dimension(dim - 1, degree)


def _factors(flows: Sequence[Flow]) -> Array:
    """ρ_T (cells,). A goal's share is the product of two flows' errors, so e_T is their geometric mean."""
    relative_errors = []
    for flow in flows:
        estimate = estimate_of(flow)
        error = np.hypot(estimate.eta, estimate.oscillation)
        relative_errors.append(error / np.maximum(np.maximum(estimate.energy, error), TINY))
    mean = np.exp(np.log(np.maximum(relative_errors, TINY)).mean(axis=0))
    return np.maximum((mean / FIRST_ERROR[flows[0].space.GD]) ** (2 / (flows[0].space.p + 1)), LEAST_FACTOR)


def cells_needed(shares: Array, wanted: float, degree: int, dim: int) -> float:
    """The fewest cells whose shares sum to `wanted`, if those with the largest shares (cells,) are refined.

    A set of cells that may keep the sum S becomes A (A/S)^(1/α), where A = Σ s_T^(1/(1+α)).
    """
    if shares.sum() <= wanted:
        return len(shares)
    alpha = min(2 * (degree + 1) / dim, FASTEST_RATE[dim])
    ascending = np.sort(shares) / wanted
    room = 1 - (np.cumsum(ascending) - ascending)  # S, if this cell and all after it are refined
    weight = np.cumsum(ascending[::-1] ** (1 / (1 + alpha)))[::-1][room > 0]
    refined = np.arange(len(shares), 0, -1)[room > 0]
    pieces = np.maximum(weight * (weight / room[room > 0]) ** (1 / alpha), 2 * refined)
    return len(shares) + CLOSURE * float((pieces - refined).min())


def forecast(flows: Sequence[Flow], cell_shares: Array, is_graded: Array, wanted: float, max_dofs: float) -> Forecast:
    """For a flow and its duals. The cells that are `is_graded` lie at corners or edges that get rings of cells."""
    space = flows[0].space
    dim = space.GD
    factors = _factors(flows)
    wanted /= MARGIN
    estimate = estimate_of(flows[0])
    kept_by_rings = min(estimate.total / (COARSE * np.linalg.norm(estimate.energy) + TINY), 1) ** 2

    def shares_at(degree: int) -> Array:
        at_singularity = ((space.p + 1) / (degree + 1)) ** (2 * USUAL_CORNER_RATE)
        return cell_shares * np.where(is_graded, at_singularity, factors ** (degree - space.p))

    def need(degree: int) -> tuple[float, float]:
        """How far beyond `max_dofs` the tolerance lies at a degree, and its cost."""
        shares = shares_at(degree)
        rings = np.log2(max(shares[is_graded].sum() / wanted, 1)) / USUAL_CORNER_RATE
        shares[is_graded] = cell_shares[is_graded] * kept_by_rings * IN_RINGS ** (degree - space.p)
        cells = cells_needed(shares, wanted, degree, dim) + RING_CELLS * rings * is_graded.sum()
        unknowns = cell_unknowns(dim, degree)
        return max(dim * cells * unknowns / max_dofs, 1), cells * unknowns**COST_POWER

    def is_within_reach(degree: int) -> bool:
        growth = cell_unknowns(dim, degree) / cell_unknowns(dim, space.p)
        return growth**COST_POWER <= LARGEST_STEP_COST and growth * space.number_of_global_dofs() <= max_dofs

    last = LAST_DEGREE_WITH_INTERFACES if dim == 3 and len(space.geometry.interface_faces) else LAST_DEGREE[dim]
    best = min(range(space.p, max(last, space.p) + 1), key=need)
    following = max(filter(is_within_reach, range(space.p, best + 1)), default=space.p)
    return Forecast(following, shares_at(best if following > space.p else following))
