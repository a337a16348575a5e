"""What the velocity space and the pressure space share: functions that are one polynomial on each cell."""

from __future__ import annotations

import math
from typing import Any, TypeAlias

import numpy as np
from fealpy.decorator import cartesian
from fealpy.functionspace import Function
from fealpy.functionspace.space import FunctionSpace
from numpy.typing import ArrayLike

from .arrays import Array, Field, chunks
from .backend import as_numpy, using_backend
from .basis import Polynomials
from .checks import one_of
from .coefficients import is_sampling_data, sample_data
from .fields import checked_points
from .geometry import Geometry
from .operators import Operators
from .quadrature import cell_rule, points_per_cell

Index: TypeAlias = "slice | int | Array"
ALL = slice(None)
EXTRA_DEGREE_IN_CELLS = 6  # of the rule that projects a user's function, beyond the 2k that polynomials need


class CellwiseSpace(FunctionSpace):
    """A FEALPy space whose functions take Cartesian points, and are NaN outside the mesh."""

    ftype = np.float64
    # FEALPy shares a matrix's values with SciPy, which sorts them in place. Only 32-bit columns are shared too, and
    # so sorted along with them. With others, the first solve would leave the matrix scrambled.
    itype = np.int32
    device = "cpu"
    geometry: Geometry
    operators: Operators
    locator: Field
    wide_locator: Field  # which also takes the points between a flat face and the curve that it stands for
    p: int
    value_shape: tuple[int, ...]

    def _polynomials(self, uh: ArrayLike) -> Polynomials:
        raise NotImplementedError

    def of_points(self, source: Any, shape: tuple[int, ...]) -> Field:
        raise NotImplementedError

    @using_backend("numpy")
    def function(
        self, array: Array | None = None, batch: None = None, *, coordtype: str = "cartesian", **options: Any
    ) -> Function:
        """A FEALPy function of this space.

        Parameters:
            array: its unknowns; zeros by default.
            batch, coordtype, options: as in FEALPy. Leave them as they are.
        """
        return super().function(array, batch, coordtype=coordtype, **options)

    @cartesian
    def value(self, uh: ArrayLike, p: ArrayLike, index: Index = ALL) -> Array:
        """The values of a function.

        Parameters:
            uh: the function, or its unknowns.
            p: Cartesian points (..., d).
            index: cells (n,), in which the points (n, q, d) then count as lying. By default the cells are searched.

        Returns:
            Velocities (..., d) or pressures (...), which are NaN outside the mesh.
        """
        return self.evaluate(self._polynomials(uh), p, self.value_shape, index, is_wide=True)

    @cartesian
    def grad_value(self, uh: ArrayLike, p: ArrayLike, index: Index = ALL) -> Array:
        """As `value(uh, p, index)`, with the derivative along x_j on a further last axis."""
        shape = (*self.value_shape, self.geometry.dim)
        return self.evaluate(self._polynomials(uh).gradient(), p, shape, index, is_wide=True)

    def evaluate(
        self,
        polynomials: Polynomials,
        points: ArrayLike,
        shape: tuple[int, ...],
        index: Index = ALL,
        is_wide: bool = False,
    ) -> Array:
        """The values (..., *shape) of `polynomials` on the cells, with `points` and `index` as for `value`.

        They end at a curved wall, unless `is_wide` lets them reach as far as the flat cells there.
        """
        points = checked_points(points, self.geometry.dim)
        rows = points.reshape(-1, self.geometry.dim)
        if isinstance(index, slice) and index == ALL:
            cells = self.wide_locator(rows) if is_wide or is_sampling_data.get() else self.locator(rows)
        else:
            cells = np.arange(self.geometry.cell_count)[index]
            if cells.shape != points.shape[: cells.ndim] or cells.ndim == points.ndim:
                raise ValueError(f"points of shape {points.shape} do not match cell indices of shape {cells.shape}")
            cells = np.repeat(cells, len(rows) // max(cells.size, 1))
        values = np.full((len(rows), polynomials.coefficients.shape[2]), np.nan)
        for part in chunks(np.flatnonzero(cells >= 0), polynomials.coefficients[0].size):
            offset = rows[part] - self.geometry.cell_center[cells[part]]
            values[part] = polynomials(cells[part], offset[:, None])[:, 0]
        return values.reshape(points.shape[:-1] + shape)

    def _basis_polynomials(self, cells: Array) -> Polynomials:
        """On some cells, with a component for each local unknown and each component of its function."""
        raise NotImplementedError

    def _basis_values(self, p: ArrayLike, index: Index, is_gradient: bool) -> Array:
        """Those of `basis`, or of `grad_basis`."""
        dim = self.geometry.dim
        cells = np.atleast_1d(np.arange(self.geometry.cell_count)[index])
        is_barycentric = isinstance(p, tuple) or np.shape(p)[-1:] == (dim + 1,)
        points = checked_points(self._from_barycentric(p, cells) if is_barycentric else p, dim)
        if points.ndim != 3 or len(points) != len(cells):
            raise ValueError(f"the points must have shape ({len(cells)}, q, {dim}), by cell, not {points.shape}")
        functions = self._basis_polynomials(cells)
        offset = points - self.geometry.cell_center[cells, None]
        values = (functions.gradient() if is_gradient else functions)(np.arange(len(cells)), offset)
        return values.reshape(*points.shape[:2], -1, *self.value_shape, *[dim] * is_gradient)

    def _from_barycentric(self, p: ArrayLike, cells: Array) -> Array:
        if not hasattr(self.mesh, "bc_to_point") or np.ptp(self.geometry.cell_faces.sizes):
            raise ValueError("these cells have no barycentric points; give Cartesian ones, or call local_operators()")
        return self.mesh.bc_to_point(p, index=cells)

    def basis(self, p: ArrayLike, index: Index = ALL) -> Array:
        """The function of each local unknown, in the order of `cell_to_dof`. For a velocity, its reconstruction.

        Parameters:
            p: Cartesian points (n, q, d), or barycentric ones on a mesh that has them.
            index: the n cells; by default all. For velocities they must have equally many faces.

        Returns:
            Velocities (n, q, unknowns, d), or pressures (n, q, unknowns).
        """
        return self._basis_values(p, index, is_gradient=False)

    def grad_basis(self, p: ArrayLike, index: Index = ALL, variable: str = "x") -> Array:
        """As `basis(p, index)`, with the derivative along x_j on a further last axis. The `variable` is always x."""
        one_of("variable", variable, ["x"])
        return self._basis_values(p, index, is_gradient=True)

    def unknowns(self, uh: ArrayLike) -> Array:
        """The unknowns of `uh`, a function or an array, as a NumPy array whose length is checked."""
        array = as_numpy(getattr(uh, "array", uh)).astype(float, copy=False)
        if array.shape != (self.number_of_global_dofs(),):
            raise ValueError(f"the space has {self.number_of_global_dofs()} unknowns, but got shape {array.shape}")
        return array

    def sampled(self, source: Field | ArrayLike, points: Array) -> Array:
        """The values (s, q, components) of a `source`, a function or a constant, at `points` (s, q, d)."""
        function = self.of_points(source, self.value_shape)
        values = sample_data("the function to interpolate", function, points, self.value_shape)
        return values.reshape(*points.shape[:2], -1)

    def _cell_projection(self, source: Field | ArrayLike) -> Array:
        """The coefficients (cells, dim Pᵏ(T), components) of π_T source."""
        operators = self.operators
        source = self.of_points(source, self.value_shape)
        degree = 2 * self.p + EXTRA_DEGREE_IN_CELLS
        result = np.empty((self.geometry.cell_count, operators.cell_size, math.prod(self.value_shape)))

        def project(cells: Array) -> None:
            rule = cell_rule(self.geometry, cells, degree)
            result[cells] = operators.cell_basis.take(cells).project(rule, self.sampled(source, rule.points), self.p)

        operators.over_cells(project, points_per_cell(self.geometry, degree) * operators.cell_size)
        return result
