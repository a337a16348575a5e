"""η_T times the goal's own weight, where the goal is read off r, so that no dual flow helps it."""

from __future__ import annotations

from ...core.arrays import Array
from .protocol import Evidence


class ReadOff:
    name = "read_off"

    def size(self, evidence: Evidence) -> Array:
        return evidence.primal.indicators.eta * evidence.goal.direct_weights(evidence.flow)
