"""Dörfler marking."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.backend import as_numpy
from ..base.checks import positive_number


def mark(eta: Any, theta: float = 0.3) -> Array:
    """Flags for the fewest cells whose squared indicators sum to at least θ of the total.

    >>> mark([1, 3, 2], theta=0.7)
    array([False,  True,  True])
    """
    theta = positive_number("theta", theta, most=1)
    eta = as_numpy(eta).astype(float)
    if eta.ndim != 1 or not np.isfinite(eta).all() or (eta < 0).any():
        raise ValueError("eta must hold one finite indicator of at least 0 for each cell")
    if theta == 1 or not eta.any():
        return eta > 0
    share = (eta / eta.max()) ** 2
    order = np.argsort(-share.astype(np.float32), kind="stable")  # round-off must not choose among equal cells
    total = np.cumsum(share[order])
    marked = np.zeros(len(eta), dtype=bool)
    marked[order[: np.searchsorted(total, theta * total[-1] * (1 - 1e-12)) + 1]] = True
    return marked
