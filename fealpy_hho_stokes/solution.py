"""A computed flow, and what can be asked of it."""

from __future__ import annotations

from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from .adaptivity.errors import Errors, true_errors
from .adaptivity.estimator import Estimate, indicators
from .base.arrays import Array, dot
from .base.threads import serial_blas
from .problems.conditions import REST, select_some
from .scheme.discretization import Discretization, Unknowns
from .solvers.team import Team
from .space.basis import Polynomials

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Solution:
    """It stays valid when its mesh is refined or changed. Fields are NaN at points outside the mesh.

    space, uh, ph   the HHOStokesSpace, and the velocity and pressure as FEALPy functions
    velocity_dofs   the number of cell and face unknowns, the boundary's included
    route           how the linear system was solved, and `iterations` in how many steps
    """

    def __init__(self, discrete: Discretization, unknowns: Unknowns) -> None:
        self._discrete, self._unknowns = discrete, unknowns
        self.pde, self.space, self.mesh = discrete.data.pde, discrete.space, discrete.space.mesh
        self.uh = self.space.function(np.append(unknowns.cell_velocity, unknowns.face_velocity))
        self.ph = self.space.pressure_space.function(unknowns.pressure.flatten())
        self.velocity_dofs = self.space.number_of_global_dofs()
        self.route, self.iterations = unknowns.report

        k = self.space.p
        reconstructed = discrete.operators.reconstruct(unknowns.cell_velocity, unknowns.face_velocity)
        self._velocity, self._pressure = self._whole(reconstructed, k + 1), self._whole(unknowns.pressure[..., None], k)
        if discrete.team.size > 1:  # so that one rank can ask for it alone
            _ = self._estimate

    def _whole(self, coefficients: Array, degree: int) -> Polynomials:
        own = self._discrete.operators.cell_basis.combine(coefficients, degree)
        return Polynomials(own.frame, degree, self._discrete.team.sum(own.coefficients))

    @cached_property
    def _estimate(self) -> Estimate:
        with serial_blas():
            return indicators(self)

    @cached_property
    def _errors(self) -> Errors | None:
        with serial_blas():
            return true_errors(self, Team(), np.arange(self.space.geometry.cell_count))

    def velocity(self, points: Any) -> Array:
        """The reconstructed velocity (..., d) at points (..., d)."""
        return self.space.evaluate(self._velocity, points, (self.space.GD,))

    def grad_velocity(self, points: Any) -> Array:
        """Its gradient (..., d, d), with ∂ⱼuᵢ at [..., i, j]."""
        return self.space.evaluate(self._velocity.gradient(), points, (self.space.GD,) * 2)

    def pressure(self, points: Any) -> Array:
        return self.space.evaluate(self._pressure, points, ())

    def errors(self) -> Errors:
        """The errors against the problem's exact solution."""
        if self._errors is None:
            raise ValueError("the problem has no exact solution: errors need its velocity, grad_velocity and pressure")
        return self._errors

    def flux(self, boundary: Any = REST) -> float:
        """The volume flowing out through a boundary: a name, a predicate on points, a list of those, or all."""
        geometry = self.space.geometry
        faces = select_some(geometry, boundary)
        outward = dot(self._unknowns.face_velocity[faces, 0], geometry.face_normal[faces])
        return float(outward @ np.sqrt(geometry.face_measure[faces]))

    def force(self, boundary: Any = REST) -> Array:
        """The force (d,) of the fluid on a boundary, −∫ (ν∇u − pI) n, from the scheme's conservative tractions."""
        return -self._unknowns.tractions[select_some(self.space.geometry, boundary)].sum(axis=0)

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Speed and streamlines; in 3D on a slice. Takes the options of `plotting.plot_flow`."""
        from .plotting import plot_flow

        return plot_flow(self, ax, **options)

    def to_vtk(self, path: str | PathLike[str], subdivisions: int = 0) -> None:
        """Write a .vtu file for ParaView. `subdivisions` of n cuts each cell's simplices n times per edge."""
        from .io.writing import write_solution

        write_solution(self, path, subdivisions)
