"""Newton's method for a viscosity ν(γ) that depends on the shear rate γ = √(2 E : E), with E the strain rate.

The state of the iteration is E alone. Each step solves the linear equations with the stress

    τ = 2ν E_new + θ 4 ν′/γ (E : (E_new − E)) E,

and then searches along E_new − E for the least energy. θ = 1 is Newton's method, and θ = 0 Picard's. At each point,
θ is the share of the true stress that the last step's τ has confirmed. That keeps the steps sound where γ is near 0.
"""

from __future__ import annotations

from dataclasses import replace

from ...core.arrays import Array, squares
from ...core.operators import CellOperators
from ...scheme.discretization import Discretization, Nonlinearity, Remainder, Tangent
from ...scheme.factored import Factored
from ...scheme.flow import Flow, Guess
from ...scheme.forcings import forcing_of
from ...scheme.load import Load
from ...scheme.mixing import Mixing
from ...scheme.solving import linear_flows, relative_estimate
from ...solvers.krylov import SolverError
from ..slip_length.walls import WallFriction
from .slip_shear import SlipShear, friction_slopes
from .strain_states import FrozenViscosity, Progress, Strains, StrainState

# The iteration stops at these parts of the relative estimate ε. A goal's bar is several times ε², and counts the rest.
PART_OF_ESTIMATE, PART_OF_SQUARE = 0.3, 0.3
LEAST_REMAINDER = 1e-10
ABOVE_LINEAR_TOLERANCE = 10  # the iteration cannot get nearer than its linear solves do
ADVICE = "A law that changes less abruptly with shear_rate converges sooner"
ADVICE_WITH_FRICTION = (
    "In a dense porous region, a friction that depends on the shear rate may have no steady flow. "
    "Give such a region a viscosity of its own, for the shear rate in its pores"
)
AT_REST = 1e-10  # of the flow's pressure or speed: a smaller strain is round-off, and has no viscosity


class NewtonTangent(Tangent):
    """4 θ ν′/γ (E : E u)(E : E v) at a state E."""

    is_symmetric = True
    couples_components = True

    def __init__(self, strains: Strains, state: StrainState) -> None:
        """Builds the matrices and the loads together, and keeps them by each batch's first cell."""
        batches = strains.operators.batches
        parts = strains.operators.map(lambda i: strains.tangent(state, i), list(range(len(batches))))
        self._parts = {int(batch.cells[0]): part for batch, part in zip(batches, parts, strict=True)}

    def matrices(self, batch: CellOperators) -> Array:
        return self._parts[int(batch.cells[0])][0].copy()

    def tested(self, load: Load, batch: CellOperators) -> Array:
        return self._parts[int(batch.cells[0])][1]


class FrictionTangent(Tangent):
    """(2 ν′/(γ K) (E : E u) Q w, Q v)_T at a state E and its flow w: the derivative of the friction's ν."""

    is_symmetric = False
    couples_components = True

    def __init__(self, strains: Strains, state: StrainState, flow: Flow) -> None:
        self._strains = strains
        self._state = state
        self._flow = flow

    def matrices(self, batch: CellOperators) -> Array:
        unknowns = batch.gather(self._flow.cell_velocity, self._flow.face_velocity)
        return self._strains.friction_tangent(self._state, batch, unknowns, self._flow.friction.permeability)

    def tested(self, load: Load, batch: CellOperators) -> float:
        """Only dual flows take this term, and they have no part of it in their loads."""
        return 0.0


def _with_wall_viscosity(discrete: Discretization, nu: Array) -> Discretization:
    """With that ν (s, q) in the friction of a slip length."""
    parts = [replace(own, nu=nu) if isinstance(own, WallFriction) else own for own in discrete.parts]
    return discrete.changed(parts=parts)


class ShearIteration(Nonlinearity):
    needs_duals = True

    def __init__(self, discrete: Discretization, tolerance: float | None, guess: Guess | None) -> None:
        """Starts from the guess's strain, or else from rest. `state` is None if the fluid stays at rest."""
        self.discrete = discrete
        self.tolerance = tolerance
        self.strains = Strains(discrete.data, discrete.operators, discrete.comm)
        self.slip_walls = next((part.walls for part in discrete.parts if isinstance(part, WallFriction)), None)
        self.is_porous = bool(discrete.data.permeability)
        self.state: StrainState | None
        if guess and isinstance(guess.viscosity, FrozenViscosity):
            self.state = self.strains.state(self.strains.carried_over(guess.viscosity, guess.parent), None)
        else:
            self.state = self._from_rest()
            self.solves = 1
        self._is_guessed = self.solves == 0  # a guess meets no constraint, so no line through it does
        self._mixing = Mixing()
        self._slip_shear = SlipShear(self.slip_walls, self.state.viscosity) if self.slip_walls and self.state else None

    def _is_at_rest(self, flow: Flow, strain: Array) -> bool:
        geometry = flow.geometry
        of_speed = squares(flow.cell_velocity) / geometry.cell_diameter**2
        of_pressure = squares(flow.cell_pressure) / flow.viscosity.mean**2
        return bool(squares(strain).sum() <= AT_REST**2 * (of_speed + of_pressure).sum())

    def _from_rest(self) -> StrainState | None:
        """A first state from one solve at γ = 1; or None if the fluid stays at rest.

        The part of that flow which forces drive may be off by orders of magnitude, so a line search scales it.
        """
        discrete = self.discrete
        kinematic = forcing_of(discrete, [replace(own, traction=None) for own in discrete.data.conditions])
        kinematic = kinematic._replace(data=kinematic.data.changed(flow_rates=discrete.data.flow_rates))
        kinematic.boundary.velocity = discrete.forcing.boundary.velocity
        whole, without_forces = linear_flows(Factored(discrete, self.tolerance), [kinematic])
        strain = self.strains.of(whole.cell_velocity, whole.face_velocity)
        if self._is_at_rest(whole, strain):
            return None
        origin = self.strains.of(without_forces.cell_velocity, without_forces.face_velocity)
        stresses = self.strains.newtonian_stresses(strain)
        if self.is_porous or self.slip_walls or self._is_at_rest(whole, strain - origin):
            return self.strains.state(strain, stresses)
        return self.strains.state(self.strains.searched(origin, strain, stresses), stresses)

    def _judged(self, flow: Flow, left: Progress) -> Remainder:
        """What a goal may still change by, over the product of the energy norms; and whether that is little enough."""
        estimate = relative_estimate(flow, left.energy, left.unresolved)
        least = LEAST_REMAINDER
        if self.tolerance is not None:
            least = max(least, ABOVE_LINEAR_TOLERANCE * self.tolerance)
        remainder = left.in_goals
        if self.is_porous:
            remainder += left.step
        is_flow_near = left.in_flow <= max(PART_OF_ESTIMATE * estimate, least)
        return Remainder(remainder, is_flow_near and remainder <= max(PART_OF_SQUARE * estimate**2, least))

    def linearized(self, discrete: Discretization) -> Discretization:
        assert self.state
        discrete = discrete.with_viscosity(self.state.viscosity).with_tangent(NewtonTangent(self.strains, self.state))
        return _with_wall_viscosity(discrete, self._slip_shear.viscosity) if self._slip_shear else discrete

    def remainder(self, flow: Flow, duals: list[Flow]) -> Remainder:
        assert self.state
        self._strain = self.strains.of(flow.cell_velocity, flow.face_velocity)
        self._stresses = self.strains.linear_stresses(self.state, self._strain)
        weights = [self.strains.of(dual.cell_velocity, dual.face_velocity) for dual in duals]
        left = self.strains.progress(self.state, self._strain, self._stresses, weights)
        if self._slip_shear:
            on_walls = self._slip_shear.step(self.strains.frozen(self._strain), flow) / left.energy
            left = left._replace(in_goals=left.in_goals + on_walls)
        return self._judged(flow, left)

    def advance(self) -> None:
        assert self.state
        strain = self._strain
        if self.is_porous:  # there is no energy to search along, since the friction's ν lags
            strain = self._mixing.following(self.state.strain, strain)
        elif not (self._is_guessed or self.slip_walls):
            strain = self.strains.searched(self.state.strain, strain, self._stresses)
        self.state = self.strains.state(strain, self._stresses)
        self._is_guessed = False

    def for_duals(self, linear: Discretization, flow: Flow) -> Discretization:
        assert self.state
        if self.is_porous:
            linear = linear.changed(tangents=(*linear.tangents, FrictionTangent(self.strains, self.state, flow)))
        if self.slip_walls:
            linear = _with_wall_viscosity(linear, friction_slopes(self.slip_walls, self.state.viscosity, flow).by_shear)
        return linear

    def failure(self, remainder: float, solves: int) -> Exception:
        return SolverError(
            f"Newton's method for the viscosity did not converge: {remainder:.1e} of the stress is left after "
            f"{solves} solves. {ADVICE_WITH_FRICTION if self.is_porous else ADVICE}"
        )
