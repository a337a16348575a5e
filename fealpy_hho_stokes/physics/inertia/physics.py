"""How inertia plugs into the scheme."""

from __future__ import annotations

from ...core.arrays import Array
from ...problems.data import Data
from ...scheme.discretization import Discretization, Nonlinearity, Physics
from ...scheme.flow import Guess
from ...scheme.form import FormTerm
from ...scheme.viscosity import Viscosity
from ...space.operators import Operators
from .newton import InertiaIteration
from .terms import Convection
from .upwinding import InertiaEstimator, Upwinding


class Inertia(Physics):
    estimator = InertiaEstimator()
    needs_flow = True

    def applies(self, data: Data) -> bool:
        return data.density is not None

    def nonlinearities(
        self, discrete: Discretization, tolerance: float | None, guess: Guess | None
    ) -> list[Nonlinearity]:
        return [InertiaIteration(discrete, guess)]

    def terms_at(
        self, data: Data, viscosity: Viscosity, operators: Operators, velocity: tuple[Array, Array]
    ) -> list[FormTerm]:
        assert data.density is not None
        convection = Convection(operators, data.density, velocity)
        return [convection, Upwinding(convection, viscosity)]
