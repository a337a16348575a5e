"""Newton's method for the inertia. The state is a wind w, and each step solves

    ν a(u, v) + ρ t(w; u, v) + ρ t(u; w, v) + b(v, p) = (f, v) + ρ t(w; w, v).

That leaves ρ t(δ; δ, v) of the true equation, with δ = u − w. If the steps do not shrink, the iteration goes back to
the last flow that it found, and raises the density from there in smaller stages.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import TINY, Array, dot, squares
from ...core.estimator import gradient_of
from ...core.quadrature import cell_rule, points_per_cell
from ...scheme.discretization import Discretization, Nonlinearity, Remainder
from ...scheme.flow import Flow, Guess
from ...scheme.solving import relative_estimate
from ...solvers.krylov import SolverError
from .reynolds import reynolds_of
from .tangent import ConvectionTangent
from .terms import Convection
from .upwinding import Upwinding

PART_OF_SQUARE = 1e-3  # of the squared relative estimate, at which it stops. A goal's bar may be far below that square
LEAST_REMAINDER = 1e-13  # for a flow that the space holds exactly
NEAR = 0.05  # after a step of this relative size a stage is done, and Newton's method does not diverge any more
SHORTEST_STAGE = 0.02  # of the density that was reached. A branch of flows that needs shorter ones has ended


class NoSteadyFlow(RuntimeError):
    """The iteration did not reach the whole density."""


class _Found(NamedTuple):
    share: float  # of the density
    flow: Flow


def _carried_over(discrete: Discretization, guess: Guess, old: Flow) -> tuple[Array, Array]:
    """The unknowns of the flow on another mesh."""
    operators = discrete.operators
    geometry = discrete.geometry
    degree = 2 * operators.degree + 1
    on_cells = np.zeros((geometry.cell_count, operators.cell_size, geometry.dim))

    def project(cells: Array) -> None:
        rule = cell_rule(geometry, cells, degree)
        values = old.velocity_at(guess.parent[rule.entity], rule.points)
        on_cells[cells] = operators.cell_basis.take(cells).project(rule, values, operators.degree)

    operators.over_cells(project, points_per_cell(geometry, degree) * operators.cell_size)
    return discrete.comm.sum(on_cells), guess.face_velocity


def _energy(flow: Flow) -> float:
    """About ν ‖∇r‖², and α ‖u‖² where there is friction."""
    slopes = [squares(gradient_of(batch, flow.reconstruction[batch.cells])) for batch in flow.operators.batches]
    viscosity = flow.viscosity
    of_slopes = viscosity.mean * flow.comm.sum(flow.operators.on_cells(slopes))
    return max(float(viscosity.girth @ (of_slopes + viscosity.drag * squares(flow.cell_velocity))), TINY)


def _missed_stress(flow: Flow, density: Array, change: Array) -> float:
    """‖ρ |δ|² / √ν‖, for δ with the coefficients (cells, c, d). It bounds ρ t(δ; δ, z) over the energy norm of z."""
    operators = flow.operators
    geometry = flow.geometry
    degree = 2 * operators.degree + 2
    polynomials = operators.cell_basis.combine(change, operators.degree)
    fourth_powers = np.zeros(geometry.cell_count)

    def integrate(cells: Array) -> None:
        rule = cell_rule(geometry, cells, degree)
        values = polynomials(rule.entity, rule.offset)
        fourth_powers[cells] = rule.squares(dot(values, values)[..., None])

    operators.over_cells(integrate, points_per_cell(geometry, degree) * operators.cell_size)
    weights = flow.viscosity.girth * density**2 / flow.viscosity.mean
    return float(np.sqrt(weights @ flow.comm.sum(fourth_powers)))


class InertiaIteration(Nonlinearity):
    def __init__(self, discrete: Discretization, guess: Guess | None) -> None:
        """Starts from the flow of the last mesh with the whole density, or else from the Stokes flow."""
        assert discrete.data.density is not None
        self._density = discrete.data.density
        self._share = 0.0
        self._wind: tuple[Array, Array] | None = None
        self._found: _Found | None = None
        self.change: float = 1.0
        self._last_change = np.inf
        self._cause: SolverError | None = None
        if guess and guess.flow:
            self._share = 1.0
            self._wind = _carried_over(discrete, guess, guess.flow)

    def linearized(self, discrete: Discretization) -> Discretization:
        if self._wind is None:
            return discrete
        convection = Convection(discrete.operators, self._share * self._density, self._wind)
        upwinding = Upwinding(convection, discrete.viscosity)
        return discrete.with_terms(convection, upwinding).with_tangent(ConvectionTangent(upwinding))

    def remainder(self, flow: Flow, duals: list[Flow]) -> Remainder:
        """‖ρ |δ|² / √ν‖ over the flow's energy norm. It also notes the `change` ‖δ‖/‖u‖."""
        self._flow = flow
        if self._wind is None:
            return Remainder(1.0, False)
        change = flow.cell_velocity - self._wind[0]
        size = np.max([np.linalg.norm(flow.cell_velocity), np.linalg.norm(self._wind[0]), TINY])
        self.change = float(np.linalg.norm(change) / size)
        energy = _energy(flow)
        remainder = _missed_stress(flow, self._density, change) / np.sqrt(energy)
        allowed = max(PART_OF_SQUARE * relative_estimate(flow, energy) ** 2, LEAST_REMAINDER)
        return Remainder(remainder, self._share == 1 and remainder <= allowed)

    def _start_stage(self, share: float, flow: Flow | None) -> None:
        self._share = min(share, 1.0)
        self._wind = (flow.cell_velocity, flow.face_velocity) if flow else None
        self.change = 1.0
        self._last_change = np.inf

    def advance(self) -> None:
        """From the Stokes flow to the whole density; back if the step grew; to the next stage; or one step on."""
        if self._wind is None:
            self._found = _Found(0.0, self._flow)
            self._start_stage(1.0, self._flow)
        elif self.change > max(self._last_change, NEAR):
            self.retreat()
        elif self.change <= NEAR and self._found and self._share < 1:
            stage = self._share - self._found.share
            self._found = _Found(self._share, self._flow)
            self._start_stage(self._share + 2 * stage, self._flow)
        else:
            self._wind = self._flow.cell_velocity, self._flow.face_velocity
            self._last_change = self.change

    def retreat(self, cause: SolverError | None = None) -> bool:
        """To the Stokes flow if the start was another mesh's, and otherwise to a third of the stage."""
        self._cause = cause
        if self._wind is None:
            return False
        if self._found is None:
            self._start_stage(0.0, None)
            return True
        stage = (self._share - self._found.share) / 3
        if stage < SHORTEST_STAGE * self._found.share:
            raise self.failure(self.change, 0)
        self._start_stage(self._found.share + stage, self._found.flow)
        return True

    def failure(self, remainder: float, solves: int) -> Exception:
        advice = "The flow may be unsteady beyond that, or need a finer first mesh or a higher degree"
        if self._cause:
            advice = f"Beyond that, {self._cause}"
        if self._found is None:
            return NoSteadyFlow(f"Newton's method found no steady flow on this mesh. {advice}")
        reynolds = reynolds_of(self._found.flow)
        return NoSteadyFlow(
            f"a steady flow was found up to a Reynolds number of {self._found.share * reynolds.number:.3g} (from "
            f"{reynolds.speed_name} and {reynolds.length_name}), at {self._found.share:.3g} of the density. {advice}"
        )
