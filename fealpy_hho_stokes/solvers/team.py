"""The processes that share a solve. Here it is one; `parallel` has the MPI version."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..base.arrays import Array
from ..base.threads import serial_blas
from ..mesh.geometry import Geometry
from . import routes
from .system import SaddleSystem


class Team:
    rank, size = 0, 1

    def own_cells(self, geometry: Geometry) -> Array:
        return np.arange(geometry.cell_count)

    def sum(self, array: Array) -> Array:
        """The sum of every member's array."""
        return array

    @contextmanager
    def together(self) -> Iterator[None]:
        """A stretch of work that fails on all members or on none."""
        with serial_blas():
            yield

    def solve(self, system: SaddleSystem, rhs: Array, plan: list[str], scipy_only: bool) -> tuple[Array, routes.Report]:
        return routes.solve(system, rhs, plan, scipy_only)


def team_for(solver: str) -> Team:
    if solver != "petsc":
        return Team()
    try:
        from .mpi import MpiTeam
    except ImportError as error:
        raise ValueError(
            f'solver="petsc" needs petsc4py, mpi4py and pymetis ({error}). Install the extra with '
            '`pip install ".[petsc]"` in the project\'s folder; docs/parallel.md has the whole command'
        ) from None
    return MpiTeam()
