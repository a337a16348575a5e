"""The saddle-point system [[A, Bᵀ], [B, −C]], kept as one small block per cell.

A vector holds face velocities (faces, f, d) and then cell pressures (cells, c). A block of A is either the same
for all d components, or couples them. The pressure's mass matrix is the identity, and C is zero in the row and
column of each cell's first pressure, its mean. A few cells may add a correction that is not symmetric.
A block may also declare that it is not symmetric itself, by having a matrix G of its own in place of Bᵀ.

Several vectors may stand side by side along a further last axis. Each block is then read once for all of them.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..base.threads import map_chunks
from ..core.arrays import Array, Result, adder, joined_indices, lookup, transposed, unknowns_of

THREADED_SIZE = 50_000  # a product with fewer unknowns takes less time than starting threads


def as_columns(pressure: Array) -> Array:
    """(cells, c, j), from one set of pressures or several."""
    return pressure.reshape(*pressure.shape[:2], -1)


@dataclass(frozen=True)
class Block:
    """n cells with m faces each."""

    cells: Array  # (n,)
    faces: Array  # (n, m)
    viscous: Array  # A (n, m f, m f), or coupled (n, m f d, m f d)
    coupling: Array  # B (n, c, m f d)
    pressure: Array  # C (n, c, c)
    gradient: Array | None = None  # G (n, m f d, c). Only with it may A and C lack symmetry

    def take(self, rows: Array | slice) -> Block:
        return Block(*(None if part is None else part[rows] for part in vars(self).values()))  # type: ignore[arg-type]

    @property
    def pressure_forces(self) -> Array:
        """G, or Bᵀ."""
        return transposed(self.coupling) if self.gradient is None else self.gradient

    def transposed(self) -> Block:
        if self.gradient is None:
            return self
        matrices = (self.viscous, self.gradient, self.pressure, self.coupling)
        return Block(self.cells, self.faces, *map(transposed, matrices))

    def symmetric_part(self) -> Block:
        if self.gradient is None:
            return self
        viscous = (self.viscous + transposed(self.viscous)) / 2
        coupling = (self.coupling + transposed(self.gradient)) / 2
        pressure = (self.pressure + transposed(self.pressure)) / 2
        return Block(self.cells, self.faces, viscous, coupling, pressure)

    @property
    def width(self) -> int:
        """The number of components that share A."""
        return int(self.coupling.shape[2] // self.viscous.shape[1])

    def add_viscous(self, matrices: Array) -> Array:
        """Add A for all components to matrices (n, m f d, m f d), in place."""
        for i in range(self.width):
            matrices[:, i :: self.width, i :: self.width] += self.viscous
        return matrices

    def laplacian(self, dim: int) -> Array:
        """(n, m f, m f): the mean of A over the components."""
        if self.width == dim:
            return self.viscous
        return np.asarray(sum(self.viscous[:, i::dim, i::dim] for i in range(dim))) / dim


@dataclass(frozen=True)
class Correction:
    """What n cells with m faces each add to their matrices: a product of low rank j."""

    cells: Array  # (n,)
    faces: Array  # (n, m)
    left: Array  # (n, m f d + c, j)
    right: Array  # (n, j, m f d + c)
    growth: Array | None = None  # (n,) how far it upsets each cell. With it, it covers whole cells, and is factored

    def take(self, rows: Array) -> Correction:
        return Correction(*(None if part is None else part[rows] for part in vars(self).values()))  # type: ignore[arg-type]

    def transposed(self) -> Correction:
        return replace(self, left=transposed(self.right), right=transposed(self.left))


@dataclass(frozen=True)
class Link:
    """A small product of two sparse matrices, which may join cells that share no face. No factor holds it."""

    left: sparse.csr_matrix  # (unknowns, j)
    right: sparse.csr_matrix  # (j, unknowns)

    def transposed(self) -> Link:
        return Link(self.right.T, self.left.T)

    def renamed(self, number: Array) -> Link:
        """With a new number for each unknown."""
        renaming = adder(number, len(number))
        return Link(renaming @ self.left, self.right @ renaming.T)


@dataclass(frozen=True, eq=False)
class SaddleSystem:
    """The blocks, which unknowns are free, and what the preconditioners need to know of the mesh."""

    blocks: list[Block]
    corrections: list[Correction | Link]
    face_size: int
    cell_size: int
    is_free: Array  # (faces,) False where the whole velocity is given
    mixed_faces: Array  # (n,) where it is given in some directions
    free_directions: Array  # (n, d, d) projects on the others
    face_cells: Array  # (faces, 2), -1 outside
    cell_center: Array
    cell_measure: Array
    cell_diameter: Array
    cell_viscosity: Array  # over the smallest
    face_constant: Array  # (faces,) the first unknown of a velocity of 1; the others are 0
    face_linear: Array  # (faces, d, d) the first d unknowns of each coordinate as a velocity; the others are 0
    free_pressures: sparse.csr_matrix  # (closed pieces, cells): the first unknowns of a constant pressure of norm 1
    is_coupled: bool  # whether A couples the components
    constant_pressure: Array  # (cells,) the first unknowns of a pressure that is the same everywhere
    is_anisotropic: bool = False  # whether A's directions on a face differ so much that no scalar matrix stands for it
    free_motions: sparse.csr_matrix | None = None  # orthonormal rows: velocities that meet no resistance
    stand_in: Callable[[], SaddleSystem] | None = None  # makes a symmetric system that is like this one
    is_transposed: bool = False  # whether it belongs to an adjoint problem

    @property
    def dim(self) -> int:
        return int(self.cell_center.shape[1])

    @property
    def is_symmetric(self) -> bool:
        """Whether the blocks are."""
        return all(block.gradient is None for block in self.blocks)

    @property
    def cell_corrections(self) -> list[Correction]:
        return [correction for correction in self.corrections if isinstance(correction, Correction)]

    @property
    def links(self) -> list[Link]:
        return [correction for correction in self.corrections if isinstance(correction, Link)]

    def transposed(self) -> SaddleSystem:
        blocks = [block.transposed() for block in self.blocks]
        return replace(self, blocks=blocks, corrections=[correction.transposed() for correction in self.corrections])

    def symmetric_part(self) -> SaddleSystem:
        """For the preconditioners. The blocks' own symmetric part may be indefinite, so a stand-in comes first."""
        if self.is_symmetric:
            return self
        if self.stand_in:
            return replace(self.stand_in(), corrections=self.corrections)
        return replace(self, blocks=[block.symmetric_part() for block in self.blocks])

    @property
    def velocity_size(self) -> int:
        return len(self.is_free) * self.face_size * self.dim

    @property
    def size(self) -> int:
        return self.velocity_size + len(self.cell_center) * self.cell_size

    def split(self, vector: Array) -> tuple[Array, Array]:
        """Views of the velocities and the pressures."""
        several = vector.shape[1:]
        velocity = vector[: self.velocity_size].reshape(-1, self.face_size, self.dim, *several)
        return velocity, vector[self.velocity_size :].reshape(-1, self.cell_size, *several)

    def joined(self, velocity: Array, pressure: Array) -> Array:
        """The vector that `split` takes apart."""
        several = pressure.shape[2:]
        return np.concatenate([velocity.reshape(-1, *several), pressure.reshape(-1, *several)])

    @property
    def proxy_size(self) -> int:
        """The rows of each face in `proxy`."""
        return self.face_size * (self.dim if self.is_anisotropic else 1)

    def proxy(self, i: int) -> Array:
        """What the preconditioners take for A of block i: the scalar Laplacian, unless that would not do."""
        return self.blocks[i].viscous if self.is_anisotropic else self.blocks[i].laplacian(self.dim)

    def unknowns(self, block: Block | Correction) -> Array:
        """(n, m f d + c): the positions of each cell's unknowns in a vector."""
        pressures = self.velocity_size + unknowns_of(block.cells[:, None], self.cell_size)
        return np.concatenate([unknowns_of(block.faces, self.face_size * self.dim), pressures], axis=1)

    def with_springs(self, faces: Array, matrices: Array) -> SaddleSystem:
        """The system with matrices (n, f, f) added to A, for each component, on some faces that have one cell."""
        blocks = []
        for block in self.blocks:
            spring = lookup(faces, block.faces)
            cell, side = np.nonzero(spring >= 0)
            if len(cell):
                components = np.eye(self.dim // block.width)
                rows = unknowns_of(side[:, None], self.face_size * len(components))
                block = replace(block, viscous=block.viscous.copy())
                springs = np.kron(matrices[spring[cell, side]], components)
                block.viscous[cell[:, None, None], rows[..., None], rows[:, None]] += springs
            blocks.append(block)
        return replace(self, blocks=blocks)

    def with_faces_renamed(self, number: Array) -> SaddleSystem:
        """The system in which faces with the same `number` share their unknowns."""
        blocks = [replace(block, faces=number[block.faces]) for block in self.blocks]
        corrections = [replace(correction, faces=number[correction.faces]) for correction in self.cell_corrections]
        velocities = unknowns_of(number[:, None], self.face_size * self.dim)
        unknowns = np.append(velocities, np.arange(self.velocity_size, self.size))
        return replace(self, blocks=blocks, corrections=[*corrections, *(own.renamed(unknowns) for own in self.links)])

    @cached_property
    def _corrected_unknowns(self) -> list[Array]:
        return [self.unknowns(correction) for correction in self.cell_corrections]

    @cached_property
    def _corrected_adder(self) -> sparse.csc_matrix:
        return adder(joined_indices(positions.ravel() for positions in self._corrected_unknowns), self.size)

    def corrected(self, vector: Array) -> Array:
        """The corrections' part of the product."""
        columns = vector.reshape(self.size, -1)
        unknowns = self._corrected_unknowns
        corrections = self.cell_corrections

        def local(i: int) -> Array:
            correction = corrections[i]
            product = correction.left @ (correction.right @ columns.take(unknowns[i], axis=0))
            return product.reshape(-1, columns.shape[1])

        parts = map_chunks(local, range(len(unknowns)), threaded=self.size > THREADED_SIZE)
        product = self._corrected_adder @ np.concatenate([columns[:0], *parts])
        for link in self.links:
            product += link.left @ (link.right @ columns)
        return product.reshape(vector.shape)

    def map(self, function: Callable[[int], Result]) -> list[Result]:
        """`function` of each block's position."""
        return map_chunks(function, range(len(self.blocks)), threaded=self.size > THREADED_SIZE)

    @cached_property
    def _adder(self) -> sparse.csc_matrix:
        faces = np.concatenate([np.empty(0, dtype=int), *(block.faces.ravel() for block in self.blocks)])
        return adder(faces, len(self.is_free))

    def on_faces(self, parts: list[Array], width: int) -> Array:
        """The sums (faces, width) of an array (n, m width) for each block."""
        return self._adder @ np.concatenate([np.empty(0), *(part.ravel() for part in parts)]).reshape(-1, width)

    def multiply(self, vector: Array) -> Array:
        """The product, with the rows and columns of given velocities too."""
        velocity, pressure = self.split(vector.reshape(self.size, -1))
        count = pressure.shape[2]
        divergence = np.zeros(pressure.shape)

        def local(i: int) -> Array:
            """Put B u − C p of block i in its place, and return its A u + Bᵀ p."""
            block = self.blocks[i]
            u = velocity.take(block.faces, axis=0).reshape(len(block.faces), -1, count)
            p = pressure.take(block.cells, axis=0)
            divergence[block.cells] = block.coupling @ u - block.pressure @ p
            viscous = block.viscous @ u.reshape(len(u), -1, block.width * count)
            return viscous.reshape(u.shape) + block.pressure_forces @ p

        forces = self.on_faces(self.map(local), self.face_size * self.dim * count)
        result = self.joined(forces, divergence).reshape(vector.shape)
        return result + self.corrected(vector) if self.corrections else result

    def gradient(self, pressure: Array) -> Array:
        """Bᵀ p, as (faces, f, d)."""
        columns = as_columns(pressure)
        blocks = self.blocks
        parts = self.map(lambda i: blocks[i].pressure_forces @ columns.take(blocks[i].cells, axis=0))
        forces = self.on_faces(parts, self.face_size * self.dim * columns.shape[2])
        return forces.reshape(-1, self.face_size, self.dim, *pressure.shape[2:])

    @cached_property
    def _fixed(self) -> Array:
        return np.flatnonzero(~self.is_free)

    @cached_property
    def _constant_pressures(self) -> sparse.csc_matrix:
        return self.free_pressures.T

    def free_part(self, velocity: Array) -> Array:
        """In place, zero what is given of velocities (faces, f, d)."""
        velocity[self._fixed] = 0
        if len(self.mixed_faces):
            velocity[self.mixed_faces] = np.einsum(
                "nij,nfj...->nfi...", self.free_directions, velocity[self.mixed_faces]
            )
        return velocity

    def restrict(self, vector: Array) -> Array:
        """In place, zero the given velocities, the mean pressure of each closed piece, and the free motions."""
        velocity, pressure = self.split(vector)
        self.free_part(velocity)
        pressure[:, 0] -= self._constant_pressures @ (self.free_pressures @ pressure[:, 0])
        if self.free_motions is not None:
            vector[: self.velocity_size] -= self.free_motions.T @ (self.free_motions @ vector[: self.velocity_size])
        return vector

    def viscous_diagonal(self) -> Array:
        """(faces, f): the mean over the components."""
        parts = []
        for block in self.blocks:
            diagonal = np.einsum("nii->ni", block.viscous).reshape(len(block.cells), -1, self.dim // block.width)
            parts.append(diagonal.mean(axis=2))
        return self.on_faces(parts, self.face_size)
