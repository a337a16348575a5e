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
from ..base.timing import timed
from ..core.arrays import TINY, Array, dot
from ..physics.free_motions.motions import FreeMotions
from ..problems.data import Data
from ..problems.protocol import StokesPDE
from ..problems.regions import CellField
from ..solvers import routes
from ..solvers.communicator import Communicator
from ..space.operators import Operators
from ..space.spaces import HHOStokesSpace
from ..space.volume import in_gaps
from .boundary import Boundary
from .condensed_system import CondensedSystem
from .flow import Flow, Forcing, SolveReport, Unknowns, cell_polynomials
from .flux_balance import balance_flux
from .load import Load
from .robust_load import RobustLoad
from .sizing import routes_that_fit
from .viscosity import Viscosity
from .well_posed import check_conditions


class Guess(NamedTuple):
    """Where an iterative solve starts."""

    face_velocity: Array  # (faces, f, d)
    pressure: Array  # (cells, c)
    viscosity: CellField  # on the mesh that the guess comes from, for Newton's method
    parent: Array  # (cells,) in that mesh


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
            self.viscosity = Viscosity(data.viscosity, data.is_symmetric, self.operators, comm, data.permeability)
            boundary = Boundary(data.conditions, self.operators)
            balance_flux(boundary, data.conditions, self.operators)
            if pressure_robust and data.source:
                load: Load = RobustLoad(data.source, self.operators, comm)
            else:
                load = Load(data.source, self.operators, comm)
            load.porous_cells = data.porous_cells
            self.forcing = Forcing(data, load, boundary)
            self.free_motions = FreeMotions(data, self.operators, comm)

    def solve(self, forcings: Sequence[Forcing], tolerance: float | None, guess: Guess | None = None) -> list[Flow]:
        """The flow of each right-hand side. A guess is for the first."""
        with timed("condense"):
            condensed = CondensedSystem(
                self.operators, self.forcing.boundary, self.viscosity, self.free_motions, self.comm
            )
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
                level = self._pressure_level(forcing.boundary, unknowns.pressure)
                flows.append(self.flow_of(forcing, unknowns, SolveReport(result.route, result.iterations), level))
        return flows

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

    def _pressure_level(self, boundary: Boundary, pressure: Array) -> Array:
        """(cells,): the constant that gives a closed piece the mean zero, and an open one its common pressure."""
        if not boundary.is_closed.any():
            return boundary.common_pressure
        piece = self.geometry.cell_piece
        return np.where(
            boundary.is_closed[piece], -self.mean_pressures(pressure, piece)[piece], boundary.common_pressure
        )

    def without_free_motions(self, flow: Flow) -> Flow:
        motions = self.free_motions
        if not motions.pieces:
            return flow
        unknowns = flow.unknowns.plus(-motions.amplitudes(flow), motions.interpolants)
        return self.flow_of(flow.forcing, unknowns, flow.report, level=np.zeros(self.geometry.cell_count))

    def flow_of(self, forcing: Forcing, unknowns: Unknowns, report: SolveReport, level: Array) -> Flow:
        """The record of a solution, with a `level` (cells,) added to its pressure, and its reconstruction r."""
        cell_velocity, face_velocity, pressure, traction = unknowns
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
