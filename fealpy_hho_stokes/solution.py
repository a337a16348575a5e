"""A computed flow, and what can be asked of it."""

from __future__ import annotations

import warnings
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from fealpy.decorator import cartesian
from fealpy.functionspace import Function
from numpy.typing import ArrayLike

from .adaptivity.errors import Errors, cell_errors, true_errors
from .base.checks import flag
from .base.options import STRESSES
from .base.threads import serial_blas
from .by_hand.given_flow import flow_of_unknowns
from .core.arrays import Array
from .core.basis import Polynomials
from .core.checks import one_of
from .core.fields import checked_points
from .estimator.residual import estimate_of
from .io.paths import Paths, paths_from_inlet, paths_from_points
from .mesh.protocol import Mesh
from .method import discretized
from .problems.data import flow_rate_on, place_data, stated_conditions
from .problems.protocol import StokesPDE
from .problems.selection import REST, Key, select_cells, select_measured
from .quantities import integrals
from .quantities.jumps import Jumps, find_jumps
from .quantities.stream import stream_function
from .quantities.wall_shear import wall_shear
from .scheme.conserved import flux
from .scheme.flow import Flow
from .scheme.robust_load import RobustLoad
from .solvers.communicator import Communicator
from .space.spaces import HHOStokesSpace

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Solution:
    """A computed flow: what `HHOStokesModel.solve` returns. It stays valid when its mesh is refined or changed.

    Wherever a method takes a boundary, that is a name, a predicate on points, a list of those, or "*" for all.

    Attributes:
        uh, ph: the velocity and the pressure, as FEALPy functions. Change or replace them, and all results follow.
        space, mesh, pde: the HHOStokesSpace, its mesh, and the problem.
        velocity_dofs: the number of cell and face unknowns, the boundary's included.
        route, iterations: how the linear system was solved, and in how many steps.
        linear_solves: 1, or as many as Newton's method took for a viscosity that depends on the shear rate.

    >>> from fealpy_hho_stokes import HHOStokesModel, StokesProblem, generators
    >>> pde = StokesProblem(dirichlet={"*": 0}, pressure={"left": 12, "right": 0})
    >>> solution = HHOStokesModel(pde=pde, mesh=generators.squares(2)).solve()
    >>> round(solution.flux("right"), 9), float(solution.velocity([0.5, 0.5])[0].round(9))
    (1.0, 1.5)
    """

    def __init__(self, flow: Flow, errors: Errors | None = None) -> None:
        """The model makes solutions from its record of a `flow`. To make one yourself, use `from_functions`."""
        self._flow = flow
        self._errors = errors
        self._stream_function: Polynomials | None = None
        self.pde = flow.data.pde
        self.space = flow.space
        self.uh = self.space.function(np.append(flow.cell_velocity, flow.face_velocity))
        self.uh.is_pressure_robust = isinstance(flow.load, RobustLoad)  # for `from_functions`
        self.ph = self.space.pressure_space.function(flow.cell_pressure.flatten())
        self.velocity_dofs = self.space.number_of_global_dofs()
        self.route = flow.report.route
        self.iterations = flow.report.iterations
        self.linear_solves = flow.report.linear_solves
        if flow.comm.size > 1:  # so that one rank can ask for it alone
            estimate_of(flow)

    @classmethod
    def from_functions(
        cls, pde: StokesPDE, uh: Function, ph: Function | ArrayLike, pressure_robust: bool | None = None
    ) -> Solution:
        """The solution with unknowns that you have computed yourself, as from FEALPy's forms.

        The estimator, the errors, forces, plots and files then work as for the model's own.

        Parameters:
            pde: the problem that they solve. Its viscosity, force and conditions enter the estimate and the forces.
            uh: the velocity, a function of an HHOStokesSpace.
            ph: the pressure, a function of that space's `pressure_space`, or its unknowns.
            pressure_robust: whether they solve the scheme with that load, which the forces and the estimate must know.
                By default they do not, unless `uh` is that of a solution which does.

        Returns:
            A Solution with copies of them. Its `route` is "given".

        >>> from fealpy_hho_stokes import example, generators
        >>> pde, space = example("exponential"), HHOStokesSpace(generators.squares(4), p=3)
        >>> uh, ph = space.interpolate(pde.velocity), space.pressure_space.interpolate(pde.pressure)
        >>> Solution.from_functions(pde, uh, ph).errors().velocity < 1e-3
        True
        """
        space = getattr(uh, "space", None)
        if not isinstance(space, HHOStokesSpace):
            raise ValueError("uh must be a function of an HHOStokesSpace, such as space.function(array)")
        statement = stated_conditions(pde)
        if statement and statement.periodic and not space.geometry.has_twins:
            raise ValueError(
                "a periodic problem needs a space whose periodic faces share their bases; "
                "take the `space` of a solution of that problem"
            )
        if pressure_robust is None:
            pressure_robust = vars(uh).get("is_pressure_robust", False)
        place_data(pde, space.mesh, is_new=False)
        with serial_blas():
            discrete = discretized(pde, space, flag("pressure_robust", pressure_robust), Communicator())
            velocity = space.unknowns(uh)
            pressure = space.pressure_space.unknowns(ph)
            return cls(flow_of_unknowns(space, discrete.forcing, discrete.viscosity, velocity, pressure))

    @property
    def mesh(self) -> Mesh:
        """The mesh of the solve; or, once that has been refined or moved in place, a copy of what it was."""
        return self.space.mesh

    @property
    def flow(self) -> Flow:
        """The record that estimators, plots and files read. It is internal, and follows `uh` and `ph`."""
        flow = self._flow
        cell_velocity, face_velocity = self.space.split(self.uh)
        pressure = self.space.pressure_space.unknowns(self.ph)
        is_unchanged = (
            np.array_equal(cell_velocity, flow.cell_velocity)
            and np.array_equal(face_velocity, flow.face_velocity)
            and np.array_equal(pressure, flow.cell_pressure.ravel())
        )
        if not is_unchanged:
            velocity = self.space.unknowns(self.uh)
            self._flow = flow_of_unknowns(self.space, flow.forcing, flow.viscosity, velocity, pressure)
            self._errors = None
            self._stream_function = None
        return self._flow

    def __repr__(self) -> str:
        cells = f"{self.space.geometry.cell_count:,} cells in {self.space.GD}D"
        return f"<Solution of degree {self.space.p} on {cells}: {self.velocity_dofs:,} unknowns>"

    def __reduce__(self) -> tuple[object, ...]:
        return Solution, (self.flow, self._errors)

    @cartesian
    def velocity(self, points: ArrayLike) -> Array:
        """The reconstructed velocity (..., d) at `points` (..., d). It is NaN outside the fluid."""
        return self.space.evaluate(self.flow.velocity, points, (self.space.GD,))

    @cartesian
    def grad_velocity(self, points: ArrayLike) -> Array:
        """The velocity's gradient (..., d, d) at `points` (..., d), with ∂ⱼuᵢ at [..., i, j]."""
        return self.space.evaluate(self.flow.velocity_gradient, points, (self.space.GD,) * 2)

    @cartesian
    def pressure(self, points: ArrayLike) -> Array:
        """The pressure (...) at `points` (..., d). It is NaN outside the fluid."""
        return self.space.evaluate(self.flow.pressure, points, ())

    def stream_function(self, points: ArrayLike) -> Array:
        """In 2D, ψ (...) at `points` (..., 2), with ∂ψ/∂y = u₁. It is zero at the lowest of the leftmost nodes.

        For a body of revolution it is Stokes' stream function times 2π, whose differences are fluxes too.
        """
        flow = self.flow
        if self._stream_function is None:
            self._stream_function = stream_function(flow)
        return self.space.evaluate(self._stream_function, points, ())

    def errors(self, per_cell: bool = False) -> Errors:
        """The `Errors` against the problem's exact solution, or a ValueError if it has none.

        With `per_cell`, each is an array (cells,), whose squares sum to that of the total.
        """
        flow = self.flow
        cells = np.arange(flow.geometry.cell_count)
        with serial_blas():
            if flag("per_cell", per_cell):
                errors = cell_errors(flow, Communicator(), cells)
            else:
                errors = self._errors = self._errors or true_errors(flow, Communicator(), cells)
        if errors is None:
            raise ValueError("the problem has no exact solution: errors need its velocity, grad_velocity and pressure")
        return errors

    @cached_property
    def _jumps(self) -> Jumps:
        return find_jumps(self._flow.data)

    def _stressed_faces(self, boundary: Key, figure: str) -> Array:
        """A boundary's faces, with a warning if a `figure` of the stress is infinite on them."""
        faces = select_measured(self.space.geometry, boundary)
        if self._jumps.border(faces):
            warnings.warn(f"the {figure} on {boundary!r:.60} grows without bound, since {self._jumps}", stacklevel=3)
        return faces

    def flux(self, boundary: Key = REST) -> float:
        """The volume per time that leaves the domain through a `boundary`.

        Through an open section, it is counted toward the axis that the section's mean normal is nearest to.
        """
        return flux(self.flow, select_measured(self.space.geometry, boundary))

    def driving_pressure(self, boundary: Key) -> float:
        """The pressure that the `inflow` on a `boundary` takes. On a periodic side, it is the drop across the cell."""
        return flow_rate_on(self.flow.data, boundary).pressure

    def wall_shear(self, points: ArrayLike) -> Array:
        """The fluid's shear stress (..., d) on the walls, at their nearest points to `points` (..., d).

        It is the tangential part of the true traction. A wall is any boundary whose normal velocity is given.
        """
        points = checked_points(points, self.space.GD)
        return wall_shear(self.flow, points.reshape(-1, self.space.GD)).reshape(points.shape)

    def force(self, boundary: Key = REST, stress: str | None = None) -> Array:
        """The force of the fluid on a boundary.

        Parameters:
            boundary: by default, all of it. The name of a porous region gives the force on its medium, ∫ ν u / K.
            stress: "symmetric" for the true stress. By default, the problem's own.

        Returns:
            −∫ σn, as an array (d,).
        """
        flow = self.flow
        if stress is not None and one_of("stress", stress, STRESSES) == "gradient" and flow.viscosity.is_symmetric:
            raise ValueError("a flow with the symmetric stress has only that stress's force")
        labels = flow.geometry.labels
        is_region = isinstance(boundary, str) and boundary in labels.regions.keys() - labels.boundaries
        if is_region and flow.friction:
            return integrals.force_on_medium(flow, labels.regions[str(boundary)])
        return integrals.force(flow, self._stressed_faces(boundary, "force"), symmetric=stress == "symmetric")

    def torque(self, boundary: Key = REST, about: ArrayLike = 0) -> float | Array:
        """The torque of the fluid on a boundary, from the symmetric stress.

        Parameters:
            boundary: by default, all of it.
            about: a point; by default the origin.

        Returns:
            A float in 2D, and an array (3,) in 3D.
        """
        dim = self.space.GD
        is_origin = np.ndim(about) == 0 and about == 0
        point = np.zeros(dim) if is_origin else checked_points(about, dim).reshape(dim)
        torque = integrals.torque(self.flow, self._stressed_faces(boundary, "torque"), point)
        return float(torque[0]) if dim == 2 else torque

    def mean_pressure(self, boundary: Key = REST) -> float:
        """The mean of the pressure over a `boundary`."""
        faces = self._stressed_faces(boundary, "mean pressure")
        if self.space.geometry.is_on_axis[faces].all():
            raise ValueError(f"the boundary {boundary!r:.60} has no faces" + (" off the axis" if len(faces) else ""))
        return integrals.mean_pressure(self.flow, faces)

    def mean_velocity(self, region: Key = REST) -> Array:
        """The mean velocity (d,) in a `region`: a name, a predicate on points, a list of those, or "*" for all."""
        cells = select_cells(self.space.geometry, region)
        if len(cells) == 0:
            raise ValueError(f"the region {region!r:.60} has no cells")
        return integrals.mean_velocity(self.flow, cells)

    def trace(self, points: ArrayLike, max_time: float | None = None) -> Paths:
        """Follow the particles that the fluid carries from some points, until they leave it.

        Parameters:
            points: an array (..., d) in the fluid.
            max_time: when to stop. Without it, a particle that circles or crosses periodic sides stops after
                5,000 steps. One that comes to rest always stops.

        Returns:
            The `Paths`, with the arrays `time`, `end` and `boundary`, and with `to_vtk`.
        """
        return paths_from_points(self.flow, points, max_time)

    def residence_times(self, inlet: Key, count: int = 1000) -> Array:
        """How long the fluid takes from an inlet until it leaves.

        Parameters:
            inlet: the boundary through which it enters.
            count: the number of particles. Each stands for an equal share of the inlet's flux.

        Returns:
            Their times (count,), with NaN for those that did not leave.
        """
        paths = paths_from_inlet(self.flow, inlet, count)
        return np.where(paths.boundary == "", np.nan, paths.time)

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Plot the speed, with streamlines.

        Parameters:
            ax: the Axes to draw on; by default those of a new figure.
            options: those of `plotting.plot_flow`, such as `plane=("z", 0.5)` for the slice in 3D.

        Returns:
            The Axes.
        """
        from .plotting import plot_flow

        return plot_flow(self, ax, **options)

    def to_vtk(self, path: str | PathLike[str], subdivisions: int | str = 0) -> None:
        """Write the fields, the indicators and the mesh for ParaView. `read_mesh` reads the mesh back.

        Parameters:
            path: a file name that ends in .vtu or .vtk.
            subdivisions: 0 writes the mesh's own cells, and n cuts each cell's simplices n times per edge.
                "auto" cuts the cells until the file shows the velocity to about 1% of the largest speed.
        """
        from .io.results import write_flow

        write_flow(self.flow, path, subdivisions)

    def walls_to_vtk(self, path: str | PathLike[str]) -> None:
        """Write the walls, with their shear stress and their pressure, to a `path` that ends in .vtu or .vtk.

        The faces are cut until the file shows the shear to 1% of its largest value.
        """
        from .io.walls import write_walls

        write_walls(self.flow, path)
