"""η_T times the goal's own weight, where the goal is read off r, so that no dual flow helps it."""

from __future__ import annotations

from ...core.arrays import Array
from .protocol import Evidence

READ_OFF = 0.5


class ReadOff:
    name = "read_off"

    def size(self, evidence: Evidence) -> Array:
        return READ_OFF * evidence.primal.indicators.eta * evidence.goal.direct_weights(evidence.flow)
