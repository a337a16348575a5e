"""Dörfler marking."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array
from .backend import as_numpy
from .checks import positive_number

PAPERS_THETA = 0.3


def mark(eta: ArrayLike, theta: float = PAPERS_THETA) -> Array:
    """Dörfler's rule (58): mark the fewest cells whose squared indicators sum to at least θ of the total.

    Parameters:
        eta: an indicator for each cell, not squared.
        theta: θ, from above 0 up to 1.

    Returns:
        A flag for each cell, as `refine` takes them.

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
    # Round-off must neither choose among equal cells, nor add a cell to a sum that is just enough.
    order = np.argsort(-share.astype(np.float32), kind="stable")
    running_sum = np.cumsum(share[order])
    count = np.searchsorted(running_sum, theta * running_sum[-1] * (1 - 1e-12)) + 1
    marked = np.zeros(len(eta), dtype=bool)
    marked[order[:count]] = True
    return marked


def flags_of(is_marked: ArrayLike | None, count: int) -> Array:
    """A flag for each of `count` cells, from a user's flags or indices."""
    given = np.ones(count, dtype=bool) if is_marked is None else as_numpy(is_marked)
    if given.dtype == bool and given.shape == (count,):
        return given
    is_list = given.ndim == 1 and (given.size == 0 or given.dtype.kind in "iu")
    flags = np.isin(np.arange(count), given if is_list else [])
    if not is_list or flags.sum() != len(given):  # repeats suggest flags written as 0 and 1
        raise ValueError(
            f"is_marked must be {count} booleans, one per cell, or distinct cell indices; "
            f"got {given.dtype} of shape {given.shape}"
        )
    return flags
