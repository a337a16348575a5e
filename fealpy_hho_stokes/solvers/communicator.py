"""The processes that share a solve. Here it is one; `mpi` has the version for several."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy import sparse

from ..base.threads import serial_blas
from ..core.arrays import Array
from ..mesh.geometry import Geometry


class Communicator:
    """One process, which holds every cell."""

    rank = 0
    size = 1

    def own_cells(self, geometry: Geometry) -> Array:
        return np.arange(geometry.cell_count)

    def sum(self, array: Array) -> Array:
        """The sum of every rank's array."""
        return array

    def sum_sparse(self, matrix: sparse.csr_matrix) -> sparse.csr_matrix:
        return matrix

    @contextmanager
    def together(self) -> Iterator[None]:
        """A stretch of work that fails on all ranks or on none."""
        with serial_blas():
            yield
