"""The discrete problem on one mesh: the paper's (42), and (56) with its boundary values.

Find u_h, with u_F = π_F g where the velocity is given, and p_h such that for all v and q

    ν a(u_h, v) + b(v, p_h) = Σ_T (f, v_T)_T + Σ_F (t, v_F)_F,
    b(u_h, q) = 0.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base import progress
from ..base.arrays import Array, dot
from ..base.timing import timed
from ..problems.data import Data
from ..problems.protocol import StokesPDE
from ..solvers import routes
from ..solvers.communicator import Communicator
from ..space.gaps import true_rule
from ..space.operators import Operators
from ..space.spaces import HHOStokesSpace
from .boundary import Boundary
from .condensed_system import CondensedSystem, Unknowns
from .flow import Flow, Forcing, SolveReport, cell_polynomials
from .flux_balance import balance_flux
from .load import Load
from .robust_load import RobustLoad
from .sizing import routes_that_fit
from .viscosity import Viscosity
from .well_posed import check_conditions

GAP_EXTRA_DEGREE = 6  # of the rule under a curved face, beyond the pressure's k: the gap's shape is no polynomial


class Guess(NamedTuple):
    """Where an iterative solve starts."""

    face_velocity: Array  # (faces, f, d)
    pressure: Array  # (cells, c)


class Discretization:
    """A problem's operators and data on one space. Under MPI, each rank holds the operators of its own cells."""

    def __init__(
        self,
        pde: StokesPDE,
        space: HHOStokesSpace,
        pressure_robust: bool,
        comm: Communicator,
        solver: str | None = None,
    ) -> None:
        """Without a `solver`, it can only be assembled."""
        progress.now.unknowns = space.number_of_global_dofs()
        self.space = space
        self.geometry = space.geometry
        self.comm = comm
        self.solver = solver
        data = self.data = Data(pde, self.geometry)
        self.routes = routes_that_fit(space, data, solver, comm.size) if solver else []
        check_conditions(data, space.p)

        with timed("operators"):
            if comm.size == 1:
                self.operators = space.operators
            else:
                self.operators = Operators(self.geometry, space.p, space.stabilization, comm.own_cells(self.geometry))

        with timed("load"):
            self.viscosity = Viscosity(data.viscosity, data.is_symmetric, self.operators, comm)
            boundary = Boundary(data.conditions, self.operators)
            balance_flux(boundary, data.conditions, self.operators)
            if pressure_robust and data.source:
                load: Load = RobustLoad(data.source, self.operators, comm)
            else:
                load = Load(data.source, self.operators, comm)
            self.forcing = Forcing(data, load, boundary)

    def solve(
        self, others: Sequence[Forcing] = (), tolerance: float | None = None, guess: Guess | None = None
    ) -> list[Flow]:
        """The problem's flow, and then the flows of `others`, which have the same matrix."""
        forcings = [self.forcing, *others]
        with timed("condense"):
            condensed = CondensedSystem(self.operators, self.forcing.boundary, self.viscosity, self.comm)
            sides = [condensed.right_side(forcing) for forcing in forcings]

        start = None
        if guess is not None:
            pressure = guess.pressure.copy()
            pressure[:, 0] -= self.forcing.boundary.common_pressure * np.sqrt(self.geometry.cell_measure)
            start = condensed.vector_of(guess.face_velocity, pressure)
        task = routes.Task(self.routes, scipy_only=self.solver == "scipy", tolerance=tolerance, start=start)
        results = routes.solve(condensed.system, [side.residual for side in sides], task, self.comm)

        flows = []
        with timed("recover"):
            for forcing, side, result in zip(forcings, sides, results, strict=True):
                unknowns = condensed.unknowns(side, result.solution)
                flows.append(self._flow(forcing, unknowns, SolveReport(result.route, result.iterations)))
        return flows

    def _mean_pressures(self, pressure: Array) -> Array:
        """(pieces,): the mean of the pressure (cells, c) over each piece's true shape."""
        geometry = self.geometry
        integral = np.sqrt(geometry.cell_measure) * pressure[:, 0]
        volume = geometry.cell_measure.copy()
        if len(geometry.labels.curved_faces):
            rule = true_rule(geometry, geometry.labels.curved_faces, self.space.p + GAP_EXTRA_DEGREE)
            cell = geometry.face_cells[rule.flat.entity, 0]
            points, weights = rule.in_gap(self.space.p)
            polynomials = cell_polynomials(self.operators, self.comm, pressure[..., None], self.space.p)
            values = polynomials(cell, points - geometry.cell_center[cell, None])[..., 0]
            integral += np.bincount(cell, dot(weights, values), geometry.cell_count)
            volume += np.bincount(cell, weights.sum(axis=1), geometry.cell_count)
        return np.bincount(geometry.cell_piece, integral) / np.bincount(geometry.cell_piece, volume)

    def _pressure_level(self, boundary: Boundary, pressure: Array) -> Array:
        """(cells,): the constant that gives a closed piece the mean zero, and an open one its common pressure."""
        if not boundary.is_closed.any():
            return boundary.common_pressure
        piece = self.geometry.cell_piece
        return np.where(boundary.is_closed[piece], -self._mean_pressures(pressure)[piece], boundary.common_pressure)

    def _flow(self, forcing: Forcing, unknowns: Unknowns, report: SolveReport) -> Flow:
        """The record of a solution, with its pressure at the right level, and its reconstruction r."""
        cell_velocity, face_velocity, pressure, traction = unknowns
        level = self._pressure_level(forcing.boundary, pressure)
        pressure[:, 0] += level * np.sqrt(self.geometry.cell_measure)
        traction[:, 0] += forcing.boundary.traction_of(level)
        reconstruction = self.comm.sum(self.operators.reconstruct(cell_velocity, face_velocity))
        return Flow(
            space=self.space,
            forcing=forcing,
            viscosity=self.viscosity,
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
