"""The HHO operators on a batch of cells with equally many faces, for one velocity component.

Shapes: n cells with m faces each, in d dimensions; c = dim Pᵏ(T), r = dim Pᵏ⁺¹(T), f = dim Pᵏ(F) and
g = dim Pᵏ⁺¹(F). A cell's l = c + m f unknowns are v_T and then v_F, face by face. All bases are
orthonormal, so π is a truncation, and an L² product is a sum over coefficients. Numbers in brackets are the paper's.
"""

from __future__ import annotations

import copy
from collections.abc import Callable

import numpy as np

from .arrays import CHUNK_NUMBERS, Array, Item, Result, cholesky_pair, chunks, place, stacked, sum_by, transposed
from .basis import Basis, FaceBasis, face_basis
from .geometry import Geometry
from .local import LocalOperators
from .measure import PlainMeasure
from .monomials import degrees, dimension, monomials
from .stabilizations import STABILIZATIONS, Choice, own_root


class CellOperators:
    """Holds what the estimator needs again; the matrices of the scheme are made on demand.

    orthonormalizer (n, r, r): the cells' orthonormal functions φ of degree k + 1, in monomials
    traces          (n, m, g, r): each φ on each face, in the face's basis
    derivatives     (n, r, d, c): each ∂φ, in the basis
    reconstruction  (n, r, l): from the unknowns to r
    own_root        (n, l, l): R with s_T = RᵀR, if the stabilisation is a user's own
    """

    measure: PlainMeasure  # that of all cells, which `Operators` sets
    own_root: Array | None = None

    def __init__(self, geometry: Geometry, faces: FaceBasis, stabilization: Choice, cells: Array, sides: Array) -> None:
        """For the cells (n,) with their sides (n, m). `faces` is the basis of degree k + 1 on all faces."""
        self.cells = cells
        self.sides = sides
        self.faces = geometry.cell_faces.values[sides]
        self.dim = geometry.dim
        self.degree = faces.degree - 1
        self.cell_size = dimension(self.dim, self.degree)
        self.face_size = faces.size(self.degree)
        self.size = self.cell_size + sides.shape[1] * self.face_size
        self.sign = geometry.skeleton.side_sign[sides]
        self.height = geometry.side_height[sides]
        self.normal = geometry.face_normal[self.faces] * self.sign[..., None]
        weights = STABILIZATIONS[stabilization if isinstance(stabilization, str) else "classic"]
        self.face_weight = weights.face_weights(geometry, sides, self.degree)
        self.cell_weight = weights.cell_weights(geometry, cells)

        traces = self._monomial_traces(geometry, faces)
        self.orthonormalizer = cholesky_pair(self._monomial_mass(traces))[1]
        self.traces = (stacked(traces) @ transposed(self.orthonormalizer)).reshape(traces.shape)
        self.derivatives = self._derivatives()
        self.reconstruction = self._reconstruction()
        if not np.isfinite(self.reconstruction.sum()):
            bad = cells[np.argmin(np.isfinite(self.reconstruction).all(axis=(1, 2)))]
            raise ValueError(f"cell {bad} near {place(geometry.cell_center[bad])} is too thin for degree {self.degree}")
        if not isinstance(stabilization, str):
            self.own_root = own_root(stabilization, LocalOperators(geometry, faces, self))

    def _monomial_traces(self, geometry: Geometry, basis: FaceBasis) -> Array:
        """(n, m, g, r). A polynomial's trace follows from its values at g points, whatever the face's shape."""
        faces = self.faces
        arm = geometry.face_anchor[faces] - geometry.cell_center[self.cells, None] + geometry.face_offset[faces]
        offset = stacked(arm[:, :, None] + basis.nodes @ geometry.face_axes[faces])
        values = transposed(monomials(offset @ geometry.cell_frame[self.cells], basis.degree))
        return basis.from_values[faces] @ values.reshape(*faces.shape, len(basis.nodes), -1)

    def _monomial_mass(self, traces: Array) -> Array:
        """(n, r, r), from the faces alone: ∫_T m = Σ_F height ∫_F m / (d + degree of m)."""
        degree = degrees(self.dim, self.degree + 1)
        on_faces = transposed(stacked(traces)) @ stacked(traces * self.height[..., None, None])
        return on_faces / (self.dim + degree[:, None] + degree)

    def _normal_traces(self) -> Array:
        """(n, m f, d c): the traces of φ n, for φ of degree k."""
        traces = self.traces[:, :, : self.face_size, None, : self.cell_size]
        return (traces * self.normal[:, :, None, :, None]).reshape(len(traces), -1, self.dim * self.cell_size)

    def _derivatives(self) -> Array:
        """(∂φ, ψ)_T = Σ_F (φ, ψ n)_F if ψ has a lower degree than φ, and is zero otherwise."""
        degree = degrees(self.dim, self.degree + 1)
        on_faces = transposed(stacked(self.traces[:, :, : self.face_size])) @ self._normal_traces()
        on_faces *= np.tile(degree[:, None] > degree[: self.cell_size], self.dim)
        return on_faces.reshape(len(on_faces), len(degree), self.dim, self.cell_size)

    def gradient(self) -> Array:
        """(n, d, c, l): (G v, q)_T = −(v_T, ∇q)_T + Σ_F (v_F, q n)_F. The divergence D of (22) is its trace."""
        count = len(self.cells)
        cell_size = self.cell_size
        matrix = np.empty((count, self.dim, cell_size, self.size))
        np.negative(self.derivatives[:, :cell_size].swapaxes(1, 2), out=matrix[..., :cell_size])
        matrix[..., cell_size:] = transposed(self._normal_traces()).reshape(count, self.dim, cell_size, -1)
        return matrix

    def _reconstruction(self) -> Array:
        """(n, r, l), by (21): (∇r, ∇w)_T = (G v, ∇w)_T for all w, and r has the mean of v_T."""
        count = len(self.cells)
        slopes = self.derivatives[:, 1:].reshape(count, -1, self.dim * self.cell_size)  # ∇w, for w of mean zero
        stiffness = slopes @ transposed(slopes)
        inverse_root = cholesky_pair(stiffness)[1]
        matrix = np.zeros((count, 1 + slopes.shape[1], self.size))
        matrix[:, 0, 0] = 1
        matrix[:, 1:] = transposed(inverse_root) @ (inverse_root @ slopes) @ stacked(self.gradient())
        return matrix

    def gradient_of(self, reconstructed: Array) -> Array:
        """Coefficients (n, d c, j) of ∇r, from those (n, r, j) of r."""
        return transposed(self.derivatives.reshape(*reconstructed.shape[:2], -1)) @ reconstructed

    def differences(self, unknowns: Array, reconstructed: Array) -> Array:
        """The weighted differences (24), whose squares sum to s_T, for j sets of unknowns (n, l, j) and r (n, r, j)."""
        if self.own_root is not None:
            return self.own_root @ unknowns
        cell_size = self.cell_size
        traces = stacked(self.traces[:, :, : self.face_size])
        delta_cell = reconstructed[:, :cell_size] - unknowns[:, :cell_size]
        delta_faces = traces @ reconstructed - unknowns[:, cell_size:]
        face_root = np.repeat(np.sqrt(self.face_weight), self.face_size, axis=1)[..., None]
        if self.cell_weight is None:
            return face_root * (delta_faces - traces[..., :cell_size] @ delta_cell)
        cell_root = np.sqrt(self.cell_weight)[:, None, None]
        return np.concatenate([face_root * delta_faces, cell_root * delta_cell], axis=1)

    def consistency(self) -> Array:
        """(n, l, l): (∇r, ∇r)_T."""
        gradient = self.gradient_of(self.reconstruction)
        return transposed(gradient) @ gradient

    def gradient_products(self, gradient: Array, mass: Array) -> Array:
        """(n, l, d, l, d): (ν ∂ᵢ φ, ∂ⱼ ψ)_T, from G (n, d, c, l) and the products (n, c, c) that ν gives Pᵏ."""
        columns = np.moveaxis(gradient, 1, 3).reshape(len(gradient), self.cell_size, -1)
        products = transposed(columns) @ (mass @ columns)
        return products.reshape(len(gradient), self.size, self.dim, self.size, self.dim)

    def viscous(self) -> Array:
        """(n, l, l): a_T = (∇r, ∇r)_T + s_T, which is (27)."""
        return self.consistency() + self.stabilization()

    def stabilization(self) -> Array:
        """(n, l, l): s_T."""
        differences = self.differences(np.eye(self.size)[None], self.reconstruction)
        return transposed(differences) @ differences

    def take(self, rows: Array) -> CellOperators:
        """The operators of some of the cells."""
        part = copy.copy(self)
        vars(part).update({name: value[rows] for name, value in vars(self).items() if isinstance(value, np.ndarray)})
        return part

    def gather(self, on_cells: Array, on_faces: Array) -> Array:
        """These cells' unknowns (n, l, j), from all cells' (cells, c, j) and all faces' (faces, f, j)."""
        return np.concatenate([on_cells[self.cells], stacked(on_faces[self.faces])], axis=1)


class Operators:
    """The operators of some cells, in batches, and the bases of degree k + 1 on those cells and on all faces."""

    def __init__(self, geometry: Geometry, degree: int, stabilization: Choice, cells: Array) -> None:
        """Builds the operators of `cells`. Under MPI those are one rank's share."""
        self.geometry = geometry
        self.degree = degree
        self.cells = cells
        self.face_basis = face_basis(geometry, degree + 1)
        self.cell_size = dimension(geometry.dim, degree)
        self.face_size = self.face_basis.size(degree)

        face_counts = geometry.cell_faces.sizes[cells]
        matrix_sizes = (self.cell_size + face_counts * self.face_size) ** 2
        self._is_large = matrix_sizes.sum() > CHUNK_NUMBERS
        groups = []
        for count in np.unique(face_counts):
            is_alike = face_counts == count
            groups += chunks(cells[is_alike], matrix_sizes[is_alike][0])

        def build(group: Array) -> CellOperators:
            sides = geometry.cell_faces.start[group, None] + np.arange(geometry.cell_faces.sizes[group[0]])
            return CellOperators(geometry, self.face_basis, stabilization, group, sides)

        self.batches = self.map(build, groups)
        size = dimension(geometry.dim, degree + 1)
        matrix = self.on_cells([batch.orthonormalizer for batch in self.batches], (size, size))
        self.cell_basis = Basis(geometry.cell_frame, degree + 1, matrix)
        self.measure = self._measure()
        for batch in self.batches:
            batch.measure = self.measure

    def _measure(self) -> PlainMeasure:
        return PlainMeasure(self.geometry, self.cell_size, self.face_size)

    def map(self, function: Callable[[Item], Result], items: list[Item]) -> list[Result]:
        """`function` of one item per batch. On small meshes, threads would only contend."""
        return self.geometry.map_chunks(function, items, threaded=self._is_large)

    def reconstruct(self, on_cells: Array, on_faces: Array) -> Array:
        """Coefficients (cells, r, d) of the reconstruction on our cells, from all unknowns."""
        parts = [batch.reconstruction @ batch.gather(on_cells, on_faces) for batch in self.batches]
        return self.on_cells(parts, (self.cell_basis.size(self.degree + 1), self.geometry.dim))

    def batches_of(self, cells: Array) -> list[tuple[Array, CellOperators]]:
        """The operators of some `cells` in batches, each with the positions of its cells among them."""
        batches = []
        for batch in self.batches:
            rows = np.flatnonzero(np.isin(cells, batch.cells))
            if len(rows):
                batches.append((rows, batch.take(np.searchsorted(batch.cells, cells[rows]))))
        return batches

    def over_cells(self, function: Callable[[Array], None], numbers_each: float) -> None:
        """Call `function` on chunks of our cells."""
        self.geometry.map_chunks(function, chunks(self.cells, numbers_each))

    def on_cells(self, parts: list[Array], shape: tuple[int, ...] = ()) -> Array:
        """One array over all cells from one per batch. Other cells get zeros."""
        whole = np.zeros((self.geometry.cell_count, *shape))
        for batch, part in zip(self.batches, parts, strict=True):
            whole[batch.cells] = part
        return whole

    def on_faces(self, parts: list[Array], shape: tuple[int, ...] = ()) -> Array:
        """The sums on all faces of one array (n, m, *shape) per batch."""
        faces = np.concatenate([np.empty(0, dtype=int), *(batch.faces.ravel() for batch in self.batches)])
        values = np.concatenate([np.empty((0, *shape)), *(part.reshape(-1, *shape) for part in parts)])
        return sum_by(faces, values, self.geometry.face_count)
