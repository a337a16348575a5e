"""A computed flow, and what can be asked of it."""

from __future__ import annotations

import warnings
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from .adaptivity.errors import Errors, true_errors
from .adaptivity.estimator import estimate_of
from .base.arrays import Array
from .base.checks import one_of
from .base.fields import checked_points
from .base.options import STRESSES
from .base.threads import serial_blas
from .problems.conditions import REST, select_some
from .problems.regions import select_cells
from .quantities import integrals
from .quantities.jumps import Jumps, find_jumps
from .quantities.stream import stream_function
from .scheme.flow import Flow
from .solvers.communicator import Communicator
from .space.basis import Polynomials

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Solution:
    """It stays valid when its mesh is refined or changed. Fields are NaN at points outside the fluid.

    space, uh, ph   the HHOStokesSpace, and the velocity and pressure as FEALPy functions
    velocity_dofs   the number of cell and face unknowns, the boundary's included
    route           how the linear system was solved, and `iterations` in how many steps

    A boundary is a name, a predicate on points, a list of those, or "*" for all.
    """

    def __init__(self, flow: Flow, errors: Errors | None = None) -> None:
        self.flow = flow
        self._errors = errors
        self.pde = flow.data.pde
        self.space = flow.space
        self.mesh = flow.space.mesh
        self.uh = self.space.function(np.append(flow.cell_velocity, flow.face_velocity))
        self.ph = self.space.pressure_space.function(flow.cell_pressure.flatten())
        self.velocity_dofs = self.space.number_of_global_dofs()
        self.route = flow.route
        self.iterations = flow.iterations
        if flow.comm.size > 1:  # so that one rank can ask for it alone
            estimate_of(flow)

    def __repr__(self) -> str:
        cells = f"{self.space.geometry.cell_count:,} cells in {self.space.GD}D"
        return f"<Solution of degree {self.space.p} on {cells}: {self.velocity_dofs:,} unknowns>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Solution, (self.flow, self._errors)

    def velocity(self, points: Any) -> Array:
        """The reconstructed velocity (..., d) at points (..., d)."""
        return self.space.evaluate(self.flow.velocity, points, (self.space.GD,))

    def grad_velocity(self, points: Any) -> Array:
        """Its gradient (..., d, d), with ∂ⱼuᵢ at [..., i, j]."""
        return self.space.evaluate(self.flow.velocity_gradient, points, (self.space.GD,) * 2)

    def pressure(self, points: Any) -> Array:
        return self.space.evaluate(self.flow.pressure, points, ())

    @cached_property
    def _stream_function(self) -> Polynomials:
        return stream_function(self.flow)

    def stream_function(self, points: Any) -> Array:
        """In 2D, ψ with ∂ψ/∂y = u₁. It is zero at the lowest of the leftmost nodes."""
        return self.space.evaluate(self._stream_function, points, ())

    def errors(self) -> Errors:
        """The errors against the problem's exact solution."""
        if self._errors is None:
            with serial_blas():
                self._errors = true_errors(self.flow, Communicator(), np.arange(self.space.geometry.cell_count))
        if self._errors is None:
            raise ValueError("the problem has no exact solution: errors need its velocity, grad_velocity and pressure")
        return self._errors

    @cached_property
    def _jumps(self) -> Jumps:
        return find_jumps(self.flow.data)

    def _stressed_faces(self, boundary: Any, what: str) -> Array:
        faces = select_some(self.space.geometry, boundary)
        if self._jumps.border(faces):
            warnings.warn(f"the {what} on {boundary!r:.60} grows without bound, since {self._jumps}", stacklevel=3)
        return faces

    def flux(self, boundary: Any = REST) -> float:
        """The volume flowing out through a boundary."""
        return integrals.flux(self.flow, select_some(self.space.geometry, boundary))

    def force(self, boundary: Any = REST, stress: str | None = None) -> Array:
        """The force (d,) of the fluid on a boundary, −∫ σn, with the problem's own σ or the "symmetric" one."""
        if stress is not None and one_of("stress", stress, STRESSES) == "gradient" and self.flow.viscosity.is_symmetric:
            raise ValueError("a flow with the symmetric stress has only that stress's force")
        faces = self._stressed_faces(boundary, "force")
        return integrals.force_and_torque(self.flow, faces, np.zeros(self.space.GD), stress == "symmetric")[0]

    def torque(self, boundary: Any = REST, about: Any = 0) -> Any:
        """The torque of the fluid about a point, from the symmetric stress: a float in 2D, and a vector in 3D."""
        dim = self.space.GD
        faces = self._stressed_faces(boundary, "torque")
        point = np.zeros(dim) if np.ndim(about) == 0 and about == 0 else checked_points(about, dim).reshape(dim)
        torque = integrals.force_and_torque(self.flow, faces, point, True)[1]
        return float(torque[0]) if dim == 2 else torque

    def mean_pressure(self, boundary: Any = REST) -> float:
        faces = self._stressed_faces(boundary, "mean pressure")
        if len(faces) == 0:
            raise ValueError(f"the boundary {boundary!r:.60} has no faces")
        return integrals.mean_pressure(self.flow, faces)

    def mean_velocity(self, region: Any = REST) -> Array:
        """The mean (d,) over the fluid of a region: a name, a predicate on points, a list of those, or all."""
        cells = select_cells(self.space.geometry, region)
        if len(cells) == 0:
            raise ValueError(f"the region {region!r:.60} has no cells")
        return integrals.mean_velocity(self.flow, cells)

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Speed and streamlines; in 3D on a slice. Takes the options of `plotting.plot_flow`."""
        from .plotting import plot_flow

        return plot_flow(self, ax, **options)

    def to_vtk(self, path: str | PathLike[str], subdivisions: int = 0) -> None:
        """Write a .vtu file for ParaView. `subdivisions` of n cuts each cell's simplices n times per edge."""
        from .io.results import write_flow

        write_flow(self.flow, path, subdivisions)
