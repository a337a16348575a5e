"""η_d² = ν ‖div r‖²_T."""

from __future__ import annotations

from ..core.arrays import Array
from ..core.estimator import divergence_of
from ..scheme.residuals import CellTerm, LocalFlow


class DivergenceTerm(CellTerm):
    name = "divergence"

    def on_batch(self, local: LocalFlow) -> Array:
        divergence = divergence_of(local.gradient)[..., None] + local.hoop_strain.sum(axis=2, keepdims=True)
        divergence[:, 0] = 0  # the scheme fixes the mean, and a dual flow may have one
        return local.weighted(divergence)
