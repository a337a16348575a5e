"""Newton's method for a viscosity ν(γ) that depends on the shear rate γ = √(2 E : E), with E the strain rate.

The state of the iteration is E alone. Each step solves the linear equations with the stress

    τ = 2ν E_new + θ 4 ν′/γ (E : (E_new − E)) E,

and then searches along E_new − E for the least energy. θ = 1 is Newton's method, and θ = 0 Picard's. At each point,
θ is the share of the true stress that the last step's τ has confirmed. That keeps the steps sound where γ is near 0.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...base import progress
from ...core.arrays import Array, squares
from ...core.operators import CellOperators
from ...scheme.discretization import Discretization, Guess
from ...scheme.flow import Flow, Forcing
from ...scheme.forcings import forcing_of
from ...scheme.load import Load
from ...scheme.mixing import Mixing
from ...scheme.viscosity import Viscosity
from ...solvers.krylov import SolverError
from ..slip_length.walls import slip_walls
from .slip_shear import SlipShear
from .strain_states import FrozenViscosity, Progress, Strains, StrainState

LinearSolve = Callable[[Discretization, Sequence[Forcing], float | None, Guess | None], list[Flow]]

MOST_SOLVES = 100
# The iteration stops at these parts of the relative estimate ε. A goal's bar is several times ε², and counts the rest.
PART_OF_ESTIMATE, PART_OF_SQUARE = 0.3, 0.3
LARGEST_ESTIMATE = 0.02  # so that a very coarse mesh still gets the flow of its own equations
LEAST_REMAINDER = 1e-10
ABOVE_LINEAR_TOLERANCE = 10  # the iteration cannot get nearer than its linear solves do
ADVICE = "A law that changes less abruptly with shear_rate converges sooner"
ADVICE_WITH_FRICTION = (
    "In a dense porous region, a friction that depends on the shear rate may have no steady flow. "
    "Give such a region a viscosity of its own, for the shear rate in its pores"
)
AT_REST = 1e-10  # of the flow's pressure or speed: a smaller strain is round-off, and has no viscosity


class _WithTangent(Load):
    """A load, with the part of Newton's term that is known: its matrices times the last flow."""

    def __init__(self, load: Load, known: dict[int, Array]) -> None:
        vars(self).update(vars(load))
        self._load = load
        self._known = known

    def local(self, batch: CellOperators) -> Array:
        return self._load.local(batch) + self._known[int(batch.cells[0])]


class Newton:
    def __init__(self, discrete: Discretization, solve: LinearSolve, tolerance: float | None) -> None:
        """`solve` does one linear solve, to the relative residual `tolerance`."""
        self.discrete = discrete
        self.solve = solve
        self.tolerance = tolerance
        self.strains = Strains(discrete.data, discrete.operators, discrete.comm)
        self.slip_walls = slip_walls(discrete.forcing.boundary, discrete.operators.face_size)
        self.is_porous = bool(discrete.data.permeability)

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
        whole, without_forces = self.solve(discrete, [discrete.forcing, kinematic], self.tolerance, None)
        strain = self.strains.of(whole.cell_velocity, whole.face_velocity)
        if self._is_at_rest(whole, strain):
            return None
        origin = self.strains.of(without_forces.cell_velocity, without_forces.face_velocity)
        stresses = self.strains.newtonian_stresses(strain)
        if self.is_porous or self.slip_walls or self._is_at_rest(whole, strain - origin):
            return self.strains.state(strain, stresses)
        return self.strains.state(self.strains.searched(origin, strain, stresses), stresses)

    def _linearized(self, state: StrainState) -> tuple[Discretization, Forcing]:
        """The linear problem of one step, and its right-hand side."""
        discrete = copy.copy(self.discrete)
        operators = discrete.operators
        discrete.viscosity = Viscosity(state.viscosity, True, operators, discrete.comm, discrete.data.permeability)
        parts = operators.map(lambda i: self.strains.tangent(state, i), list(range(len(operators.batches))))
        firsts = [int(batch.cells[0]) for batch in operators.batches]
        discrete.viscosity.tangent = {first: matrices for first, (matrices, _) in zip(firsts, parts, strict=True)}
        known = {first: load for first, (_, load) in zip(firsts, parts, strict=True)}
        return discrete, discrete.forcing._replace(load=_WithTangent(discrete.forcing.load, known))

    def _relative_estimate(self, flow: Flow, left: Progress) -> float:
        """ε, from its main parts η_s and η_ν."""
        stabilization = np.zeros(1)
        for batch in flow.operators.batches:
            unknowns = batch.gather(flow.cell_velocity, flow.face_velocity)
            differences = batch.differences(unknowns, flow.reconstruction[batch.cells])
            stabilization += 2 * (flow.viscosity.mean * flow.viscosity.girth)[batch.cells] @ squares(differences)
        return min(float(np.sqrt((flow.comm.sum(stabilization)[0] + left.unresolved) / left.energy)), LARGEST_ESTIMATE)

    def _remainder(self, flow: Flow, left: Progress) -> tuple[float, bool]:
        """What a goal may still change by, over the product of the energy norms; and whether that is little enough."""
        estimate = self._relative_estimate(flow, left)
        least = LEAST_REMAINDER
        if self.tolerance is not None:
            least = max(least, ABOVE_LINEAR_TOLERANCE * self.tolerance)
        remainder = left.in_goals
        if self.is_porous:
            remainder += left.step
        is_flow_near = left.in_flow <= max(PART_OF_ESTIMATE * estimate, least)
        return remainder, is_flow_near and remainder <= max(PART_OF_SQUARE * estimate**2, least)

    def flows(self, others: Sequence[Forcing], guess: Guess | None) -> list[Flow]:
        """As `solving.flows_of`. The others take Newton's matrix, as a goal's dual must."""
        state: StrainState | None
        if guess and isinstance(guess.viscosity, FrozenViscosity):
            state = self.strains.state(self.strains.carried_over(guess.viscosity, guess.parent), None)
            first_solve = 1
        else:
            state = self._from_rest()
            first_solve = 2
        if state is None:
            return self.solve(self.discrete, [self.discrete.forcing, *others], self.tolerance, None)

        mixing = Mixing()
        slip_shear = SlipShear(self.slip_walls, state.viscosity) if self.slip_walls else None
        for count in range(first_solve, MOST_SOLVES + 1):
            progress.now.newton_step = count
            discrete, forcing = self._linearized(state)
            if slip_shear:
                discrete.viscosity.on_slip_walls = slip_shear.viscosity
            flow, *duals = self.solve(discrete, [forcing, *others], self.tolerance, guess)
            strain = self.strains.of(flow.cell_velocity, flow.face_velocity)
            stresses = self.strains.linear_stresses(state, strain)
            weights = [self.strains.of(dual.cell_velocity, dual.face_velocity) for dual in duals]
            left = self.strains.progress(state, strain, stresses, weights)
            if slip_shear:
                on_walls = slip_shear.step(self.strains.frozen(strain), flow) / left.energy
                left = left._replace(in_goals=left.in_goals + on_walls)
            remainder, has_converged = self._remainder(flow, left)
            if has_converged:
                progress.now.newton_step = None
                discrete.viscosity.tangent = None
                report = flow.report._replace(linear_solves=count, remainder=remainder)
                return [
                    replace(flow, forcing=flow.forcing._replace(load=self.discrete.forcing.load), report=report),
                    *duals,
                ]
            if self.is_porous:  # there is no energy to search along, since the friction's ν lags
                strain = mixing.following(state.strain, strain)
            elif count > 1 and not self.slip_walls:  # a guess meets no constraint, so no line through it does
                strain = self.strains.searched(state.strain, strain, stresses)
            state = self.strains.state(strain, stresses)
            guess = Guess(flow.face_velocity, flow.cell_pressure, state.viscosity, np.arange(len(strain)))
        progress.now.newton_step = None
        advice = ADVICE_WITH_FRICTION if self.is_porous else ADVICE
        raise SolverError(
            f"Newton's method for the viscosity did not converge: {remainder:.1e} of the stress is left after "
            f"{MOST_SOLVES} solves. {advice}"
        )
