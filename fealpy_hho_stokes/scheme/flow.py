"""The record of a discrete flow. Estimators, integrals, files and plots read this, and nothing else of the scheme."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ..base.arrays import Array
from ..mesh.geometry import Geometry
from ..problems.data import Data
from ..solvers.communicator import Communicator
from ..space.basis import Polynomials
from ..space.operators import Operators
from ..space.spaces import HHOStokesSpace
from .boundary import Boundary
from .load import Load
from .viscosity import Viscosity


@dataclass(frozen=True, eq=False, repr=False)
class Flow:
    """All arrays cover the whole mesh, on every MPI rank."""

    space: HHOStokesSpace
    data: Data
    viscosity: Viscosity
    boundary: Boundary
    load: Load
    cell_velocity: Array  # (cells, dim Pᵏ(T), d)
    face_velocity: Array  # (faces, dim Pᵏ(F), d)
    cell_pressure: Array  # (cells, dim Pᵏ(T))
    traction: Array  # (boundary faces, dim Pᵏ(F), d): σn on the flat faces, as the scheme conserves it
    reconstruction: Array  # (cells, dim Pᵏ⁺¹(T), d): r in the orthonormal basis
    velocity: Polynomials  # r
    pressure: Polynomials
    route: str
    iterations: int
    comm: Communicator
    rank_operators: Operators | None  # under MPI, those of this rank's cells

    @property
    def geometry(self) -> Geometry:
        return self.space.geometry

    @property
    def operators(self) -> Operators:
        return self.rank_operators or self.space.operators

    def at(self, field: Polynomials, cells: Array, points: Array) -> Array:
        """Values (s, q, c) of the polynomials of cells (s,) at points (s, q, d), which may lie outside them."""
        return field(cells, points - self.geometry.cell_center[cells, None])

    def gradient_at(self, cells: Array, points: Array) -> Array:
        """∇r (s, q, d, d), with ∂ⱼrᵢ at [..., i, j]."""
        return self.at(self.velocity_gradient, cells, points).reshape(*points.shape, points.shape[-1])

    @cached_property
    def velocity_gradient(self) -> Polynomials:
        return self.velocity.gradient()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"comm": Communicator(), "rank_operators": None}
