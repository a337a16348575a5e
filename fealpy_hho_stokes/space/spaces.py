"""The HHO velocity space and its pressure space, as FEALPy function spaces."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from fealpy.decorator import cartesian
from fealpy.functionspace.space import FunctionSpace
from scipy import sparse

from ..base.arrays import Array, assembled
from ..base.backend import as_numpy, using_backend
from ..base.checks import one_of, whole_number
from ..base.fields import checked_points, sample
from ..base.options import MAX_DEGREE, STABILIZATIONS
from ..base.ragged import Ragged
from ..base.threads import chunks, map_chunks
from ..mesh.convert import geometry_of
from ..mesh.curved.gap_locator import TrueLocator
from ..mesh.geometry import Geometry
from .basis import Polynomials
from .monomials import dimension
from .operators import CellOperators, Operators
from .quadrature import cell_rule, face_rule, points_per_cell

ALL = slice(None)


class _CellwiseSpace(FunctionSpace):
    """What both spaces share: functions take Cartesian points, and are NaN outside the mesh."""

    ftype = np.float64
    itype = np.int64
    device = "cpu"
    geometry: Geometry
    p: int
    value_shape: tuple[int, ...]

    @property
    def _velocity(self) -> HHOStokesSpace:
        raise NotImplementedError

    def _polynomials(self, uh: Any) -> Polynomials:
        raise NotImplementedError

    @using_backend("numpy")
    def function(self, array: Any = None, batch: None = None, *, coordtype: str = "cartesian", **options: Any) -> Any:
        """A FEALPy function with the given unknowns, or zeros."""
        return super().function(array, batch, coordtype=coordtype, **options)

    @cartesian
    def value(self, uh: Any, p: Any, index: Any = ALL) -> Array:
        """Values at points (..., d). With cell indices (n,), the points (n, q, d) count as in those cells."""
        return self.evaluate(self._polynomials(uh), p, self.value_shape, index)

    @cartesian
    def grad_value(self, uh: Any, p: Any, index: Any = ALL) -> Array:
        """As `value`, with the derivative along x_j on a last axis."""
        return self.evaluate(self._polynomials(uh).gradient(), p, (*self.value_shape, self.geometry.dim), index)

    def evaluate(self, polynomials: Polynomials, points: Any, shape: tuple[int, ...], index: Any = ALL) -> Array:
        points = checked_points(points, self.geometry.dim)
        rows = points.reshape(-1, self.geometry.dim)
        if isinstance(index, slice) and index == ALL:
            cells = self._velocity.locator(rows)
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

    def _unknowns(self, uh: Any) -> Array:
        array = as_numpy(getattr(uh, "array", uh)).astype(float, copy=False)
        if array.shape != (self.number_of_global_dofs(),):
            raise ValueError(f"the space has {self.number_of_global_dofs()} unknowns, but got shape {array.shape}")
        return array

    def _sampled(self, source: Any, points: Array) -> Array:
        function = source if callable(source) else lambda _: source
        return sample("the function to interpolate", function, points, self.value_shape).reshape(*points.shape[:2], -1)

    def _cell_projection(self, source: Any) -> Array:
        operators = self._velocity.operators
        degree = 2 * self.p + 6
        result = np.empty((self.geometry.cell_count, operators.cell_size, int(np.prod(self.value_shape))))

        def project(cells: Array) -> None:
            rule = cell_rule(self.geometry, cells, degree)
            result[cells] = operators.cell_basis.take(cells).project(rule, self._sampled(source, rule.points), self.p)

        operators.over_cells(project, points_per_cell(self.geometry, degree) * operators.cell_size)
        return result


class HHOStokesSpace(_CellwiseSpace):
    """Vector polynomials of degree p on cells and on faces. Functions evaluate as their reconstruction.

    Unknowns are coefficients in L²-orthonormal bases, ordered by cell, function and component, and
    then by face, function and component.

    >>> from fealpy_hho_stokes.generators import squares
    >>> space = HHOStokesSpace(squares(2), p=1)
    >>> space.number_of_global_dofs()
    72
    >>> space.interpolate(lambda x: x**2)([0.5, 0.25])
    array([0.25  , 0.0625])
    """

    def __init__(
        self, mesh: Any, p: int = 1, stabilization: str = "classic", *, geometry: Geometry | None = None
    ) -> None:
        self.mesh = mesh
        self.geometry = geometry or geometry_of(mesh)
        self.GD = self.TD = dim = self.geometry.dim
        self.p = whole_number(f"the degree in {dim}D", p, 0, MAX_DEGREE[dim])
        self.stabilization = one_of("stabilization", stabilization, STABILIZATIONS)
        self.value_shape = (dim,)
        self._cell_size = dimension(dim, self.p)
        self._face_size = dimension(dim - 1, self.p)
        self._cell_dofs = self.geometry.cell_count * self._cell_size * dim

    def __repr__(self) -> str:
        return f"<HHOStokesSpace of degree {self.p}: {self.number_of_global_dofs():,} unknowns>"

    def __getstate__(self) -> dict[str, Any]:
        """The operators are large, and quickly made again."""
        return {name: value for name, value in vars(self).items() if name not in ("operators", "locator")}

    @property
    def _velocity(self) -> HHOStokesSpace:
        return self

    @cached_property
    def operators(self) -> Operators:
        return Operators(self.geometry, self.p, self.stabilization, np.arange(self.geometry.cell_count))

    @cached_property
    def locator(self) -> TrueLocator:
        return TrueLocator(self.geometry)

    @property
    def pressure_space(self) -> PressureSpace:
        return PressureSpace(self)

    def geo_dimension(self) -> int:
        return self.GD

    def top_dimension(self) -> int:
        return self.TD

    def number_of_global_dofs(self) -> int:
        return self._cell_dofs + self.geometry.face_count * self._face_size * self.GD

    def number_of_local_dofs(self, doftype: str = "cell") -> Any:
        """The unknowns inside a "cell" or on a "face"; for "all", an array of each cell's with its faces'."""
        cell = self._cell_size * self.GD
        face = self._face_size * self.GD
        counts = {"cell": cell, "face": face, "all": cell + face * self.geometry.cell_faces.sizes}
        return counts[one_of("doftype", "face" if doftype == "edge" and self.GD == 2 else doftype, counts)]

    def interior_to_dof(self, index: Any = ALL) -> Array:
        """(cells, unknowns inside a cell)."""
        return np.arange(self._cell_dofs).reshape(self.geometry.cell_count, -1)[index]

    def face_to_dof(self, index: Any = ALL) -> Array:
        """(faces, unknowns on a face)."""
        return np.arange(self._cell_dofs, self.number_of_global_dofs()).reshape(self.geometry.face_count, -1)[index]

    def cell_to_dof(self, index: Any = ALL) -> list[Array]:
        """An array for each cell: its own unknowns, and then those of its faces."""
        inside = Ragged.from_rows(self.interior_to_dof())
        sides = self.geometry.cell_faces
        around = Ragged(self.face_to_dof(sides.values).ravel(), sides.sizes * self.number_of_local_dofs("face"))
        dofs = Ragged.grouped(np.append(inside.row, around.row), np.append(inside.values, around.values), len(sides))
        dofs = dofs.take(np.atleast_1d(np.arange(len(sides))[index]))
        return np.split(dofs.values, dofs.start[1:-1])

    def is_boundary_dof(self) -> Array:
        flags = np.zeros(self.number_of_global_dofs(), dtype=bool)
        flags[self.face_to_dof(self.geometry.boundary_faces)] = True
        return flags

    def split(self, uh: Any) -> tuple[Array, Array]:
        """Views of the unknowns: (cells, dim Pᵏ(T), d) and (faces, dim Pᵏ(F), d)."""
        on_cells, on_faces = np.split(self._unknowns(uh), [self._cell_dofs])
        return on_cells.reshape(-1, self._cell_size, self.GD), on_faces.reshape(-1, self._face_size, self.GD)

    def interpolate(self, source: Any) -> Any:
        """The L² projections of a vector field on all cells and faces."""
        basis = self.operators.face_basis

        def project(faces: Array) -> Array:
            rule = face_rule(self.geometry, faces, 2 * self.p + 10)
            return basis.take(faces).project(rule, self._sampled(source, rule.points), self.p)

        on_faces = map_chunks(project, chunks(np.arange(self.geometry.face_count), 50 * self._face_size))
        return self.function(np.append(self._cell_projection(source), np.concatenate(on_faces)))

    def reconstruct(self, uh: Any) -> Array:
        """Coefficients (cells, dim Pᵏ⁺¹(T), d) of the reconstruction r."""
        return self.operators.reconstruct(*self.split(uh))

    def _polynomials(self, uh: Any) -> Polynomials:
        return self.operators.cell_basis.combine(self.reconstruct(uh), self.p + 1)

    def _matrix(self, local: Callable[[CellOperators], Array], rows: int) -> sparse.csr_matrix:
        """From blocks (n, rows of a cell, l, d)."""
        inside = self.interior_to_dof()
        on_faces = self.face_to_dof()
        blocks = []
        for batch in self.operators.batches:
            columns = np.hstack([inside[batch.cells], on_faces[batch.faces].reshape(len(batch.cells), -1)])
            blocks.append((batch.cells[:, None] * rows + np.arange(rows), columns, local(batch)))
        return assembled(blocks, (self.geometry.cell_count * rows, self.number_of_global_dofs()))

    def viscous_matrix(self) -> sparse.csr_matrix:
        """The matrix of a(u, v) = Σ_T (∇r, ∇r)_T + s_T, for ν = 1 and without boundary conditions."""
        scalar_dofs = np.arange(self.number_of_global_dofs()) // self.GD
        numbers = [part[..., :1].astype(np.int64) for part in self.split(scalar_dofs)]
        blocks = [(dofs := b.gather(*numbers)[..., 0], dofs, b.viscous()) for b in self.operators.batches]
        size = self.number_of_global_dofs() // self.GD
        return sparse.kron(assembled(blocks, (size, size)), sparse.identity(self.GD), format="csr")

    def divergence_matrix(self) -> sparse.csr_matrix:
        """The matrix of Σ_T (D v, q)_T = −b(v, q), with a row for each pressure unknown."""
        return self._matrix(lambda batch: np.moveaxis(batch.gradient(), 1, 3), self._cell_size)

    def reconstruction_matrix(self) -> sparse.csr_matrix:
        """The matrix of `reconstruct`, flattened."""
        rows = dimension(self.GD, self.p + 1) * self.GD
        return self._matrix(lambda batch: np.kron(batch.reconstruction, np.eye(self.GD)), rows)


class PressureSpace(_CellwiseSpace):
    """Discontinuous polynomials of degree p, in the velocity space's orthonormal basis."""

    value_shape = ()

    def __init__(self, velocity_space: HHOStokesSpace) -> None:
        self._parent = velocity_space
        self.mesh = velocity_space.mesh
        self.geometry = velocity_space.geometry
        self.p = velocity_space.p

    @property
    def _velocity(self) -> HHOStokesSpace:
        return self._parent

    def number_of_local_dofs(self, doftype: str = "cell") -> int:
        return 0 if doftype in ("face", "edge", "node") else dimension(self.geometry.dim, self.p)

    def number_of_global_dofs(self) -> int:
        return self.geometry.cell_count * self.number_of_local_dofs()

    def cell_to_dof(self, index: Any = ALL) -> Array:
        return np.arange(self.number_of_global_dofs()).reshape(self.geometry.cell_count, -1)[index]

    def interpolate(self, source: Any) -> Any:
        """The L² projection of a scalar field."""
        return self.function(self._cell_projection(source).ravel())

    def _polynomials(self, uh: Any) -> Polynomials:
        return self._velocity.operators.cell_basis.combine(
            self._unknowns(uh).reshape(self.geometry.cell_count, -1, 1), self.p
        )
