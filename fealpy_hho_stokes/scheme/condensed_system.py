"""The equations for the face velocities and the pressures, once the cell velocities are eliminated.

They are solved in units of the viscosity, for the scaled pressure of `Viscosity.pressure_scale`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from ..core.arrays import Array, sum_by
from ..solvers.communicator import Communicator
from ..solvers.krylov import SolverError
from ..solvers.system import SaddleSystem
from ..space.operators import Operators
from .boundary import Boundary
from .condensation import Condensation
from .flow import Forcing, Unknowns
from .form import Form
from .viscosity import Viscosity

STRONG_FRICTION = 100  # α h²/ν. It holds a face's normal velocity alone, which a scalar Laplacian cannot mimic


@dataclass(frozen=True)
class RightSide:
    """All but `local_loads` are vectors of the system."""

    local_loads: list[Array]  # (n, l, d) for each batch, before condensation
    load: Array  # condensed
    given: Array  # the velocities that the conditions fix
    residual: Array  # load + tractions − matrix × given: what the free unknowns must balance


class Carrier(Protocol):
    """It carries conditions that hold somewhere else, as on a curved boundary, to the faces."""

    corrections: list[Any]  # for `SaddleSystem`

    def from_loads(self, system: SaddleSystem, loads: list[Array], boundary: Boundary) -> tuple[Array, Array]:
        """What the batches' loads add to the given velocities and to the given tractions, as vectors of the system."""

    def on_flat_faces(self, system: SaddleSystem, solution: Array, comm: Communicator) -> Array:
        """The faces' own unknowns, from the system's solution."""


class SystemPart:
    """What a folder of `physics/` adds to the condensed system. By default, nothing."""

    def carriers(
        self, condensations: list[Condensation], operators: Operators, boundary: Boundary, viscosity: Viscosity
    ) -> list[Carrier]:
        return []

    def changed(self, system: SaddleSystem, viscosity: Viscosity) -> SaddleSystem:
        """The system to solve. What is added here counts toward the traction on the boundary."""
        return system


class CondensedSystem:
    """The matrix, the right-hand side of any forcing, and the way back to all unknowns."""

    def __init__(
        self,
        operators: Operators,
        boundary: Boundary,
        form: Form,
        parts: Sequence[SystemPart],
        comm: Communicator,
        condensations: list[Condensation] | None = None,
    ) -> None:
        """Condenses each batch, unless that is done. Of `boundary`, only the kinds of condition count here."""
        self.operators = operators
        self.geometry = operators.geometry
        self.form = form
        viscosity = self.viscosity = form.viscosity
        self.comm = comm
        self._boundary = boundary
        self._parts = parts
        self._condensations = condensations or operators.map(lambda batch: Condensation(batch, form), operators.batches)
        self.carriers = [
            own for part in parts for own in part.carriers(self._condensations, operators, boundary, viscosity)
        ]
        self._pressure_unit = viscosity.unit * viscosity.pressure_scale()[:, None]
        # Twin faces stay apart here, since their forces are wanted apart.
        self.system = self._apart = self._saddle_system(boundary)
        for part in parts:
            self.system = part.changed(self.system, viscosity)
        if self.geometry.has_twins:
            self.system = self.system.with_faces_renamed(self.geometry.face_twin)

    def transposed(self) -> CondensedSystem:
        """That of the transposed form, with the same kinds of condition."""
        condensations = [condensation.transposed() for condensation in self._condensations]
        return CondensedSystem(
            self.operators, self._boundary, self.form.transposed(), self._parts, self.comm, condensations
        )

    def _saddle_system(self, boundary: Boundary) -> SaddleSystem:
        """The blocks, with what the preconditioners need to know of the mesh."""
        geometry = self.geometry
        is_free = geometry.face_twin == np.arange(geometry.face_count)
        is_free[boundary.faces[boundary.where(lambda kind: kind.gives_velocity)]] = False
        is_mixed = boundary.where(lambda kind: kind.is_mixed)
        root_area = np.sqrt(geometry.face_measure)
        coordinates = np.concatenate([geometry.face_center[:, None], geometry.face_axes], axis=1)
        return SaddleSystem(
            blocks=[condensation.block for condensation in self._condensations],
            corrections=[correction for carrier in self.carriers for correction in carrier.corrections],
            face_size=self.operators.face_size,
            cell_size=self.operators.cell_size,
            is_free=is_free,
            mixed_faces=boundary.faces[is_mixed],
            free_directions=np.eye(geometry.dim) - boundary.given[is_mixed],
            face_cells=geometry.joined_face_cells,
            cell_center=geometry.cell_center,
            cell_measure=geometry.cell_measure * self.viscosity.girth,
            constant_pressure=np.sqrt(geometry.cell_measure) / self.viscosity.pressure_scale(),
            cell_diameter=geometry.cell_diameter,
            cell_viscosity=self.viscosity.mean / self.viscosity.unit,
            face_constant=root_area,
            face_linear=root_area[:, None, None] * coordinates,
            free_pressures=boundary.constant_pressures(self.viscosity.pressure_scale()),
            is_coupled=self.form.couples_components,
            is_anisotropic=bool((self.viscosity.resistance > STRONG_FRICTION * self.viscosity.mean).any()),
        )

    def _condensed_load(self, local_loads: list[Array]) -> Array:
        """The vector of the system, from the loads (n, l, d) of each batch."""
        operators = self.operators
        batches = list(range(len(local_loads)))
        parts = operators.map(lambda i: self._condensations[i].condensed_load(local_loads[i]), batches)
        on_faces = self._apart.on_faces([faces for faces, _ in parts], operators.face_size * self.geometry.dim)
        on_pressures = operators.on_cells([pressures for _, pressures in parts], (operators.cell_size,))
        return np.append(on_faces, on_pressures)

    def _integrals(self) -> Array:
        """(cells, c): those of the cells' basis functions."""
        shape = (self.geometry.cell_count, self.operators.cell_size)
        units = (np.broadcast_to(unit, shape) for unit in np.eye(shape[1]))
        return np.column_stack([self.operators.measure.cell_integrals(unit) for unit in units])

    def right_side(self, forcing: Forcing) -> RightSide:
        """As in the paper's (56), the given velocities go to the right-hand side."""
        operators = self.operators
        system = self._apart
        boundary = forcing.boundary
        unit = self.viscosity.unit
        local_loads = operators.map(lambda batch: forcing.local_load(batch) / unit, operators.batches)
        load = self._condensed_load(local_loads)
        carried_velocity, carried_traction = carried = np.zeros((2, system.size))
        for carrier in self.carriers:
            carried += carrier.from_loads(system, local_loads, boundary)

        given = self.comm.sum(carried_velocity)
        given_on_faces, _ = system.split(given)
        given_on_faces[boundary.faces] += boundary.velocity[:, : operators.face_size]

        residual = self.comm.sum(load + carried_traction - system.multiply(given))
        residual_on_faces, residual_on_cells = system.split(residual)
        if np.any(forcing.expansion):
            residual_on_cells -= (self.viscosity.pressure_scale() * forcing.expansion)[:, None] * self._integrals()
        residual_on_faces[boundary.faces] += operators.measure.face_moments(boundary.faces, boundary.traction) / unit
        if self.geometry.has_twins:
            residual_on_faces[:] = sum_by(self.geometry.face_twin, residual_on_faces, self.geometry.face_count)
        if not np.isfinite(residual).all():
            raise SolverError("the system is not finite: the data are too large for the viscosity, or cells too thin")
        return RightSide(local_loads, load, given, residual)

    def vector_of(self, face_velocity: Array, pressure: Array) -> Array:
        """The system's vector for face velocities (faces, f, d) and pressures (cells, c)."""
        return np.append(face_velocity, pressure / self._pressure_unit)

    def unknowns(self, side: RightSide, free: Array) -> Unknowns:
        """All unknowns, from the system's solution `free`, which is zero where the velocity is given.

        The pressure still lacks a constant on each piece.
        """
        operators = self.operators
        system = self._apart
        free_on_faces, _ = system.split(free)
        free_on_faces[:] = free_on_faces[self.geometry.face_twin]
        solution = free + side.given
        for carrier in self.carriers:
            solution = carrier.on_flat_faces(system, solution, self.comm)
        face_velocity, scaled_pressure = system.split(solution)

        def recover(i: int) -> Array:
            cell_load = side.local_loads[i][:, : operators.cell_size]
            return self._condensations[i].cell_velocity(cell_load, face_velocity, scaled_pressure)

        parts = operators.map(recover, list(range(len(self._condensations))))
        cell_velocity = self.comm.sum(operators.on_cells(parts, (operators.cell_size, self.geometry.dim)))

        # The residual of a boundary face's equation is the traction on it, so forces balance exactly.
        reaction, _ = system.split(replace(system, corrections=[]).multiply(solution) - side.load)
        faces = self.geometry.boundary_faces
        traction = operators.measure.from_face_moments(faces, self.viscosity.unit * self.comm.sum(reaction[faces]))
        return Unknowns(cell_velocity, face_velocity, self._pressure_unit * scaled_pressure, traction)
