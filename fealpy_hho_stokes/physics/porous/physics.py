"""How a porous medium plugs into the scheme."""

from __future__ import annotations

from ...problems.data import Data
from ...scheme.discretization import Physics
from ...scheme.form import FormTerm
from ...scheme.load import LoadTerm
from ...scheme.viscosity import Viscosity
from ...solvers.communicator import Communicator
from ...space.operators import Operators
from .estimator import PorousEstimator
from .friction import Friction
from .load import SeepageGain


class Porous(Physics):
    estimator = PorousEstimator()

    def applies(self, data: Data) -> bool:
        return data.permeability is not None

    def form_terms(self, data: Data, viscosity: Viscosity, operators: Operators, comm: Communicator) -> list[FormTerm]:
        assert data.permeability
        return [Friction(data.permeability, viscosity, operators, comm)]

    def load_terms(self, data: Data) -> list[LoadTerm]:
        return [SeepageGain(data.porous_cells)]
