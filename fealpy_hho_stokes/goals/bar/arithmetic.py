"""What the solvers leave, and round-off. Both are relative to the product of the two flows' magnitudes."""

from __future__ import annotations

import numpy as np

from ...core.arrays import EPS
from ...estimator.residual import estimate_of
from .norms import magnitude
from .protocol import Evidence

SOLVE_ROUND_OFF = 100 * EPS
VALUE_ROUND_OFF = 1e-12  # of the value, which is a sum over many faces


class LinearSolve:
    """A tighter tolerance lessens it."""

    name = "linear_solve"

    def size(self, evidence: Evidence) -> float:
        flow = evidence.flow
        dual = evidence.dual.flow
        energies = float(np.linalg.norm(estimate_of(flow).energy) * np.linalg.norm(estimate_of(dual).energy))
        return evidence.linear_tolerance * magnitude(flow) * magnitude(dual) + flow.report.remainder * energies


class RoundOff:
    """Nothing lessens it."""

    name = "round_off"

    def size(self, evidence: Evidence) -> float:
        scale = magnitude(evidence.flow) * magnitude(evidence.dual.flow)
        return SOLVE_ROUND_OFF * scale + VALUE_ROUND_OFF * abs(evidence.value)
