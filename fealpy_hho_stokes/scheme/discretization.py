"""The discrete problem on one mesh: the paper's (42), and (56) with its boundary values.

Find u_h, with u_F = π_F g where the velocity is given, and p_h such that for all v and q

    ν a(u_h, v) + b(v, p_h) = Σ_T (f, v_T)_T + Σ_F (t, v_F)_F,
    b(u_h, q) = 0.

Each `Physics` that a problem has adds its own terms. The paper's problem has none.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ..base import progress
from ..base.timing import timed
from ..core.arrays import TINY, Array, dot
from ..problems.data import Data
from ..problems.regions import CellField
from ..solvers.communicator import Communicator
from ..solvers.krylov import SolverError
from ..space.operators import Operators
from ..space.spaces import HHOStokesSpace
from ..space.volume import in_gaps
from .boundary import Boundary
from .condensed_system import SystemPart
from .flow import Flow, Forcing, Guess, SolveReport, Unknowns, cell_polynomials
from .flux_balance import balance_flux
from .form import Form, FormTerm, ViscousTerm
from .load import Load, LoadTerm
from .residuals import EstimatorPart
from .robust_load import RobustLoad
from .sizing import routes_that_fit
from .viscosity import Viscosity
from .well_posed import check_conditions

# From right-hand sides, and perhaps a guess for the first, to their flows.
Solve = Callable[[Sequence[Forcing], Guess | None], list[Flow]]


class SolvePart(SystemPart):
    """What a folder of `physics/` does around a linear solve. By default, nothing."""

    def dual(self, forcing: Forcing) -> Forcing:
        """A further right-hand side, made such that it has a solution."""
        return forcing

    def around(self, solve: Solve, discrete: Discretization, form: Form) -> Solve:
        """`solve` has this `form`, which may be Newton's, or a transpose."""
        return solve


class Remainder(NamedTuple):
    size: float  # what a goal may still change by, over the product of the flow's and its dual's energy norms
    is_small: bool


class Nonlinearity(Protocol):
    """One term's side of Newton's method. It keeps its own state."""

    solves: int = 0  # that its first state took
    change: float | None = None  # the relative size of its last step. With it, early solves may be rough
    needs_duals: bool = False  # whether `remainder` does. If none does, they are solved only at the end

    def linearized(self, discrete: Discretization) -> Discretization:
        """The linear problem at its state: see `with_viscosity`, `with_terms` and `with_tangent`."""

    def remainder(self, flow: Flow, duals: list[Flow]) -> Remainder:
        """What that problem's flow leaves of this term."""

    def advance(self) -> None:
        """Go on to the next state, from the flow that `remainder` saw."""

    def failure(self, remainder: float, solves: int) -> Exception:
        """The error to raise, if so much of this term is left after the most solves."""

    def retreat(self, cause: SolverError | None = None) -> bool:
        """After a linear solve has failed: go back to an easier problem, if it has one."""
        return False

    def for_duals(self, linear: Discretization, flow: Flow) -> Discretization:
        """The last linear problem, with what its steps leave out of the derivative. A dual flow takes the whole."""
        return linear


class Tangent(FormTerm, LoadTerm, Protocol):
    """A term of Newton's matrix that the problem itself lacks. Its load is its matrices times the last flow."""


class Physics:
    """How a folder of `physics/` plugs in. It holds no data, and its hooks do nothing by default."""

    estimator = EstimatorPart()
    needs_flow = False  # whether the data of a symmetric system with flat faces are known only after a solve

    def applies(self, data: Data) -> bool:
        """Whether a problem has it. If not, no hook is called."""
        raise NotImplementedError

    def check(self, data: Data, degree: int) -> None:
        """Raise or warn, before anything is assembled."""

    def form_terms(self, data: Data, viscosity: Viscosity, operators: Operators, comm: Communicator) -> list[FormTerm]:
        return []

    def load_terms(self, data: Data) -> list[LoadTerm]:
        """They go with every right-hand side."""
        return []

    def solve_parts(self, discrete: Discretization) -> list[SolvePart]:
        return []

    def nonlinearities(
        self, discrete: Discretization, tolerance: float | None, guess: Guess | None
    ) -> list[Nonlinearity]:
        """Each at its first state, for linear solves to the relative residual `tolerance`."""
        return []

    def viscosity_at(self, data: Data, operators: Operators, velocity: tuple[Array, Array]) -> CellField | None:
        """The viscosity, if it depends on the flow, at a user's own `velocity` on cells and faces."""
        return None

    def terms_at(
        self, data: Data, viscosity: Viscosity, operators: Operators, velocity: tuple[Array, Array]
    ) -> list[FormTerm]:
        """Likewise the terms that `Nonlinearity.linearized` adds by `with_terms`."""
        return []


def form_of(physics: Sequence[Physics], data: Data, field: CellField, operators: Operators, comm: Communicator) -> Form:
    """The paper's term for the viscosity `field`, and those of the problem's `physics`."""
    viscosity = Viscosity(field, data.is_symmetric, operators, comm)
    terms: list[FormTerm] = [ViscousTerm(viscosity)]
    for own in physics:
        terms += own.form_terms(data, viscosity, operators, comm)
    viscosity = viscosity.with_drag(sum(term.drag for term in terms))
    return Form(viscosity, tuple(terms))


class Discretization:
    """A problem's operators and data on one space. Under MPI, each rank holds the operators of its own cells."""

    def __init__(
        self,
        data: Data,
        physics: Sequence[Physics],
        space: HHOStokesSpace,
        pressure_robust: bool,
        comm: Communicator,
        solver: str | None,
    ) -> None:
        """Without a `solver`, it can only be assembled."""
        progress.now.unknowns = space.number_of_global_dofs()
        self.data = data
        self.physics = physics
        self.space = space
        self.geometry = space.geometry
        self.comm = comm
        self.solver = solver
        self.routes = routes_that_fit(space, data, solver, comm.size) if solver else []
        for own in physics:
            own.check(data, space.p)
        check_conditions(data)

        with timed("operators"):
            if comm.size == 1:
                self.operators = space.operators
            else:
                self.operators = Operators(self.geometry, space.p, space.stabilization, comm.own_cells(self.geometry))

        with timed("load"):
            self.form = form_of(physics, data, data.viscosity, self.operators, comm)
            self.tangents: tuple[Tangent, ...] = ()
            boundary = Boundary(data.conditions, self.operators)
            balance_flux(boundary, data.conditions, self.operators)
            if pressure_robust and data.source:
                load: Load = RobustLoad(data.source, self.operators, comm)
            else:
                load = Load(data.source, self.operators, comm)
            self.load_terms = tuple(term for own in physics for term in own.load_terms(data))
            self.forcing = Forcing(data, load, boundary, terms=self.load_terms)
            self.parts = [part for own in physics for part in own.solve_parts(self)]

    @property
    def viscosity(self) -> Viscosity:
        return self.form.viscosity

    def changed(self, **attributes: object) -> Discretization:
        """A copy with some attributes replaced."""
        other = copy.copy(self)
        vars(other).update(attributes)
        return other

    def with_viscosity(self, field: CellField) -> Discretization:
        """The same problem for another viscosity. The form is built anew, so call `with_terms` afterwards."""
        return self.changed(form=form_of(self.physics, self.data, field, self.operators, self.comm))

    def with_terms(self, *terms: FormTerm) -> Discretization:
        return self.changed(form=self.form.with_terms(*terms))

    def with_tangent(self, tangent: Tangent) -> Discretization:
        """With one more term in the matrix and in the problem's own load. The flows' records leave it out."""
        forcing = self.forcing._replace(terms=(*self.forcing.terms, tangent))
        return self.changed(forcing=forcing, tangents=(*self.tangents, tangent))

    def mean_pressures(self, pressure: Array, group: Array) -> Array:
        """The mean of the pressure (cells, c) over the true shape of each group (cells,) of cells."""
        geometry = self.geometry
        integral = self.operators.measure.cell_integrals(pressure)
        volume = geometry.cell_measure * geometry.girth(geometry.cell_center)
        if len(geometry.labels.curved_faces):
            polynomials = cell_polynomials(self.operators, self.comm, pressure[..., None], self.space.p)
            for cells, points, weights in in_gaps(geometry, np.arange(geometry.cell_count), self.space.p):
                values = polynomials(cells, points - geometry.cell_center[cells, None])[..., 0]
                integral += np.bincount(cells, dot(weights, values), geometry.cell_count)
                volume += np.bincount(cells, weights.sum(axis=1), geometry.cell_count)
        return np.bincount(group, integral) / np.maximum(np.bincount(group, volume), TINY)

    def pressure_level(self, boundary: Boundary, pressure: Array) -> Array:
        """(cells,): the constant that gives a closed piece the mean zero, and an open one its common pressure."""
        if not boundary.is_closed.any():
            return boundary.common_pressure
        piece = self.geometry.cell_piece
        return np.where(
            boundary.is_closed[piece], -self.mean_pressures(pressure, piece)[piece], boundary.common_pressure
        )

    def flow_of(self, forcing: Forcing, unknowns: Unknowns, report: SolveReport, level: Array) -> Flow:
        """The record of a solution, with a `level` (cells,) added to its pressure, and its reconstruction r."""
        cell_velocity, face_velocity, pressure, traction = unknowns
        pressure[:, 0] += level * np.sqrt(self.geometry.cell_measure)
        traction[:, 0] += forcing.boundary.traction_of(level)
        reconstruction = self.comm.sum(self.operators.reconstruct(cell_velocity, face_velocity))
        return Flow(
            space=self.space,
            forcing=forcing._replace(terms=self.load_terms),
            form=self.form,
            cell_velocity=cell_velocity,
            face_velocity=face_velocity,
            cell_pressure=pressure,
            traction=traction,
            reconstruction=reconstruction,
            velocity=cell_polynomials(self.operators, self.comm, reconstruction, self.space.p + 1),
            pressure=cell_polynomials(self.operators, self.comm, pressure[..., None], self.space.p),
            report=report,
            comm=self.comm,
            rank_operators=self.operators if self.comm.size > 1 else None,
        )
