"""A bar from the same mesh at the next degree: |J − J_k| ≤ |J_k₊₁ − J_k| + |J − J_k₊₁|.

The other parts of the bar know the sizes of the errors in the flow and in its dual, but hardly their signs. Where the
two errors are unlike, their product mostly cancels, and those parts are many times too large. The change between
the degrees has all signs, and leaves only the next degree's much smaller error to those parts.
"""

from __future__ import annotations

import numpy as np

from ...estimator.residual import estimate_of, inner_products, residuals_of
from ...scheme.flow import Flow
from .protocol import spread
from .total import GoalError

NAME = "next_degree"
ALIKE = 0.999  # a cosine. Where a few cells have most of the error, unlike flows may come near to it by chance
MARGIN = 1.2  # on the change, as the other parts have


def errors_may_cancel(flow: Flow, dual: Flow) -> bool:
    """True unless the dual's residuals are a multiple of the flow's, as for a flux that a pressure drop drives."""
    ours = residuals_of(flow)
    theirs = residuals_of(dual)
    product = sum(inner_products(flow, ours[name], theirs[name]).sum() for name in ours)
    return bool(abs(product) < ALIKE * estimate_of(flow).total * estimate_of(dual).total)


def checked(own: GoalError, change: float, of_next: GoalError) -> GoalError:
    """MARGIN |J_k₊₁ − J_k| plus the next degree's bar. `change` is that difference, and `of_next` that bar.

    The cells keep their proportions in the step's `own` bar, since the next mesh is for the step's degree.
    """
    sizes = {NAME: MARGIN * abs(change)} | {name: float(np.sum(shares)) for name, shares in of_next.on_cells.items()}
    return GoalError({name: spread(size, own.discretization) for name, size in sizes.items()}, of_next.others)
