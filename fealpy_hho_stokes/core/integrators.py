"""The paper's forms as integrators for FEALPy's `BilinearForm` and `LinearForm`.

FEALPy asks an integrator for one array of local matrices, and one of global numbers. So cells with fewer faces than
others are padded with zeros. Shapes are as in `operators`.

The space's `cell_field` says what a coefficient may be. Formulas and regions need a space that knows them.
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from fealpy.fem.integrator import CellInt, LinearInt, OpInt, SrcInt
from fealpy.typing import TensorLike

from .arrays import Array
from .backend import as_numpy, as_tensor
from .cellwise import Index
from .coefficients import masses, projected_force, viscous_masses
from .operators import CellOperators
from .spaces import HHOStokesSpace, PressureSpace

Spaces: TypeAlias = "HHOStokesSpace | tuple[HHOStokesSpace, PressureSpace] | tuple[PressureSpace, HHOStokesSpace]"


def _for_each_component(matrices: Array, dim: int) -> Array:
    """(n, l d, l d) from scalar matrices (n, l, l)."""
    return np.kron(matrices, np.eye(dim))


class _HHOIntegrator(LinearInt, CellInt):
    """Selects the cells, and pads their arrays. All integrators number the unknowns alike, so they can be added."""

    def _velocity_space(self, space: Spaces) -> HHOStokesSpace:
        if not isinstance(space, HHOStokesSpace):
            raise ValueError(f"{type(self).__name__} needs a form on one HHOStokesSpace, not on {space!r:.80}")
        return space

    def _cells(self, space: HHOStokesSpace, indices: Index | None) -> Array:
        """Those of the form's region and splitter."""
        selection = self.entity_selection(indices, mesh=space.mesh)
        return np.arange(space.geometry.cell_count)[selection if isinstance(selection, slice) else as_numpy(selection)]

    def _velocity_dofs(self, space: HHOStokesSpace, cells: Array) -> Array:
        """(cells, most unknowns). The padding repeats the cell's first unknown."""
        dofs = np.repeat(space.interior_to_dof(cells)[:, :1], self._width(space, cells), axis=1)
        for rows, batch in self._batches(space, cells):
            dofs[rows, : batch.size * batch.dim] = space.batch_to_dof(batch)
        return dofs.astype(space.itype)

    def _width(self, space: HHOStokesSpace, cells: Array) -> int:
        return int(np.asarray(space.number_of_local_dofs("all"))[cells].max(initial=1))

    def _batches(self, space: HHOStokesSpace, cells: Array) -> list[tuple[Array, CellOperators]]:
        """The operators of `cells` in batches, each with the positions of its cells among them."""
        batches = []
        for batch in space.operators.batches:
            rows = np.flatnonzero(np.isin(cells, batch.cells))
            if len(rows):
                batches.append((rows, batch.take(np.searchsorted(batch.cells, cells[rows]))))
        return batches

    def to_global_dof(self, space: Spaces, /, indices: Index | None = None) -> TensorLike:
        """The global numbers (cells, unknowns) in `space`, for the cells `indices` or all. The form calls this."""
        velocity_space = self._velocity_space(space)
        return as_tensor(self._velocity_dofs(velocity_space, self._cells(velocity_space, indices)))


class HHOViscousIntegrator(_HHOIntegrator, OpInt):
    """The viscous form ν a(u, v) = Σ_T ν ((∇r u, ∇r v)_T + s_T(u, v)): the paper's (26) and (27).

    Parameters:
        coef: ν, as a positive number, a formula, a function of points, or a dict of those by region.
            Where it varies within a cell, the first term is (ν G u, G v)_T, as in the model.
    """

    def __init__(self, coef: object = 1.0) -> None:
        super().__init__()
        self.coef = coef

    def assembly(self, space: Spaces, /, indices: Index | None = None) -> TensorLike:
        """The local matrices (cells, unknowns, unknowns) in `space`, for the cells `indices` or all."""
        space = self._velocity_space(space)
        viscosity = space.viscosity_field(1.0 if self.coef is None else self.coef)
        values = viscosity.cell_values
        mass = viscous_masses(viscosity, space.operators) if values is None else values[:, None, None]
        cells = self._cells(space, indices)
        width = self._width(space, cells)
        matrices = np.zeros((len(cells), width, width))
        for rows, batch in self._batches(space, cells):
            size = batch.size * batch.dim
            mean = mass[batch.cells, :1, :1]
            if values is None:
                products = batch.gradient_products(batch.gradient(), mass[batch.cells])
                scalar_matrices = np.einsum("naibi->nab", products) + mean * batch.stabilization()
            else:
                scalar_matrices = mean * batch.viscous()
            matrices[rows, :size, :size] = _for_each_component(scalar_matrices, batch.dim)
        return as_tensor(matrices)


class HHOMassIntegrator(_HHOIntegrator, OpInt):
    """The product Σ_T (c u_T, v_T)_T of the cell velocities, as a time step or a friction needs it.

    Parameters:
        coef: c, as a number, a formula or a function of points.
    """

    def __init__(self, coef: object = 1.0) -> None:
        super().__init__()
        self.coef = coef

    def _cell_masses(self, space: HHOStokesSpace, cells: Array) -> Array:
        """(cells, c, c): the products (c φ, ψ)_T. The basis is orthonormal."""
        coef = space.cell_field("coef", 1.0 if self.coef is None else self.coef)
        if (values := coef.cell_values) is not None:
            return values[cells, None, None] * np.eye(space.operators.cell_size)
        return masses(coef, space.operators, cells)[cells]

    def assembly(self, space: Spaces, /, indices: Index | None = None) -> TensorLike:
        """The local matrices (cells, unknowns, unknowns) in `space`, for the cells `indices` or all."""
        space = self._velocity_space(space)
        cells = self._cells(space, indices)
        width = self._width(space, cells)
        size = space.operators.cell_size * space.GD
        matrices = np.zeros((len(cells), width, width))
        if len(cells):
            matrices[:, :size, :size] = _for_each_component(self._cell_masses(space, cells), space.GD)
        return as_tensor(matrices)


class HHODivergenceIntegrator(_HHOIntegrator, OpInt):
    """The form Σ_T (D v, q)_T, which is −b(v, q) of the paper's (40).

    A form on `(space, space.pressure_space)` has a row for each pressure. The other order gives its transpose.

    Parameters:
        coef: a number that multiplies the form. With -1 it is b.
    """

    def __init__(self, coef: float | None = 1.0) -> None:
        super().__init__()
        self.coef = coef

    def _velocity_space(self, space: Spaces) -> HHOStokesSpace:
        spaces = space if isinstance(space, (tuple, list)) else ()
        for velocity, pressure in (spaces, spaces[::-1]) if len(spaces) == 2 else ():
            if isinstance(pressure, PressureSpace) and pressure.velocity_space is velocity:
                return pressure.velocity_space
        raise ValueError("HHODivergenceIntegrator needs a form on (space, space.pressure_space)")

    def to_global_dof(self, space: Spaces, /, indices: Index | None = None) -> tuple[TensorLike, TensorLike]:
        """The global numbers in both of `space`, for the cells `indices` or all. The form calls this."""
        velocity_space = self._velocity_space(space)
        cells = self._cells(velocity_space, indices)
        velocities = as_tensor(self._velocity_dofs(velocity_space, cells))
        pressures = as_tensor(velocity_space.pressure_space.cell_to_dof(cells).astype(velocity_space.itype))
        return (velocities, pressures) if space[0] is velocity_space else (pressures, velocities)

    def assembly(self, space: Spaces, /, indices: Index | None = None) -> TensorLike:
        """The local matrices, with rows for the second of `space`, for the cells `indices` or all."""
        velocity_space = self._velocity_space(space)
        cells = self._cells(velocity_space, indices)
        pressures = velocity_space.operators.cell_size
        matrices = np.zeros((len(cells), pressures, self._width(velocity_space, cells)))
        for rows, batch in self._batches(velocity_space, cells):
            divergence = np.moveaxis(batch.gradient(), 1, 3).reshape(len(rows), pressures, -1)
            matrices[rows, :, : batch.size * batch.dim] = divergence
        if self.coef is not None:
            matrices *= float(self.coef)
        return as_tensor(matrices if space[0] is velocity_space else matrices.swapaxes(1, 2))


class HHOSourceIntegrator(_HHOIntegrator, SrcInt):
    """The load Σ_T (f, v_T)_T of the paper's (42).

    Parameters:
        source: f, as a function from points (..., d) to vectors (..., d), or a list of numbers and formulas.
    """

    def __init__(self, source: object) -> None:
        super().__init__()
        self.source = source

    def assembly(self, space: Spaces, /, indices: Index | None = None) -> TensorLike:
        """The local loads (cells, unknowns) in `space`, for the cells `indices` or all."""
        space = self._velocity_space(space)
        force = space.cell_field("the source", self.source, (space.GD,))
        cells = self._cells(space, indices)
        size = space.operators.cell_size * space.GD
        loads = np.zeros((len(cells), self._width(space, cells)))
        if len(cells):
            loads[:, :size] = projected_force(force, space.operators)[0][cells].reshape(-1, size)
        return as_tensor(loads)
