"""e_T e*_T on the cells at singular corners and edges. There the estimator misses more of the error."""

from __future__ import annotations

from ...core.arrays import Array
from ...quantities.singular_ridges import cells_at_ridges, singular_ridges
from .protocol import Evidence

AT_SINGULARITY = 0.04  # times k + 1


class Singular:
    name = "singular"

    def size(self, evidence: Evidence) -> Array:
        flow = evidence.flow
        is_singular = cells_at_ridges(flow.geometry.whole, singular_ridges(flow.data))
        return AT_SINGULARITY * (flow.space.p + 1) * is_singular * evidence.products.sizes
