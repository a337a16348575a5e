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
from .fields import checked_points, sample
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
    p: int
    value_shape: tuple[int, ...]

    def _polynomials(self, uh: ArrayLike) -> Polynomials:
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
        return self.evaluate(self._polynomials(uh), p, self.value_shape, index)

    @cartesian
    def grad_value(self, uh: ArrayLike, p: ArrayLike, index: Index = ALL) -> Array:
        """As `value(uh, p, index)`, with the derivative along x_j on a further last axis."""
        return self.evaluate(self._polynomials(uh).gradient(), p, (*self.value_shape, self.geometry.dim), index)

    def evaluate(
        self, polynomials: Polynomials, points: ArrayLike, shape: tuple[int, ...], index: Index = ALL
    ) -> Array:
        """The values (..., *shape) of `polynomials` on the cells, with `points` and `index` as for `value`."""
        points = checked_points(points, self.geometry.dim)
        rows = points.reshape(-1, self.geometry.dim)
        if isinstance(index, slice) and index == ALL:
            cells = self.locator(rows)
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

    def unknowns(self, uh: ArrayLike) -> Array:
        """The unknowns of `uh`, a function or an array, as a NumPy array whose length is checked."""
        array = as_numpy(getattr(uh, "array", uh)).astype(float, copy=False)
        if array.shape != (self.number_of_global_dofs(),):
            raise ValueError(f"the space has {self.number_of_global_dofs()} unknowns, but got shape {array.shape}")
        return array

    def sampled(self, source: Field | ArrayLike, points: Array) -> Array:
        """The values (s, q, components) of a `source`, a function or a constant, at `points` (s, q, d)."""
        function = source if callable(source) else lambda _: source
        values = sample("the function to interpolate", function, points, self.value_shape)
        return values.reshape(*points.shape[:2], -1)

    def _cell_projection(self, source: Field | ArrayLike) -> Array:
        """The coefficients (cells, dim Pᵏ(T), components) of π_T source."""
        operators = self.operators
        degree = 2 * self.p + EXTRA_DEGREE_IN_CELLS
        result = np.empty((self.geometry.cell_count, operators.cell_size, math.prod(self.value_shape)))

        def project(cells: Array) -> None:
            rule = cell_rule(self.geometry, cells, degree)
            result[cells] = operators.cell_basis.take(cells).project(rule, self.sampled(source, rule.points), self.p)

        operators.over_cells(project, points_per_cell(self.geometry, degree) * operators.cell_size)
        return result
