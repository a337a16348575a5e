"""The discrete problem on one mesh, from the data to the unknowns."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..base.arrays import Array
from ..base.memory import memory_limit, refuse_beyond_memory
from ..base.timing import timed
from ..problems.protocol import Data
from ..solvers.krylov import SolverError
from ..solvers.routes import Report, Size, routes_for
from ..solvers.system import SaddleSystem
from ..solvers.team import Team
from ..space.monomials import dimension
from ..space.operators import Operators
from ..space.spaces import HHOStokesSpace
from .boundary import Boundary
from .condensation import Condensation
from .load import Load
from .robust_load import RobustLoad


class Unknowns(NamedTuple):
    cell_velocity: Array  # (cells, dim Pᵏ(T), d)
    face_velocity: Array  # (faces, dim Pᵏ(F), d)
    pressure: Array  # (cells, dim Pᵏ(T))
    tractions: Array  # (faces, d): ∫_F (ν∇u − pI) n on the boundary, as the scheme conserves it
    report: Report


def plan(space: HHOStokesSpace, solver: str, team: Team) -> list[str]:
    """The solver's routes, or a ValueError if the first cannot fit in memory."""
    geometry, dim, k = space.geometry, space.GD, space.p
    sides = geometry.cell_faces.sizes.astype(float)
    c, r, f, g = dimension(dim, k), dimension(dim, k + 1), dimension(dim - 1, k), dimension(dim - 1, k + 1)
    per_cell = (
        r * (2 * r + (dim + 1) * c) + (dim + 2) * c * c + sides * (r * (g + f) + (dim + 1) * c * f) + (sides * f) ** 2
    )
    own, size = 8 * per_cell.sum(), Size(dim, geometry.face_count, f, int(sides @ sides))
    routes = routes_for(solver, size, memory_limit() - own)
    advice = "lower the degree or coarsen the mesh" + (
        ', or use solver="iterative"' if routes[0] in ("augmented", "scalar") else ""
    )
    what = f"a solve with {space.number_of_global_dofs():,} velocity unknowns"
    refuse_beyond_memory((own + size.bytes_for(routes[0])) / team.size, what, advice)
    return routes


class Discretization:
    """Each member of the team holds the operators and loads of its own cells."""

    def __init__(self, pde: Any, space: HHOStokesSpace, pressure_robust: bool, team: Team) -> None:
        self.space, self.geometry, self.team = space, space.geometry, team
        self.data = Data(pde, self.geometry)
        self.viscosity = self.data.viscosity
        with timed("operators"):
            cells = team.own_cells(self.geometry)
            self.operators = (
                space.operators if team.size == 1 else Operators(self.geometry, space.p, space.stabilization, cells)
            )
        with timed("load"):
            self.boundary = Boundary(self.data, self.operators)
            source = self.data.source
            self.load = (
                RobustLoad(source, self.operators) if pressure_robust and source else Load(source, self.operators)
            )

    def _system(self, cells: list[Condensation]) -> SaddleSystem:
        geometry, operators, boundary = self.geometry, self.operators, self.boundary
        is_free = np.ones(geometry.face_count, dtype=bool)
        is_free[boundary.faces[boundary.is_dirichlet]] = False
        return SaddleSystem(
            [own.block for own in cells],
            operators.face_size,
            operators.cell_size,
            is_free,
            geometry.face_cells,
            geometry.cell_center,
            np.sqrt(geometry.face_measure),
            boundary.free_pressures,
        )

    def solve(self, routes: list[str], scipy_only: bool) -> Unknowns:
        """Solve with ν = 1 for u and p / ν."""
        operators, team, viscosity = self.operators, self.team, self.viscosity
        with timed("condense"):
            cells = operators.map(
                lambda batch: Condensation(batch, self.load.local(batch) / viscosity), operators.batches
            )
            system = self._system(cells)
            load = np.append(
                system.on_faces([own.face_load for own in cells], operators.face_size * system.dim),
                operators.on_cells([own.pressure_load for own in cells], (operators.cell_size,)),
            )
            given = np.zeros(system.size)
            system.split(given)[0][:] = self.boundary.on_faces(True, operators.face_size)
            rhs = team.sum(load - system.multiply(given))
            system.split(rhs)[0][:] += self.boundary.on_faces(False, operators.face_size) / viscosity
            if not np.isfinite(rhs).all():
                raise SolverError(
                    "the system is not finite: the data are too large for the viscosity, or cells too thin"
                )
            unit = float(np.abs(rhs).max()) or 1.0  # no norm can then overflow
        solution, report = team.solve(system, rhs / unit, routes, scipy_only)
        with timed("recover"):
            solution = given + unit * solution
            velocity, pressure = system.split(solution)
            inside = operators.map(lambda own: own.cell_velocity(velocity, pressure), cells)
            reaction = team.sum(system.split(system.multiply(solution) - load)[0][:, 0].copy())
            return Unknowns(
                team.sum(operators.on_cells(inside, (operators.cell_size, system.dim))),
                velocity,
                viscosity * pressure,
                viscosity * system.face_constant[:, None] * reaction,
                report,
            )

    def linear_system(self) -> tuple[sparse.csr_matrix, Array]:
        """The whole symmetric system for u, p, and a multiplier for the mean pressure of each closed piece."""
        space, operators, boundary = self.space, self.operators, self.boundary
        load, given = np.zeros((2, space.number_of_global_dofs()))
        parts = [self.load.local(batch) for batch in operators.batches]
        on_cells, on_faces = space.split(load)
        on_cells[:] = operators.on_cells([part[:, : operators.cell_size] for part in parts], on_cells.shape[1:])
        on_faces[:] = operators.on_faces([part[:, operators.cell_size :] for part in parts], on_faces.shape[1:])
        on_faces += boundary.on_faces(False, operators.face_size)
        space.split(given)[1][:] = boundary.on_faces(True, operators.face_size)

        divergence, means = (
            space.divergence_matrix(),
            sparse.kron(boundary.free_pressures, np.eye(1, operators.cell_size)),
        )
        viscous = self.viscosity * space.viscous_matrix()
        matrix = sparse.bmat([[viscous, -divergence.T, None], [-divergence, None, means.T], [None, means, None]], "csr")
        load, given = (np.pad(vector, (0, matrix.shape[0] - len(vector))) for vector in (load, given))
        is_free = np.ones(len(load))
        is_free[space.face_to_dof(boundary.faces[boundary.is_dirichlet])] = 0
        free = sparse.diags(is_free)
        return (free @ matrix @ free + sparse.diags(1 - is_free)).tocsr(), is_free * (load - matrix @ given) + given
