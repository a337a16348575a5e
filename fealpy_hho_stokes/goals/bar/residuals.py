"""Σ weight |(term of u, term of z)| over the terms of `products`.

Each inner product keeps its sign over the whole mesh, so that what cancels in the error cancels in the bar.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array
from .protocol import Evidence, spread

WEIGHTS = {"stabilization": 1.1, "jump": 3.6, "divergence": 0.9, "viscosity": 0.6, "friction": 2.0}
OTHER_WEIGHT = 3.0  # for a term that has not been measured
WITH_SHEAR_LAW = 5.0  # for the viscosity's term. The flow and its dual err alike then, so nothing cancels
BY_CHANCE = 0.12  # of the root of the cells' squared products: the signed sums may cancel more than the error does


class Residuals:
    name = "residuals"

    def size(self, evidence: Evidence) -> Array:
        products = evidence.products
        weights = WEIGHTS | ({"viscosity": WITH_SHEAR_LAW} if evidence.flow.data.law else {})
        total = sum(weights.get(name, OTHER_WEIGHT) * abs(pair.mixed.sum()) for name, pair in products.terms.items())
        total += BY_CHANCE * float(np.linalg.norm(products.sizes))
        shares = evidence.users_scale * products.sizes
        return spread(total * shares.sum() / (products.sizes.sum() or 1), shares)
