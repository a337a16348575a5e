"""The whole symmetric system before condensation, for users who bring their own solver."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..base.arrays import Array, assembled
from .discretization import Discretization
from .flow import Flow


def _viscous_matrix(discrete: Discretization) -> sparse.csr_matrix:
    space = discrete.space
    viscosity = discrete.viscosity
    blocks = []
    numbers = [part.astype(np.int64) for part in space.split(np.arange(space.number_of_global_dofs()))]
    for batch in discrete.operators.batches:
        matrix = viscosity.unit * viscosity.matrix(batch)
        unknowns = batch.gather(*numbers)
        for rows in [unknowns.reshape(len(matrix), -1)] if viscosity.is_symmetric else np.moveaxis(unknowns, 2, 0):
            blocks.append((rows, rows, matrix))
    return assembled(blocks, (space.number_of_global_dofs(),) * 2)


def _free_part(discrete: Discretization, size: int) -> sparse.csr_matrix:
    """The projection that removes given velocities, and gives each periodic face its twin's."""
    space = discrete.space
    boundary = discrete.forcing.boundary
    dim = discrete.geometry.dim
    rows, columns = (
        space.face_to_dof(own).reshape(-1, dim) for own in (boundary.faces, discrete.geometry.face_twin[boundary.faces])
    )
    free = np.repeat(np.eye(dim) - boundary.given, discrete.operators.face_size, axis=0)
    inside = np.setdiff1d(np.arange(size), rows)[:, None]
    matrix = assembled([(rows, columns, free), (inside, inside, np.ones(len(inside)))], (size, size))
    matrix.eliminate_zeros()
    return matrix


def linear_system(discrete: Discretization, flow: Flow | None) -> tuple[sparse.csr_matrix, Array]:
    """For u, p, and a multiplier for the mean pressure of each closed piece.

    The data on curved faces depend on the flow, so for those it must be given.
    """
    space = discrete.space
    operators = discrete.operators
    _, force, boundary = discrete.forcing
    load, given = np.zeros((2, space.number_of_global_dofs()))
    parts = [force.local(batch) for batch in operators.batches]
    size = operators.cell_size
    on_cells, on_faces = space.split(load)
    on_cells[:] = operators.on_cells([part[:, :size] for part in parts], on_cells.shape[1:])
    on_faces[:] = operators.on_faces([part[:, size:] for part in parts], on_faces.shape[1:])
    if flow is None:
        velocity = boundary.velocity
        traction = boundary.traction.copy()
        traction[:, 0] += boundary.traction_of(boundary.common_pressure) * boundary.is_open[:, None]
    else:
        velocity = flow.face_velocity[boundary.faces] @ boundary.given
        traction = flow.traction
    on_faces += boundary.on_faces(traction, operators.face_size)
    space.split(given)[1][:] = boundary.on_faces(velocity, operators.face_size)

    divergence = space.divergence_matrix()
    means = sparse.kron(boundary.constant_pressures(), np.eye(1, size))
    blocks = [[_viscous_matrix(discrete), -divergence.T, None], [-divergence, None, means.T], [None, means, None]]
    matrix = sparse.bmat(blocks, "csr")
    load, given = (np.pad(vector, (0, matrix.shape[0] - len(vector))) for vector in (load, given))
    if flow is not None:
        load[len(load) - means.shape[0] :] = means @ flow.cell_pressure.ravel()
    free = _free_part(discrete, len(load))
    fixed = sparse.identity(len(load)) - free
    return (free.T @ matrix @ free + fixed.T @ fixed).tocsr(), free.T @ (load - matrix @ given) + given
