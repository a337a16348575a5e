"""Necks: passages that are much narrower than their cells are long, as where a body nearly touches a wall.

η bounds the error up to the inf-sup constant around a cell, which in a neck is about its width over the cell's length.
The flow itself tells that ratio: along such a cell, the pressure changes by as many times the viscous stress.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import TINY, Array
from ...estimator.residual import estimate_of
from ...scheme.flow import Flow
from .gaps import slenderness
from .norms import pressure_variations
from .protocol import Evidence

IN_NECKS = 2.5  # times `neck_weights`, for bodies that nearly touch a wall
RESOLVED = 0.25  # of a cell's energy. With a larger η, the cell lets through far more than the neck does


def neck_weights(flow: Flow, dual: Flow) -> Array:
    """(cells,): how many more times each cell's η_T η*_T counts in a goal. It is 0 outside the necks.

    weight = (L/w − 1) (1 + (e / RESOLVED)²). L/w is the dual's pressure variation over its energy, between 1 and the
    cell's slenderness. e is η_T over the cell's energy, and at most 1.
    """
    length_over_width = pressure_variations(dual) / np.maximum(estimate_of(dual).energy, TINY)
    length_over_width = np.clip(length_over_width, 1, slenderness(flow.geometry))
    estimate = estimate_of(flow)
    energy_or_eta = np.maximum(estimate.energy, estimate.eta)
    relative_eta = estimate.eta / np.maximum(energy_or_eta, TINY)
    return (length_over_width - 1) * (1 + (relative_eta / RESOLVED) ** 2)


class Necks:
    name = "necks"

    def size(self, evidence: Evidence) -> Array:
        return IN_NECKS * neck_weights(evidence.flow, evidence.dual.flow) * evidence.products
