"""(2ν E u, E v)_T for the symmetric stress, with E the symmetric part of G; otherwise (ν G u, G v)_T."""

from __future__ import annotations

import numpy as np

from ...base.arrays import Array, transposed
from ...space.operators import CellOperators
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
        gradient = np.moveaxis(batch.measure.gradient(batch), 1, 3).reshape(count, batch.cell_size, size * dim)
        weighted = viscosity.relative(batch.cells) * viscosity.weighted(batch.cells, gradient)
        products = (transposed(gradient) @ weighted).reshape(count, size, dim, size, dim)  # (ν ∂ᵢ φ, ∂ⱼ ψ)
        alike = np.einsum("naibi->nab", products)
        if not viscosity.is_symmetric:
            return alike
        matrices = np.ascontiguousarray(products.swapaxes(2, 4))
        for i in range(dim):
            matrices[:, :, i, :, i] += alike
        return matrices.reshape(count, size * dim, size * dim)
