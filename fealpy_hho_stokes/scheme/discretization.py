"""The discrete problem on one mesh, from the data to the record of the flow."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Array, dot, sum_by
from ..base.memory import memory_limit, refuse_beyond_memory
from ..base.timing import timed
from ..problems.data import Data
from ..solvers import routes
from ..solvers.communicator import Communicator
from ..solvers.krylov import SolverError
from ..solvers.system import SaddleSystem
from ..space.basis import Polynomials
from ..space.gaps import true_rule
from ..space.monomials import dimension
from ..space.operators import Operators
from ..space.spaces import HHOStokesSpace
from .boundary import Boundary
from .condensation import Condensation
from .curved import curved_cells
from .flow import Flow
from .load import Load
from .robust_load import RobustLoad
from .viscosity import Viscosity
from .well_posed import check_conditions


class Forcing(NamedTuple):
    """One right-hand side."""

    data: Data
    load: Load
    boundary: Boundary


@dataclass(frozen=True)
class _RightSide:
    local: list[Array]  # the load of each batch
    load: Array  # condensed
    given: Array  # the velocities that the conditions fix
    rest: Array  # what is left for the free unknowns


def _routes(space: HHOStokesSpace, data: Data, solver: str, ranks: int) -> list[str]:
    """The solver's routes, or a ValueError if the first cannot fit in memory."""
    geometry = space.geometry
    dim = space.GD
    k = space.p
    sides = geometry.cell_faces.sizes.astype(float)
    coupled = dim**2 if data.is_symmetric else 1
    c = dimension(dim, k)
    r = dimension(dim, k + 1)
    f = dimension(dim - 1, k)
    g = dimension(dim - 1, k + 1)
    operators = r * (2 * r + (dim + 1) * c) + sides * r * (g + f)
    condensed = (dim + 1) * c * c + sides * dim * c * f + coupled * (c * c + sides * c * f + (sides * f) ** 2)
    own = 8 * (operators + condensed).sum()
    is_mixed = any(condition.kind in ("slip", "pressure") for condition in data.conditions)
    size = routes.Size(dim, geometry.face_count, f, int(sides @ sides), is_mixed)
    chosen = routes.routes_for(solver, size, memory_limit() - own)
    advice = "lower the degree or coarsen the mesh"
    if chosen[0] in ("augmented", "scalar"):
        advice += ', or use solver="iterative"'
    what = f"a solve with {space.number_of_global_dofs():,} velocity unknowns"
    refuse_beyond_memory((own + size.bytes_for(chosen[0])) / ranks, what, advice)
    return chosen


class Discretization:
    """Under MPI, each rank holds the operators of its own cells."""

    def __init__(
        self, pde: Any, space: HHOStokesSpace, pressure_robust: bool, comm: Communicator, solver: str | None = None
    ) -> None:
        self.space = space
        self.geometry = space.geometry
        self.comm = comm
        self.solver = solver
        data = self.data = Data(pde, self.geometry)
        self.routes = _routes(space, data, solver, comm.size) if solver else []
        check_conditions(data, space.p)
        with timed("operators"):
            self.operators = space.operators if comm.size == 1 else self._rank_operators()
        with timed("load"):
            self.viscosity = Viscosity(data, self.operators, comm)
            boundary = Boundary(data.conditions, self.operators)
            boundary.balance(data.conditions)
            if pressure_robust and data.source:
                self.forcing = Forcing(data, RobustLoad(data.source, self.operators, comm), boundary)
            else:
                self.forcing = Forcing(data, Load(data.source, self.operators, comm), boundary)

    def _rank_operators(self) -> Operators:
        return Operators(self.geometry, self.space.p, self.space.stabilization, self.comm.own_cells(self.geometry))

    def _condense(self) -> None:
        geometry = self.geometry
        operators = self.operators
        boundary = self.forcing.boundary
        self._cells = operators.map(lambda batch: Condensation(batch, self.viscosity), operators.batches)
        self._curved = curved_cells(self._cells, operators, boundary, self.viscosity)
        is_free = geometry.face_twin == np.arange(geometry.face_count)
        is_free[boundary.faces[boundary.kind == "velocity"]] = False
        is_mixed = np.isin(boundary.kind, ("slip", "pressure"))
        root = np.sqrt(geometry.face_measure)
        # This one keeps periodic faces apart, since their forces are wanted apart.
        self._system = SaddleSystem(
            [cells.block for cells in self._cells],
            [cells.correction for cells in self._curved],
            operators.face_size,
            operators.cell_size,
            is_free,
            boundary.faces[is_mixed],
            np.eye(geometry.dim) - boundary.given[is_mixed],
            geometry.joined_face_cells,
            geometry.cell_center,
            geometry.cell_measure,
            geometry.cell_diameter,
            self.viscosity.mean / self.viscosity.unit,
            root,
            root[:, None, None] * np.concatenate([geometry.face_center[:, None], geometry.face_axes], axis=1),
            boundary.constant_pressures(self.viscosity.pressure_scale(slice(None))),
            self.viscosity.is_symmetric,
        )

    def _right_side(self, forcing: Forcing) -> _RightSide:
        operators = self.operators
        system = self._system
        boundary = forcing.boundary
        unit = self.viscosity.unit
        local = operators.map(lambda batch: forcing.load.local(batch) / unit, operators.batches)
        parts = operators.map(lambda pair: pair[0].condensed_load(pair[1]), list(zip(self._cells, local, strict=True)))
        load = np.append(
            system.on_faces([on_faces for on_faces, _ in parts], operators.face_size * system.dim),
            operators.on_cells([on_pressures for _, on_pressures in parts], (operators.cell_size,)),
        )
        given, traction = np.zeros((2, system.size))
        if self._curved:
            inside = operators.on_cells(
                [own[:, : operators.cell_size] for own in local], (operators.cell_size, system.dim)
            )
            for cells in self._curved:
                for total, part in zip((given, traction), cells.from_load(inside), strict=True):
                    np.add.at(total, system.unknowns(cells.correction), part)
        given = self.comm.sum(given)
        system.split(given)[0][boundary.faces] += boundary.velocity[:, : operators.face_size]
        rest = self.comm.sum(load + traction - system.multiply(given))
        on_faces = system.split(rest)[0]
        on_faces[boundary.faces] += boundary.traction[:, : operators.face_size] / unit
        if self.geometry.labels.periodic_sides:
            on_faces[:] = sum_by(self.geometry.face_twin, on_faces, len(on_faces))
        if not np.isfinite(rest).all():
            raise SolverError("the system is not finite: the data are too large for the viscosity, or cells too thin")
        return _RightSide(local, load, given, rest)

    def solve(
        self,
        others: list[Forcing] | None = None,
        tolerance: float | None = None,
        guess: tuple[Array, Array] | None = None,
    ) -> list[Flow]:
        """The flow, and those of other right-hand sides. `guess` holds face velocities and cell pressures."""
        forcings = [self.forcing, *(others or [])]
        with timed("condense"):
            self._condense()
            sides = [self._right_side(forcing) for forcing in forcings]
        system = self._system
        start = None
        if guess is not None:
            pressure = guess[1].copy()
            pressure[:, 0] -= self.forcing.boundary.common_pressure * np.sqrt(self.geometry.cell_measure)
            start = np.append(
                guess[0], pressure / (self.viscosity.unit * self.viscosity.pressure_scale(slice(None))[:, None])
            )
        if self.geometry.labels.periodic_sides:
            system = system.with_faces_renamed(self.geometry.face_twin)
        task = routes.Task(self.routes, self.solver == "scipy", tolerance, start)
        results = routes.solve(system, [side.rest for side in sides], task, self.comm)
        with timed("recover"):
            return [self._flow(*parts) for parts in zip(forcings, sides, results, strict=True)]

    def _whole_solution(self, free: Array, given: Array) -> Array:
        system = self._system
        system.split(free)[0][:] = system.split(free)[0][self.geometry.face_twin]
        solution = free + given
        if len(self.geometry.labels.curved_faces):
            change = np.zeros(system.size)
            for cells in self._curved:
                unknowns = system.unknowns(cells.correction)
                np.add.at(change, unknowns, cells.velocity_change(solution[unknowns]))
            solution += self.comm.sum(change)
        return solution

    def _polynomials(self, coefficients: Array, degree: int) -> Polynomials:
        own = self.operators.cell_basis.combine(coefficients, degree)
        return Polynomials(own.frame, degree, self.comm.sum(own.coefficients))

    def _pressure_shift(self, boundary: Boundary, pressure: Array) -> Array:
        """The constant for each cell that restores the common pressure, or gives a closed piece the mean zero."""
        geometry = self.geometry
        piece = self.geometry.cell_piece
        integral = np.sqrt(geometry.cell_measure) * pressure[:, 0]
        volume = geometry.cell_measure.copy()
        if boundary.is_closed.any() and len(faces := geometry.labels.curved_faces):
            rule = true_rule(geometry, faces, self.space.p + 6)
            cell = geometry.face_cells[rule.flat.entity, 0]
            points, weights = rule.in_gap(self.space.p)
            values = self._polynomials(pressure[..., None], self.space.p)(
                cell, points - geometry.cell_center[cell, None]
            )
            integral += np.bincount(cell, dot(weights, values[..., 0]), len(volume))
            volume += np.bincount(cell, weights.sum(axis=1), len(volume))
        mean = np.bincount(piece, integral) / np.bincount(piece, volume)
        return np.where(boundary.is_closed[piece], -mean[piece], boundary.common_pressure)

    def _flow(self, forcing: Forcing, side: _RightSide, result: routes.Result) -> Flow:
        operators = self.operators
        comm = self.comm
        geometry = self.geometry
        boundary = forcing.boundary
        solution = self._whole_solution(result.solution, side.given)
        size = operators.cell_size
        on_faces, scaled_pressure = self._system.split(solution)
        inside = operators.map(
            lambda pair: pair[0].cell_velocity(pair[1][:, :size], on_faces, scaled_pressure),
            list(zip(self._cells, side.local, strict=True)),
        )
        on_cells = comm.sum(operators.on_cells(inside, (size, geometry.dim)))
        reaction = replace(self._system, corrections=[]).multiply(solution) - side.load
        traction = self.viscosity.unit * comm.sum(self._system.split(reaction)[0][boundary.faces])
        pressure = self.viscosity.unit * self.viscosity.pressure_scale(slice(None))[:, None] * scaled_pressure
        shift = self._pressure_shift(boundary, pressure)
        pressure[:, 0] += shift * np.sqrt(geometry.cell_measure)
        traction[:, 0] += boundary.traction_of(shift)
        reconstruction = comm.sum(operators.reconstruct(on_cells, on_faces))
        return Flow(
            self.space,
            forcing.data,
            self.viscosity,
            boundary,
            forcing.load,
            on_cells,
            on_faces,
            pressure,
            traction,
            reconstruction,
            self._polynomials(reconstruction, self.space.p + 1),
            self._polynomials(pressure[..., None], self.space.p),
            result.route,
            result.iterations,
            comm,
            operators if comm.size > 1 else None,
        )
