"""(α Q u, Q v)_T + Σ_F α w_F min(1, α w_F²/ν) ((u_F − Q u)·n, (v_F − Q v)·n)_F: the friction of a porous medium."""

from __future__ import annotations

from ...core.arrays import Array, stacked, transposed
from ...core.operators import CellOperators
from ...scheme.viscosity import Viscosity


class FrictionTerm:
    def applies(self, viscosity: Viscosity) -> bool:
        return bool(viscosity.friction)

    def matrices(self, batch: CellOperators, viscosity: Viscosity) -> Array:
        assert viscosity.friction
        seepage, slips = viscosity.friction.operators(batch, viscosity.mean[batch.cells])
        weighted = viscosity.friction.mass[batch.cells] @ seepage.reshape(*seepage.shape[:2], -1)
        in_cells = transposed(stacked(seepage)) @ stacked(weighted.reshape(seepage.shape))
        return (in_cells + transposed(slips) @ slips) / viscosity.unit
