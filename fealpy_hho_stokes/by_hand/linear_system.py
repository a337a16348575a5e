"""The whole system before condensation, for users who bring their own solver."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..core.arrays import Array, assembled
from ..physics.free_motions.motions import is_free_to_move
from ..physics.table import physics_of
from ..problems.data import Data
from ..problems.protocol import StokesPDE
from ..scheme.discretization import Discretization
from ..scheme.flow import Flow
from ..scheme.solving import flows_of
from ..solvers.communicator import Communicator
from ..space.spaces import HHOStokesSpace


def _viscous_matrix(discrete: Discretization) -> sparse.csr_matrix:
    """The matrix of ν a(u, v), without boundary conditions."""
    space = discrete.space
    blocks = []
    for batch in discrete.operators.batches:
        matrices = discrete.form.matrices(batch)
        dofs = space.batch_to_dof(batch)
        width = dofs.shape[1] // matrices.shape[1]  # the components that share a matrix
        blocks += [(dofs[:, i::width], dofs[:, i::width], matrices) for i in range(width)]
    return assembled(blocks, (space.number_of_global_dofs(),) * 2)


def _free_part(discrete: Discretization, size: int) -> sparse.csr_matrix:
    """The projection that removes given velocities, and gives each periodic face its twin's."""
    space = discrete.space
    boundary = discrete.forcing.boundary
    rows = space.face_to_dof(boundary.faces).reshape(-1, space.GD)
    columns = space.face_to_dof(discrete.geometry.face_twin[boundary.faces]).reshape(-1, space.GD)
    free_directions = np.repeat(np.eye(space.GD) - boundary.given, discrete.operators.face_size, axis=0)
    inside = np.setdiff1d(np.arange(size), rows)[:, None]
    matrix = assembled([(rows, columns, free_directions), (inside, inside, np.ones(len(inside)))], (size, size))
    matrix.eliminate_zeros()
    return matrix


def _load_and_given(discrete: Discretization, flow: Flow | None) -> tuple[Array, Array]:
    """Two vectors of the velocity space: the load with the tractions, and the given velocities."""
    space = discrete.space
    operators = discrete.operators
    boundary = discrete.forcing.boundary
    if flow is None:
        velocity = boundary.velocity
        traction = boundary.whole_traction()
    else:
        velocity = flow.face_velocity[boundary.faces] @ boundary.given
        traction = flow.traction

    load, given = np.zeros((2, space.number_of_global_dofs()))
    for batch in operators.batches:
        np.add.at(load, space.batch_to_dof(batch).ravel(), discrete.forcing.local_load(batch).ravel())
    space.split(load)[1][boundary.faces] += operators.measure.face_moments(boundary.faces, traction)
    space.split(given)[1][:] = boundary.on_faces(velocity, operators.face_size)
    return load, given


def linear_system(pde: StokesPDE, space: HHOStokesSpace, pressure_robust: bool) -> tuple[sparse.csr_matrix, Array]:
    """The matrix and the right-hand side for u, p, and a multiplier for the mean pressure of each closed piece.

    Curved faces, flow rates, slip lengths, a shear law and inertia take their data from a solve of ours.
    """
    data = Data(pde, space.geometry)
    physics = physics_of(data)
    needs_flow = any(own.needs_flow for own in physics)
    discrete = Discretization(data, physics, space, pressure_robust, Communicator(), "auto" if needs_flow else None)
    if is_free_to_move(discrete):
        raise ValueError("this flow is free to drift or turn, so its matrix is singular; give some boundary a velocity")
    flow = flows_of(discrete)[0] if needs_flow else None
    if flow is not None:
        velocity = flow.cell_velocity, flow.face_velocity
        discrete = discrete.with_viscosity(flow.viscosity.field)
        discrete = discrete.with_terms(
            *(term for own in physics for term in own.terms_at(data, flow.viscosity, space.operators, velocity))
        )
    divergence = discrete.space.divergence_matrix()
    first_coefficient = np.eye(1, discrete.operators.cell_size)
    means = sparse.kron(discrete.forcing.boundary.constant_pressures(), first_coefficient)
    blocks = [[_viscous_matrix(discrete), -divergence.T, None], [-divergence, None, means.T], [None, means, None]]
    matrix = sparse.bmat(blocks, "csr")

    size = matrix.shape[0]
    load, given = (np.pad(vector, (0, size - len(vector))) for vector in _load_and_given(discrete, flow))
    if flow is not None:
        load[size - means.shape[0] :] = means @ flow.cell_pressure.ravel()

    free = _free_part(discrete, size)
    fixed = sparse.identity(size) - free
    constrained = free.T @ matrix @ free + fixed.T @ fixed
    return constrained.tocsr(), free.T @ (load - matrix @ given) + given
