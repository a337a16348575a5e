"""η_T η*_T on the cells at singular corners and edges."""

from __future__ import annotations

from ...core.arrays import Array
from ...quantities.singular_ridges import cells_at_ridges, singular_ridges
from .protocol import Evidence

AT_SINGULARITY = 0.25  # times k + 1. There η misses more of the error, the higher the degree is


class Singular:
    name = "singular"

    def size(self, evidence: Evidence) -> Array:
        flow = evidence.flow
        is_singular = cells_at_ridges(flow.geometry.whole, singular_ridges(flow.data))
        return AT_SINGULARITY * (flow.space.p + 1) * is_singular * evidence.products
