"""e_T e*_T on the cells where the flow or its dual is singular. There the estimator misses more of the error.

ridges  sharp corners and edges
rim     where the dual's given velocity jumps, at the end of the part of a wall that a goal measures
"""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from ...core.arrays import Array
from ...mesh.ridges import boundary_ridges
from ...quantities.singular_ridges import cells_at_ridges, singular_ridges
from ...scheme.flow import Flow
from .protocol import Evidence, WeightedPart, by_chance


def _cells_at_rim(dual: Flow) -> Array:
    """Flags for the cells at which the faces that the dual moves end."""
    is_moved = np.zeros(dual.geometry.face_count, dtype=bool)
    for condition in dual.data.conditions:
        is_moved[condition.faces] = condition.velocity is not None
    is_moved &= ~dual.geometry.is_on_axis
    if not is_moved.any():
        return np.zeros(dual.geometry.cell_count, dtype=bool)
    ridges = boundary_ridges(dual.geometry)
    ends = ~(is_moved | dual.geometry.is_on_axis)[ridges.neighbour]
    rim = ridges.take(np.flatnonzero(is_moved[ridges.face] & ends))
    return cells_at_ridges(dual.geometry, rim)


class Singular(WeightedPart):
    name = "singular"
    weights: ClassVar[dict[str, float]] = {"ridges": 0.04, "rim": 1.2}

    def terms(self, evidence: Evidence) -> dict[str, Array]:
        flow = evidence.flow
        sizes = evidence.products.sizes
        is_singular = cells_at_ridges(flow.geometry.whole, singular_ridges(flow.data))
        return {
            "ridges": (flow.space.p + 1) * is_singular * sizes,
            "rim": by_chance(_cells_at_rim(evidence.dual.flow) * sizes),
        }
