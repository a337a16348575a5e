"""Σ weight |(term of u, term of z)| over the terms of `products`.

Each inner product keeps its sign over the whole mesh, so that what cancels in the error cancels in the bar.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array
from .protocol import Evidence, WeightedPart, spread


class Residuals(WeightedPart):
    """The weights of all parts keep the least bar at about 1.2 times the error, on the problems that tuned them."""

    name = "residuals"
    weights = {
        "stabilization": 1.0,
        "jump": 3.1,
        "divergence": 0.55,
        "viscosity": 0.4,
        "friction": 1.2,
        "others": 3.0,  # for terms of the estimator that have not been measured
        "chance": 0.2,  # the signed sums may cancel more than the error does
    }

    def terms(self, evidence: Evidence) -> dict[str, Array]:
        products = evidence.products
        sums = {"chance": float(np.linalg.norm(products.sizes)), "others": 0.0}
        for name, pair in products.terms.items():
            own = name if name in self.weights else "others"
            sums[own] = sums.get(own, 0.0) + abs(pair.mixed.sum())
        shares = evidence.users_scale * products.sizes
        users_scale = shares.sum() / (products.sizes.sum() or 1)
        return {name: spread(users_scale * total, shares) for name, total in sums.items()}
