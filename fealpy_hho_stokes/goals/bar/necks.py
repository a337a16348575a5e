"""Necks: passages that are much narrower than their cells are long, as where a body nearly touches a wall.

Fluid that is missing in such a cell has to come along the whole neck, so an error in the mass balance costs more than
elsewhere. The dual flow tells a neck from a thin cell in the open: its pressure changes along the cell by L/w times its
viscous stress. A long cell in a straight duct has no such error, and so adds nothing.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array
from .norms import length_over_width, slenderness
from .protocol import Evidence

IN_NECKS = 15.0  # at k = 1. A higher degree mends most of the balance itself, and the weight falls steeply
FALL_WITH_DEGREE = 5


class Necks:
    name = "necks"

    def size(self, evidence: Evidence) -> Array:
        excess = np.minimum(length_over_width(evidence.dual.flow), slenderness(evidence.flow.geometry)) - 1
        if not excess.any():
            return excess
        weight = IN_NECKS * (2 / (evidence.flow.space.p + 1)) ** FALL_WITH_DEGREE
        return weight * excess * evidence.products.of_mass()
