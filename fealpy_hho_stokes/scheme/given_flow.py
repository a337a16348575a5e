"""The record of a flow whose unknowns come from a user, and not from our solver."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array
from ..core.operators import CellOperators
from ..physics.shear.strain_states import Strains
from ..solvers.communicator import Communicator
from ..space.spaces import HHOStokesSpace
from .flow import Flow, Forcing, SolveReport
from .form import local_matrices
from .viscosity import Viscosity


def flow_of_unknowns(
    space: HHOStokesSpace, forcing: Forcing, viscosity: Viscosity, velocity: Array, pressure: Array
) -> Flow:
    """From the unknowns of u_h and p_h. The traction on a boundary face is the residual of that face's equation."""
    if not (np.isfinite(velocity).all() and np.isfinite(pressure).all()):
        raise ValueError("uh and ph must be finite; if they come from a linear solver, its matrix may be singular")
    operators = space.operators
    cell_velocity, face_velocity = space.split(velocity.copy())
    cell_pressure = pressure.reshape(space.geometry.cell_count, -1).copy()
    if forcing.data.law:  # the viscosity is that of this flow
        strains = Strains(forcing.data, operators, Communicator())
        frozen = strains.state(strains.of(cell_velocity, face_velocity), None).viscosity
        viscosity = Viscosity(frozen, True, operators, Communicator(), forcing.data.permeability)

    def face_residuals(batch: CellOperators) -> Array:
        """(n, m f, d): ν a_T(u_h, v) + b_T(v, p_h) − load, for the faces' functions v."""
        unknowns = batch.gather(cell_velocity, face_velocity)
        matrices = viscosity.unit * local_matrices(batch, viscosity)
        viscous = (matrices @ unknowns.reshape(len(unknowns), matrices.shape[1], -1)).reshape(unknowns.shape)
        pushed = np.einsum("nicl,nc->nli", batch.measure.divergence_moments(batch), cell_pressure[batch.cells])
        return (viscous - pushed - forcing.load.local(batch))[:, batch.cell_size :]

    residuals = operators.on_faces(operators.map(face_residuals, operators.batches), face_velocity.shape[1:])
    reconstruction = operators.reconstruct(cell_velocity, face_velocity)
    faces = space.geometry.boundary_faces
    return Flow(
        space=space,
        forcing=forcing,
        viscosity=viscosity,
        cell_velocity=cell_velocity,
        face_velocity=face_velocity,
        cell_pressure=cell_pressure,
        traction=operators.measure.from_face_moments(faces, residuals[faces]),
        reconstruction=reconstruction,
        velocity=operators.cell_basis.combine(reconstruction, space.p + 1),
        pressure=operators.cell_basis.combine(cell_pressure[..., None], space.p),
        report=SolveReport(route="given", iterations=0),
        comm=Communicator(),
    )
