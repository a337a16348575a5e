"""The communicator of MPI ranks. Only this module and `solvers.petsc` import MPI."""

from __future__ import annotations

import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import TracebackType

import numpy as np
import pymetis
from mpi4py import MPI
from scipy import sparse

from ..base.threads import one_thread
from ..core.arrays import Array, ordered_keys, split_keys
from ..core.ragged import Ragged
from ..mesh.geometry import Geometry
from .communicator import Communicator
from .krylov import SolverError

# Errors of these kinds reach the other ranks as what they are, and others as a RuntimeError.
SHARED_KINDS = (SolverError, ValueError, OSError, MemoryError, KeyboardInterrupt, RuntimeError)


def _abort_on_uncaught_errors() -> None:
    """A rank that dies in the user's own code would otherwise leave the others waiting."""
    report = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, traceback: TracebackType | None) -> None:
        report(kind, error, traceback)
        MpiCommunicator.abort()

    if report.__module__ != __name__:
        sys.excepthook = hook


def partition(geometry: Geometry, parts: int) -> Array:
    """The part of each cell, balanced by the cost of its operators."""
    if geometry.cell_count < 4 * parts or parts == 1:
        return np.arange(geometry.cell_count) % parts
    one, other = geometry.face_cells[~geometry.skeleton.is_boundary].T
    cell, neighbour = split_keys(np.unique(np.append(ordered_keys(one, other), ordered_keys(other, one))))
    graph = Ragged(neighbour, np.bincount(cell, minlength=geometry.cell_count))
    adjacency = pymetis.CSRAdjacency(graph.start, graph.values)
    return np.asarray(pymetis.part_graph(parts, adjacency, vweights=geometry.cell_faces.sizes**2)[1])


class MpiCommunicator(Communicator):
    """Before each collective call the ranks agree that none has failed, so that none waits in vain."""

    def __init__(self) -> None:
        self.world = MPI.COMM_WORLD
        self.rank = self.world.rank
        self.size = self.world.size
        self._has_failed = False
        if self.size > 1:
            _abort_on_uncaught_errors()

    @staticmethod
    def abort(message: str = "") -> None:
        """End all ranks, where they cannot be told."""
        print(message, file=sys.stderr, flush=True)
        time.sleep(0.5)  # mpiexec drops what it has not passed on by then
        MPI.COMM_WORLD.Abort(1)

    def agree(self, error: BaseException | None = None) -> None:
        """Raise on every rank if any has an error."""
        kind = next((kind for kind in SHARED_KINDS if isinstance(error, kind)), None)
        text = str(error) if kind else f"{type(error).__name__}: {error}"
        for rank, news in enumerate(self.world.allgather(None if error is None else (kind or RuntimeError, text))):
            if news:
                self._has_failed = True
                raise error if error is not None else news[0](f"{news[1]} (on rank {rank})")

    @contextmanager
    def together(self) -> Iterator[None]:
        self._has_failed = False
        with one_thread(), warnings.catch_warnings():
            if self.rank > 0:
                warnings.simplefilter("ignore", UserWarning)
            try:
                yield
            except BaseException as error:
                if not self._has_failed:
                    self.agree(error)
                raise
            finally:
                self._has_failed = False  # all ranks have the error now, and an enclosing stretch may go on
        self.agree()

    def own_cells(self, geometry: Geometry) -> Array:
        part = partition(geometry, self.size) if self.rank == 0 else None
        self.agree()
        fingerprint = (geometry.cell_count, geometry.face_count, hash(geometry.node.sum()))
        if len(set(self.world.allgather(fingerprint))) > 1:
            raise ValueError("the ranks hold different meshes; every rank must make or read the same whole mesh")
        return np.flatnonzero(self.world.bcast(part) == self.rank)

    def sum(self, array: Array) -> Array:
        total = np.array(array, dtype=float, order="C")
        self.agree()
        self.world.Allreduce(MPI.IN_PLACE, total)
        return total

    def sum_sparse(self, matrix: sparse.csr_matrix) -> sparse.csr_matrix:
        self.agree()
        first, *others = self.world.allgather(matrix)
        return sum(others, first)
