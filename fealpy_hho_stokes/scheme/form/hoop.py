"""(2ν u_ρ/ρ, v_ρ/ρ)_T in a body of revolution; with ν in place of 2ν for the gradient stress."""

from __future__ import annotations

from ...base.arrays import Array, transposed
from ...space.operators import CellOperators
from ...space.rates import cell_part
from ..viscosity import Viscosity


class HoopTerm:
    def applies(self, viscosity: Viscosity) -> bool:
        return viscosity.geometry.radial_axis is not None

    def matrices(self, batch: CellOperators, viscosity: Viscosity) -> Array:
        strain = batch.measure.hoop_strain(batch.cells, cell_part(batch))[:, :, 0]
        weighted = viscosity.factor * viscosity.relative(batch.cells) * viscosity.weighted(batch.cells, strain)
        return transposed(strain) @ weighted
