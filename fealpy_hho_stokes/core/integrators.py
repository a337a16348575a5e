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

from .arrays import Array, Field, chunks
from .backend import as_numpy, as_tensor
from .cellwise import Index
from .coefficients import EXTRA_DEGREE, masses, projected_force, viscous_masses
from .convection import convection_matrices
from .local import LocalOperators
from .quadrature import face_rule, points_per_cell
from .spaces import EXTRA_DEGREE_ON_FACES, HHOStokesSpace, PressureSpace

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
        for rows, batch in space.operators.batches_of(cells):
            dofs[rows, : batch.size * batch.dim] = space.batch_to_dof(batch)
        return dofs.astype(space.itype)

    def _width(self, space: HHOStokesSpace, cells: Array) -> int:
        return int(np.asarray(space.number_of_local_dofs("all"))[cells].max(initial=1))

    def to_global_dof(self, space: Spaces, /, indices: Index | None = None) -> TensorLike:
        """The global numbers (cells, unknowns) in `space`, for the cells `indices` or all. The form calls this."""
        velocity_space = self._velocity_space(space)
        return as_tensor(self._velocity_dofs(velocity_space, self._cells(velocity_space, indices)))


class HHOViscousIntegrator(_HHOIntegrator, OpInt):
    """The viscous form ν a(u, v) = Σ_T ν ((∇r u, ∇r v)_T + s_T(u, v)): the paper's (26) and (27).

    Parameters:
        coef: ν, as a positive number, a formula, a function of points or of FEALPy's, a dict of those by
            region, or an array with a value for each cell.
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
        for rows, batch in space.operators.batches_of(cells):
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
        coef: c, as a number, a formula, a function of points or of FEALPy's, or an array with a value for each cell.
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


class HHOConvectionIntegrator(_HHOIntegrator, OpInt):
    """The form t(c w; u, v), which stands for (c w·∇u, v) where div(c w) = 0. It makes no energy inside the domain.

    t(w; u, v) = ½ Σ_T [(w_T·∇u_T, v_T)_T − (w_T·∇v_T, u_T)_T + Σ_F ((w_F·n) u_F, v_T)_F − ((w_F·n) v_F, u_T)_F]
                 + ½ Σ_{F on the boundary} ((w_F·n) u_F, v_F)_F

    Parameters:
        w: the wind: a function of the space, or its unknowns, or anything else that the space can interpolate.
        coef: c, such as a density, in any form that HHOMassIntegrator takes.
    """

    def __init__(self, w: object, coef: object = 1.0) -> None:
        super().__init__()
        self.w = w
        self.coef = coef

    def assembly(self, space: Spaces, /, indices: Index | None = None) -> TensorLike:
        """The local matrices (cells, unknowns, unknowns) in `space`, for the cells `indices` or all."""
        space = self._velocity_space(space)
        operators = space.operators
        coef = space.cell_field("coef", 1.0 if self.coef is None else self.coef)
        extra_degree = EXTRA_DEGREE if coef.cell_values is None else 0
        wind = space.split(self.w if space.holds(self.w) else space.interpolate(self.w))  # type: ignore[arg-type]
        if not all(np.isfinite(part).all() for part in wind):
            raise ValueError("the wind w is not finite")
        cells = self._cells(space, indices)
        width = self._width(space, cells)
        matrices = np.zeros((len(cells), width, width))
        numbers_each = points_per_cell(space.geometry, 3 * space.p + extra_degree) * operators.cell_size * space.GD
        for rows, whole_batch in operators.batches_of(cells):
            for part in chunks(np.arange(len(rows)), numbers_each):
                batch = whole_batch.take(part)
                local = LocalOperators(space.geometry, operators.face_basis, batch)
                scalar_matrices = convection_matrices(local, batch.gather(*wind), coef, extra_degree)
                size = batch.size * batch.dim
                matrices[rows[part], :size, :size] = _for_each_component(scalar_matrices, batch.dim)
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
        for rows, batch in velocity_space.operators.batches_of(cells):
            divergence = np.moveaxis(batch.gradient(), 1, 3).reshape(len(rows), pressures, -1)
            matrices[rows, :, : batch.size * batch.dim] = divergence
        if self.coef is not None:
            matrices *= float(self.coef)
        return as_tensor(matrices if space[0] is velocity_space else matrices.swapaxes(1, 2))


class HHOSourceIntegrator(_HHOIntegrator, SrcInt):
    """The load Σ_T (f, v_T)_T of the paper's (42).

    Parameters:
        source: f, as a function from points (..., d) to vectors (..., d), a function of FEALPy's, a list of
            numbers and formulas, or an array (cells, d).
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


class HHOTractionIntegrator(_HHOIntegrator, SrcInt):
    """The load Σ_F (t, v_F)_F of a traction t = σn on the boundary. The faces are taken as flat.

    Parameters:
        traction: t, as a function of points (..., d), a function of FEALPy's, or a list of numbers and formulas.
        threshold: a predicate on the centroids of boundary faces, or a boundary's name. By default, all of them.
    """

    def __init__(self, traction: object, threshold: Field | str | None = None) -> None:
        super().__init__()
        self.traction = traction
        self.threshold = threshold

    def assembly(self, space: Spaces, /, indices: Index | None = None) -> TensorLike:
        """The local loads (cells, unknowns) in `space`, for the cells `indices` or all."""
        space = self._velocity_space(space)
        traction = space.cell_field("the traction", self.traction, (space.GD,))
        faces = space.boundary_faces(self.threshold)
        if len(faces) == 0:
            raise ValueError("the traction's threshold selects no boundary face")
        rule = face_rule(space.geometry, faces, 2 * space.p + EXTRA_DEGREE_ON_FACES)
        values = traction(space.geometry.face_cells[rule.entity, 0], rule.points)
        on_cells, on_faces = space.split(np.zeros(space.number_of_global_dofs()))
        on_faces[faces] = space.operators.face_basis.take(faces).project(rule, values, space.p)
        cells = self._cells(space, indices)
        loads = np.zeros((len(cells), self._width(space, cells)))
        for rows, batch in space.operators.batches_of(cells):
            loads[rows, : batch.size * batch.dim] = batch.gather(on_cells, on_faces).reshape(len(rows), -1)
        return as_tensor(loads)
