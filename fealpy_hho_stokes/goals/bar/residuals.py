"""Σ weight |(term of u, term of z)| over the estimator's terms.

Each inner product keeps its sign over the whole mesh, so that what cancels in the error cancels in the bar.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array
from ...estimator import residual
from ...estimator.residual import estimate_of, inner_products, residuals_of
from .protocol import Evidence, spread

BY_CHANCE = 0.06  # of the root of the cells' squared products: the signed sums may cancel more than the error does


class Residuals:
    name = "residuals"

    def size(self, evidence: Evidence) -> Array:
        flow = evidence.flow
        dual = evidence.dual.flow
        ours = residuals_of(flow)
        theirs = residuals_of(dual)
        terms = [term for term in residual.TERMS if term.applies(flow)]
        signed_sums = [inner_products(flow, ours[term.name], theirs[term.name]).sum() for term in terms]
        of_terms = sum(term.weight_for(flow) * abs(total) for term, total in zip(terms, signed_sums, strict=True))

        products = evidence.products
        own_products = estimate_of(flow).eta * estimate_of(dual).eta
        users_scale = products.sum() / (own_products.sum() or 1)  # 1, unless the indicators are a user's
        return spread(users_scale * of_terms + BY_CHANCE * float(np.linalg.norm(products)), products)
