"""The record of a flow whose unknowns come from a user, and not from our solver."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array
from ..core.operators import CellOperators
from ..physics.table import physics_of
from ..problems.data import Data
from ..problems.regions import CellField
from ..scheme.discretization import form_of
from ..scheme.flow import Flow, Forcing, SolveReport
from ..scheme.form import Form
from ..scheme.viscosity import Viscosity
from ..solvers.communicator import Communicator
from ..space.operators import Operators
from ..space.spaces import HHOStokesSpace


def _form_at(data: Data, field: CellField, operators: Operators, velocity: tuple[Array, Array]) -> Form:
    """The form that holds at a velocity on cells and faces."""
    physics = physics_of(data)
    for own in physics:
        field = own.viscosity_at(data, operators, velocity) or field
    form = form_of(physics, data, field, operators, Communicator())
    return form.with_terms(
        *(term for own in physics for term in own.terms_at(data, form.viscosity, operators, velocity))
    )


def flow_of_unknowns(
    space: HHOStokesSpace, forcing: Forcing, viscosity: Viscosity, velocity: Array, pressure: Array
) -> Flow:
    """From the unknowns of u_h and p_h. The traction on a boundary face is the residual of that face's equation."""
    if not (np.isfinite(velocity).all() and np.isfinite(pressure).all()):
        raise ValueError("uh and ph must be finite; if they come from a linear solver, its matrix may be singular")
    operators = space.operators
    cell_velocity, face_velocity = space.split(velocity.copy())
    cell_pressure = pressure.reshape(space.geometry.cell_count, -1).copy()
    form = _form_at(forcing.data, viscosity.field, operators, (cell_velocity, face_velocity))

    def face_residuals(batch: CellOperators) -> Array:
        """(n, m f, d): ν a_T(u_h, v) + b_T(v, p_h) − load, for the faces' functions v."""
        viscous = form.applied(batch, batch.gather(cell_velocity, face_velocity))
        pushed = np.einsum("nicl,nc->nli", batch.measure.divergence_moments(batch), cell_pressure[batch.cells])
        return (viscous - pushed - forcing.local_load(batch))[:, batch.cell_size :]

    residuals = operators.on_faces(operators.map(face_residuals, operators.batches), face_velocity.shape[1:])
    reconstruction = operators.reconstruct(cell_velocity, face_velocity)
    faces = space.geometry.boundary_faces
    return Flow(
        space=space,
        forcing=forcing,
        form=form,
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
