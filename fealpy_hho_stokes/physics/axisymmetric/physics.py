"""The hoop strain's terms. The weight 2πρ of all other integrals is in `measure`."""

from __future__ import annotations

from ...core.arrays import Array, transposed
from ...core.operators import CellOperators
from ...problems.data import Data
from ...scheme.discretization import Physics
from ...scheme.form import FormTerm
from ...scheme.residuals import EstimatorPart, LocalFlow
from ...scheme.viscosity import Viscosity
from ...solvers.communicator import Communicator
from ...space.operators import Operators
from ...space.rates import cell_part


class HoopTerm(FormTerm):
    """(2ν u_ρ/ρ, v_ρ/ρ)_T; with ν in place of 2ν for the gradient stress."""

    is_symmetric = True
    couples_components = True

    def __init__(self, viscosity: Viscosity) -> None:
        self.viscosity = viscosity

    def matrices(self, batch: CellOperators) -> Array:
        viscosity = self.viscosity
        strain = batch.measure.hoop_strain(batch.cells, cell_part(batch))[:, :, 0]
        weighted = viscosity.factor * viscosity.weights(batch.cells) * viscosity.weighted(batch.cells, strain)
        return transposed(strain) @ weighted


class _HoopEnergy(EstimatorPart):
    def energy(self, local: LocalFlow) -> list[Array]:
        return [local.weighted(local.hoop_strain)]


class Axisymmetric(Physics):
    estimator = _HoopEnergy()

    def applies(self, data: Data) -> bool:
        return data.geometry.radial_axis is not None

    def form_terms(self, data: Data, viscosity: Viscosity, operators: Operators, comm: Communicator) -> list[FormTerm]:
        return [HoopTerm(viscosity)]
