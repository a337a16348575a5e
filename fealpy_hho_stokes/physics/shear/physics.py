"""How a shear law plugs into the scheme."""

from __future__ import annotations

from ...core.arrays import Array
from ...problems.data import Data
from ...problems.regions import CellField
from ...scheme.discretization import Discretization, Nonlinearity, Physics
from ...scheme.flow import Guess
from ...solvers.communicator import Communicator
from ...space.operators import Operators
from .newton import ShearIteration
from .strain_states import Strains


class ShearLaw(Physics):
    needs_flow = True

    def applies(self, data: Data) -> bool:
        return bool(data.law)

    def nonlinearities(
        self, discrete: Discretization, tolerance: float | None, guess: Guess | None
    ) -> list[Nonlinearity]:
        iteration = ShearIteration(discrete, tolerance, guess)
        return [iteration] if iteration.state else []

    def viscosity_at(self, data: Data, operators: Operators, velocity: tuple[Array, Array]) -> CellField:
        strains = Strains(data, operators, Communicator())
        return strains.state(strains.of(*velocity), None).viscosity
