"""The HHO velocity space and its pressure space, as FEALPy function spaces."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from fealpy.functionspace import Function
from fealpy.mesh.mesh_base import Mesh
from numpy.typing import ArrayLike
from scipy import sparse

from .arrays import Array, Field, assembled, chunks, unknowns_of
from .backend import as_numpy
from .basis import Polynomials
from .cellwise import ALL, CellwiseSpace, Index
from .checks import MAX_DEGREE, one_of, positive_number, whole_number
from .coefficients import CellField, is_per_cell
from .fealpy_meshes import measured
from .fields import sample
from .geometry import Geometry
from .local import LocalOperators
from .locator import Locator
from .monomials import dimension
from .operators import CellOperators, Operators
from .quadrature import face_rule
from .ragged import Ragged
from .stabilizations import Choice, checked_stabilization

EXTRA_DEGREE_ON_FACES = 10  # of the rule for boundary data, beyond 2k. Faces are cheap, and their flux must balance
POINTS_PER_FACE = 50  # about so many such a rule takes, to size chunks by


class HHOStokesSpace(CellwiseSpace):
    """The HHO velocities: a vector polynomial of degree p on each cell, and one on each face.

    A function of this space evaluates as its reconstruction, of degree p + 1. Its unknowns are coefficients in
    L²-orthonormal bases. They are ordered by cell, function and component, and then likewise by face.

    Parameters:
        mesh: a 2D or 3D mesh of FEALPy's. Later changes to it do not reach the space.
        p: the degree k, from 0 to 8 in 2D and to 5 in 3D.
        stabilization: "classic", "split" or "scaled"; or your own, an object whose `matrices(local)` returns
            s_T (n, l, l) for a batch of `local_operators`.
        geometry: the mesh's measures, if they are known already. Leave it out.
    """

    def __init__(
        self, mesh: Mesh, p: int = 1, stabilization: Choice = "classic", *, geometry: Geometry | None = None
    ) -> None:
        """Measures and checks the mesh. The operators wait until they are needed."""
        self.mesh = mesh
        self.geometry = geometry or measured(mesh)
        dim = self.GD = self.TD = self.geometry.dim
        self.p = whole_number(f"the degree in {dim}D", p, 0, MAX_DEGREE[dim])
        self.stabilization = checked_stabilization(stabilization)
        self.value_shape = (dim,)
        self._cell_size = dimension(dim, self.p)
        self._face_size = dimension(dim - 1, self.p)
        self._cell_dofs = self.geometry.cell_count * self._cell_size * dim

    def __repr__(self) -> str:
        return f"<HHOStokesSpace of degree {self.p}: {self.number_of_global_dofs():,} unknowns>"

    def __getstate__(self) -> dict[str, object]:
        """The operators are large, and quickly made again."""
        remade = ("operators", "locator", "wide_locator")
        return {name: value for name, value in vars(self).items() if name not in remade}

    @cached_property
    def operators(self) -> Operators:  # type: ignore[override]
        """The local operators of all cells, which are built on first use."""
        return Operators(self.geometry, self.p, self.stabilization, np.arange(self.geometry.cell_count))

    @cached_property
    def locator(self) -> Field:  # type: ignore[override]
        """A function from points (n, d) to their cells, or to -1 outside."""
        return Locator(self.geometry)

    @cached_property
    def wide_locator(self) -> Field:  # type: ignore[override]
        """The `locator`, since all faces are flat."""
        return self.locator

    def local_operators(self) -> Iterator[LocalOperators]:
        """The `LocalOperators` of all cells, in batches of cells that have equally many faces."""
        for batch in self.operators.batches:
            yield LocalOperators(self.geometry, self.operators.face_basis, batch)

    @property
    def pressure_space(self) -> PressureSpace:
        """The pressures that go with these velocities."""
        return PressureSpace(self)

    def cell_field(self, name: str, given: object, shape: tuple[int, ...] = ()) -> CellField:
        """What an integrator is `given`, as values of that `shape` in each cell. The `name` is for messages."""
        if is_per_cell(given, shape):
            return CellField.per_cell(self.geometry, name, shape, given)
        if not callable(given) and shape == () and isinstance(given, Real):
            return CellField.uniform(self.geometry, name, shape, float(given))
        return CellField.uniform(self.geometry, name, shape, self.of_points(given, shape))

    def viscosity_field(self, given: object) -> CellField:
        """As `cell_field`, for the viscosity that is `given`. It must be positive."""
        field = self.cell_field("the viscosity", given)
        if field.cell_values is not None:
            positive_number("the viscosity", float(field.cell_values.min()))
        return field

    def of_points(self, source: Any, shape: tuple[int, ...]) -> Field:
        """A `source` whose values have that `shape`, as a function of points. A subclass takes more kinds."""
        return source if callable(source) else lambda _: source

    def geo_dimension(self) -> int:
        """2 or 3."""
        return self.GD

    def top_dimension(self) -> int:
        """2 or 3."""
        return self.TD

    def number_of_global_dofs(self) -> int:
        """The number of unknowns on all cells and faces, those on the boundary included."""
        return self._cell_dofs + self.geometry.face_count * self._face_size * self.GD

    def number_of_local_dofs(self, doftype: str = "cell") -> int | Array:
        """The unknowns inside a "cell" or on a "face". For the `doftype` "all", each cell's with its faces'."""
        if doftype == "edge" and self.GD == 2:
            doftype = "face"
        in_cell = self._cell_size * self.GD
        on_face = self._face_size * self.GD
        counts: dict[str, int | Array] = {"cell": in_cell, "face": on_face}
        counts["all"] = in_cell + on_face * self.geometry.cell_faces.sizes
        return counts[one_of("doftype", doftype, counts)]

    def interior_to_dof(self, index: Index = ALL) -> Array:
        """The numbers (cells, unknowns) of the unknowns inside the cells `index`."""
        return np.arange(self._cell_dofs).reshape(self.geometry.cell_count, -1)[index]

    def face_to_dof(self, index: Index = ALL) -> Array:
        """The numbers (faces, unknowns) of the unknowns on the faces `index`."""
        return np.arange(self._cell_dofs, self.number_of_global_dofs()).reshape(self.geometry.face_count, -1)[index]

    def cell_to_dof(self, index: Index = ALL) -> list[Array]:
        """An array for each of the cells `index`: the unknowns inside it, and then those of its faces."""
        sides = self.geometry.cell_faces
        inside = Ragged.from_rows(self.interior_to_dof())
        around = Ragged(self.face_to_dof(sides.values).ravel(), sides.sizes * self._face_size * self.GD)
        dofs = Ragged.grouped(np.append(inside.row, around.row), np.append(inside.values, around.values), len(sides))
        dofs = dofs.take(np.atleast_1d(np.arange(len(sides))[index]))
        return np.split(dofs.values, dofs.start[1:-1])

    def batch_to_dof(self, batch: CellOperators) -> Array:
        """As `cell_to_dof`, but as one array (n, l d), for a `batch` of the operators."""
        inside = unknowns_of(batch.cells[:, None], self._cell_size * self.GD)
        around = self._cell_dofs + unknowns_of(batch.faces, self._face_size * self.GD)
        return np.hstack([inside, around])

    def _outer_faces(self) -> Array:
        return self.geometry.boundary_faces

    def _named_faces(self, name: str) -> Array:
        raise ValueError(f"unknown boundary {name!r}; the mesh has no named boundaries")

    def boundary_faces(self, threshold: Field | str | None = None) -> Array:
        """The numbers of the boundary's faces, or of those that a `threshold` selects: a predicate or a name."""
        if isinstance(threshold, str):
            return self._named_faces(threshold)
        faces = self._outer_faces()
        if threshold is None:
            return faces
        if not callable(threshold):
            raise ValueError(f"threshold must be a predicate on points or a boundary's name, not {threshold!r:.60}")
        return faces[sample("the threshold", threshold, self.geometry.face_center[faces], ()) != 0]

    def is_boundary_dof(self, threshold: Field | str | Array | None = None, method: None = None) -> Array:
        """Flags for the unknowns on the boundary, or on a part of it.

        Parameters:
            threshold: a predicate on the centroids of boundary faces, a boundary's name, or the flags themselves.
                By default, the whole boundary.
            method: FEALPy's DirichletBC passes it. Faces are always taken whole, so it has no effect.
        """
        count = self.number_of_global_dofs()
        if threshold is None or callable(threshold) or isinstance(threshold, str):
            faces = self.boundary_faces(threshold)
        else:
            flags = as_numpy(threshold)
            if flags.dtype != bool or flags.shape != (count,):
                raise ValueError(f"threshold must be a predicate on points, a boundary's name, or {count} booleans")
            return flags
        flags = np.zeros(count, dtype=bool)
        flags[self.face_to_dof(faces)] = True
        return flags

    def boundary_interpolate(
        self,
        gd: Field | ArrayLike,
        uh: ArrayLike | None = None,
        *,
        threshold: Field | str | Array | None = None,
        method: None = None,
    ) -> tuple[Function, Array]:
        """Set u_F = π_F g on the boundary, as FEALPy's DirichletBC asks. The faces are taken as flat.

        Parameters:
            gd: g, as a function of points, a constant vector, 0, or a function of this space.
            uh: the function to set in place. By default, a new one that is zero elsewhere.
            threshold, method: as for `is_boundary_dof`.

        Returns:
            The function, and the flags of the unknowns that were set.
        """
        flags = self.is_boundary_dof(threshold, method)
        values = np.zeros(len(flags))
        if self.holds(gd):
            values = self.unknowns(gd)  # type: ignore[arg-type]
        elif not (np.isscalar(gd) and gd == 0):
            faces = np.flatnonzero(flags[self.face_to_dof()].any(axis=1))
            self.split(values)[1][faces] = self._face_projection(gd, faces)
        unknowns = np.zeros(len(flags)) if uh is None else self.unknowns(uh)
        unknowns[flags] = values[flags]
        return self.function(unknowns), flags

    def holds(self, uh: Any) -> bool:
        """Whether `uh` is a function of this space or of an equal one, or else an array of as many unknowns."""
        if not isinstance(uh, Function):
            return np.shape(uh) == (self.number_of_global_dofs(),)
        if not isinstance(uh.space, HHOStokesSpace) or uh.space.p != self.p:
            return False
        ours, theirs = self.geometry, uh.space.geometry
        same_bases = np.array_equal(ours.face_frame, theirs.face_frame)
        return same_bases and np.array_equal(ours.cell_center, theirs.cell_center)

    def split(self, uh: ArrayLike) -> tuple[Array, Array]:
        """Views of the unknowns of `uh`: (cells, dim Pᵏ(T), d) and (faces, dim Pᵏ(F), d)."""
        on_cells, on_faces = np.split(self.unknowns(uh), [self._cell_dofs])
        return on_cells.reshape(-1, self._cell_size, self.GD), on_faces.reshape(-1, self._face_size, self.GD)

    def _face_projection(self, source: Field | ArrayLike, faces: Array) -> Array:
        """The coefficients (faces, dim Pᵏ(F), d) of π_F source."""
        basis = self.operators.face_basis
        source = self.of_points(source, self.value_shape)

        def project(part: Array) -> Array:
            rule = face_rule(self.geometry, part, 2 * self.p + EXTRA_DEGREE_ON_FACES)
            return basis.take(part).project(rule, self.sampled(source, rule.points), self.p)

        parts = self.geometry.map_chunks(project, chunks(faces, POINTS_PER_FACE * self._face_size))
        return np.concatenate([np.empty((0, self._face_size, self.GD)), *parts])

    def interpolate(self, source: Field | ArrayLike) -> Function:
        """The interpolant (18) of `source`, a vector field or a constant: its L² projections on cells and faces."""
        on_faces = self._face_projection(source, np.arange(self.geometry.face_count))
        return self.function(np.append(self._cell_projection(source), on_faces))

    def reconstruct(self, uh: ArrayLike) -> Array:
        """The coefficients (cells, dim Pᵏ⁺¹(T), d) of the reconstruction r of `uh`."""
        return self.operators.reconstruct(*self.split(uh))

    def _polynomials(self, uh: ArrayLike) -> Polynomials:
        return self.operators.cell_basis.combine(self.reconstruct(uh), self.p + 1)

    def _from_barycentric(self, p: ArrayLike, cells: Array) -> Array:
        raise ValueError(
            "HHO velocities take Cartesian points, so FEALPy's own integrators do not apply to them. "
            "Use the HHO integrators, or call local_operators() for the bases and quadrature on cells and faces"
        )

    def _basis_polynomials(self, cells: Array) -> Polynomials:
        if np.ptp(self.geometry.cell_faces.sizes[cells]):
            raise ValueError("these cells have unequally many unknowns; call local_operators(), which sorts them")
        batches = self.operators.batches_of(cells)
        reconstruction = np.empty((len(cells), *batches[0][1].reconstruction.shape[1:]))
        for rows, batch in batches:
            reconstruction[rows] = batch.reconstruction
        coefficients = np.einsum("nrl,ij->nrlij", reconstruction, np.eye(self.GD))
        basis = self.operators.cell_basis.take(cells)
        return basis.combine(coefficients.reshape(*reconstruction.shape[:2], -1), self.p + 1)

    def _matrix_with_cell_rows(self, local_matrices: Callable[[CellOperators], Array], rows: int) -> sparse.csr_matrix:
        """The matrix with so many `rows` for each cell, from its blocks (n, rows, l, d)."""
        blocks = [
            (unknowns_of(batch.cells[:, None], rows), self.batch_to_dof(batch), local_matrices(batch))
            for batch in self.operators.batches
        ]
        return assembled(blocks, (self.geometry.cell_count * rows, self.number_of_global_dofs()))

    def viscous_matrix(self) -> sparse.csr_matrix:
        """The SciPy matrix of a(u, v) = Σ_T (∇r, ∇r)_T + s_T, for ν = 1 and without boundary conditions."""
        blocks = []
        for batch in self.operators.batches:
            scalar_dofs = self.batch_to_dof(batch)[:, :: self.GD] // self.GD
            blocks.append((scalar_dofs, scalar_dofs, batch.viscous()))
        size = self.number_of_global_dofs() // self.GD
        return sparse.kron(assembled(blocks, (size, size)), sparse.identity(self.GD), format="csr")

    def divergence_matrix(self) -> sparse.csr_matrix:
        """The SciPy matrix of Σ_T (D v, q)_T = −b(v, q), with a row for each pressure unknown."""
        return self._matrix_with_cell_rows(
            lambda batch: np.moveaxis(batch.measure.divergence_moments(batch), 1, 3), self._cell_size
        )

    def reconstruction_matrix(self) -> sparse.csr_matrix:
        """The SciPy matrix that takes the unknowns to `reconstruct(uh).ravel()`."""
        rows = dimension(self.GD, self.p + 1) * self.GD
        return self._matrix_with_cell_rows(lambda batch: np.kron(batch.reconstruction, np.eye(self.GD)), rows)


class PressureSpace(CellwiseSpace):
    """The pressures of a `velocity_space`: a polynomial of degree p on each cell, in an L²-orthonormal basis.

    Get it as `space.pressure_space`.
    """

    value_shape = ()

    def __init__(self, velocity_space: HHOStokesSpace) -> None:
        self.velocity_space = velocity_space
        self.geometry = velocity_space.geometry
        self.p = velocity_space.p

    @property
    def mesh(self) -> Mesh:
        """That of the velocity space."""
        return self.velocity_space.mesh

    @property
    def operators(self) -> Operators:  # type: ignore[override]
        """Those of the velocity space."""
        return self.velocity_space.operators

    @property
    def locator(self) -> Field:  # type: ignore[override]
        """That of the velocity space."""
        return self.velocity_space.locator

    @property
    def wide_locator(self) -> Field:  # type: ignore[override]
        """That of the velocity space."""
        return self.velocity_space.wide_locator

    def of_points(self, source: Any, shape: tuple[int, ...]) -> Field:
        """As the velocity space takes a `source` of that `shape`."""
        return self.velocity_space.of_points(source, shape)

    def number_of_local_dofs(self, doftype: str = "cell") -> int:
        """The unknowns in a cell. For the `doftype` "face", "edge" or "node" there are none."""
        return 0 if doftype in ("face", "edge", "node") else dimension(self.geometry.dim, self.p)

    def number_of_global_dofs(self) -> int:
        """The number of unknowns in all cells."""
        return self.geometry.cell_count * self.number_of_local_dofs()

    def cell_to_dof(self, index: Index = ALL) -> Array:
        """The numbers (cells, unknowns) of the unknowns in the cells `index`."""
        return np.arange(self.number_of_global_dofs()).reshape(self.geometry.cell_count, -1)[index]

    def is_boundary_dof(self, threshold: None = None, method: None = None) -> Array:
        """No flag is set, whatever `threshold` and `method` are, since no pressure lies on a face."""
        return np.zeros(self.number_of_global_dofs(), dtype=bool)

    def boundary_interpolate(
        self, gd: object, uh: ArrayLike | None = None, *, threshold: None = None, method: None = None
    ) -> tuple[Function, Array]:
        """`uh` as it is, and no flags, whatever `gd`, `threshold` and `method` are. DirichletBC asks for it."""
        return self.function(None if uh is None else self.unknowns(uh)), self.is_boundary_dof()

    def interpolate(self, source: Field | float) -> Function:
        """The L² projection of `source`, a scalar field or a constant."""
        return self.function(self._cell_projection(source).ravel())

    def _polynomials(self, uh: ArrayLike) -> Polynomials:
        coefficients = self.unknowns(uh).reshape(self.geometry.cell_count, -1, 1)
        return self.operators.cell_basis.combine(coefficients, self.p)

    def _basis_polynomials(self, cells: Array) -> Polynomials:
        return self.operators.cell_basis.take(cells).combine(np.eye(self.operators.cell_size), self.p)
