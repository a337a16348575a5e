"""The seconds that a run has left, as a limit on the unknowns of its next step."""

from __future__ import annotations

import time

import numpy as np

from ..scheme.flow import Flow

# A step's time grows at most like this power of its unknowns, by the dimension: that of a sparse factorisation.
GROWTH = {2: 1.5, 3: 2.0}


class TimeBudget:
    """The clock starts when it is made. It also counts what a callback does between the steps."""

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self._start = self._last_end = time.perf_counter()

    def __str__(self) -> str:
        return f"max_seconds={self.seconds:g}"

    def most_dofs_after(self, flow: Flow) -> float:
        """N (t_left / t)^(1/growth), for the step with N unknowns that has just taken the time t. Ask once a step."""
        now = time.perf_counter()
        ours = np.array([now - self._start, now - self._last_end])
        spent, last = flow.comm.sum(ours) / flow.comm.size  # all ranks must decide alike
        self._last_end = now
        ratio = max(self.seconds - spent, 0) / last
        return float(flow.space.number_of_global_dofs() * ratio ** (1 / GROWTH[flow.geometry.dim]))
