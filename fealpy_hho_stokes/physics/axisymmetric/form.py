"""(2ν u_ρ/ρ, v_ρ/ρ)_T in a body of revolution; with ν in place of 2ν for the gradient stress."""

from __future__ import annotations

from ...core.arrays import Array, transposed
from ...core.operators import CellOperators
from ...scheme.viscosity import Viscosity
from ...space.rates import cell_part


class HoopTerm:
    def applies(self, viscosity: Viscosity) -> bool:
        return viscosity.geometry.radial_axis is not None

    def matrices(self, batch: CellOperators, viscosity: Viscosity) -> Array:
        strain = batch.measure.hoop_strain(batch.cells, cell_part(batch))[:, :, 0]
        weighted = viscosity.factor * viscosity.relative(batch.cells) * viscosity.weighted(batch.cells, strain)
        return transposed(strain) @ weighted
