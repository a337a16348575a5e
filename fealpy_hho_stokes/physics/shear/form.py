"""4 ν′(γ)/γ (E u : E δ)(E u : E v): what Newton's method adds for a viscosity that depends on the shear rate γ."""

from __future__ import annotations

from ...core.arrays import Array
from ...core.operators import CellOperators
from ...scheme.viscosity import Viscosity


class TangentTerm:
    """`scheme.newton` builds the matrices, since its load needs them too."""

    def applies(self, viscosity: Viscosity) -> bool:
        return viscosity.tangent is not None

    def matrices(self, batch: CellOperators, viscosity: Viscosity) -> Array:
        assert viscosity.tangent is not None
        return viscosity.tangent[int(batch.cells[0])] / viscosity.unit
