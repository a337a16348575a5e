"""What the solver asks of a problem."""

from __future__ import annotations

from typing import Protocol


class StokesPDE(Protocol):
    """Any object with FEALPy's Stokes protocol. `StokesProblem` is one.

    Only the viscosity is a must. These methods are used if they are there, each with points p of shape (..., d):

        source(p)                  the force f. Without it there is none
        is_dirichlet_boundary(p)   where the velocity is given. By default, everywhere
        dirichlet_velocity(p)      that velocity. By default, velocity(p)
        neumann_stress(p)          the traction on the other faces. By default, zero
        velocity(p), grad_velocity(p), pressure(p)   the exact solution, for the true errors
        init_mesh()                the first mesh, if the model is given none
    """

    def viscosity(self) -> object:
        """The viscosity ν. One that varies takes the points as an argument."""
