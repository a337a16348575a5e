"""Σ weight |(term of u, term of z)| over the terms of `products`.

Each inner product keeps its sign over the whole mesh, so that what cancels in the error cancels in the bar. The true
signs are a little different, so a part of the cells' e_T e*_T is added as if by chance. That part rules where
a few cells have most of the error, as at a corner.
"""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from ...core.arrays import Array
from .protocol import Evidence, WeightedPart, spread


class Residuals(WeightedPart):
    name = "residuals"
    weights: ClassVar[dict[str, float]] = {"jump": 2.6, "others": 1.1, "chance": 0.6}

    def terms(self, evidence: Evidence) -> dict[str, Array]:
        """|Σ_T (term of u, term of z)|, summed over the terms; and √Σ_T (e_T e*_T)²."""
        products = evidence.products
        signed = {name: abs(pair.mixed.sum()) for name, pair in products.terms.items()}
        sums = {"jump": signed.pop("jump"), "others": sum(signed.values())}
        sums["chance"] = np.linalg.norm(products.sizes)
        shares = evidence.users_scale * products.sizes
        users_scale = shares.sum() / (products.sizes.sum() or 1)
        return {name: spread(users_scale * total, shares) for name, total in sums.items()}
