"""What the time and the memory of a solve depend on. Times are for one core, and only their ratios matter."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from .elimination import Tree
from .krylov import BASIS_BYTES

# Seconds, as measured on tetrahedra and prisms of degrees 1 to 5.
PER_OPERATION = 4e-11  # in products of dense matrices
PER_BYTE_READ = 2e-10
PER_BYTE_STORED = 1e-9  # in fresh memory
PER_FRONT_ENTRY = 6e-9
PER_CELL_IN_FRONTS = 8e-5
PER_CELL_IN_SOLVE = 3e-6
PER_SPARSE_ENTRY = 1.2e-7  # to assemble it and hand it to CHOLMOD
PER_ENTRY_IN_STEP = 1.4e-8  # of the scalar face matrix, for all that a step does besides inverting A
ENTRIES_OF_OVERHEAD = 4  # what a pair of faces costs in a step, beyond its entries
BYTES_TO_FACTOR = 20  # for each entry of the assembled face matrix


class Fill(NamedTuple):
    """Of a Cholesky factor with one unknown on each face. The names are those of `Tree`."""

    entries: float
    operations: float = 0
    front_entries: float = 0

    @classmethod
    def of(cls, tree: Tree) -> Fill:
        return cls(tree.entries, tree.operations, tree.front_entries)

    @classmethod
    def in_plane(cls, faces: int) -> Fill:
        """Nested dissection's, as measured."""
        return cls(2.2 * faces * math.log2(faces + 1))

    def times(self, unknowns: int) -> Fill:
        """With so many unknowns on each face."""
        return Fill(self.entries * unknowns**2, self.operations * unknowns**3, self.front_entries * unknowns**2)


@dataclass(frozen=True)
class Size:
    """The counts of one system."""

    dim: int
    cells: int
    faces: int
    face_size: int
    couplings: int  # pairs of faces that share a cell
    fill: Fill
    bordered_fill: Fill  # if the mixed faces come last
    mixed_faces: int = 0
    has_friction: bool = False
    upset_part: float = 0  # of the cells: those that their corrections upset

    @property
    def laplacian_size(self) -> int:
        """The unknowns of a face in the matrix that stands in for A. Friction couples the components."""
        return self.face_size * (self.dim if self.has_friction else 1)

    @property
    def laplacians(self) -> int:
        """The components share that matrix, unless mixed faces tell them apart."""
        return self.dim if self.mixed_faces and not self.has_friction else 1

    @property
    def step_seconds(self) -> float:
        return PER_ENTRY_IN_STEP * self.couplings * (self.face_size**2 + ENTRIES_OF_OVERHEAD)

    def krylov_bytes(self, vectors: int) -> float:
        return min(BASIS_BYTES, 8 * self.faces * self.face_size * self.dim * vectors)

    def sparse_factor_bytes(self, unknowns: int) -> float:
        """CHOLMOD's, with so many unknowns on each face."""
        return 8 * self.fill.times(unknowns).entries + BYTES_TO_FACTOR * self.couplings * unknowns**2

    def sparse_factor_seconds(self, unknowns: int, solves: float) -> float:
        """To make it, and to solve for so many columns. It reads the factor twice for each."""
        fill = self.fill.times(unknowns)
        assembly = PER_SPARSE_ENTRY * self.couplings * unknowns**2
        passes = 8 * fill.entries * (PER_BYTE_STORED + 2 * solves * PER_BYTE_READ)
        return assembly + PER_OPERATION * fill.operations + passes

    def frontal_seconds(self, fill: Fill, stored: float, read: float, steps: float) -> float:
        """The same for a multifrontal factor that stores so many bytes, and reads so many in each step."""
        assembly = PER_CELL_IN_FRONTS * self.cells + PER_FRONT_ENTRY * fill.front_entries
        solve = PER_BYTE_READ * read + PER_CELL_IN_SOLVE * self.cells
        return assembly + PER_OPERATION * fill.operations + PER_BYTE_STORED * stored + steps * solve
