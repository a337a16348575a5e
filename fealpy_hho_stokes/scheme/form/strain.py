"""(2ν E u, E v)_T for the symmetric stress, with E the symmetric part of G; otherwise (ν G u, G v)_T."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array
from ...core.operators import CellOperators
from ..viscosity import Viscosity


class StrainTerm:
    """It takes the place of the reconstruction's term wherever the stress is not the gradient of a polynomial."""

    def applies(self, viscosity: Viscosity) -> bool:
        return viscosity.mass is not None or viscosity.is_symmetric

    def matrices(self, batch: CellOperators, viscosity: Viscosity) -> Array:
        """By 2 E u : E v = G u : G v + G u : G vᵀ, whose first part acts on each component alike."""
        count = len(batch.cells)
        size = batch.size
        dim = batch.dim
        mass = np.eye(batch.cell_size) if viscosity.mass is None else viscosity.mass[batch.cells]
        products = batch.gradient_products(batch.measure.gradient(batch), viscosity.relative(batch.cells) * mass)
        alike = np.einsum("naibi->nab", products)
        if not viscosity.is_symmetric:
            return alike
        matrices = np.ascontiguousarray(products.swapaxes(2, 4))
        for i in range(dim):
            matrices[:, :, i, :, i] += alike
        return matrices.reshape(count, size * dim, size * dim)
