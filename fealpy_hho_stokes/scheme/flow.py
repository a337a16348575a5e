"""The record of a discrete flow. Estimators, integrals, files and plots read this, and nothing else of the scheme."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array, dot
from ..core.basis import Polynomials
from ..core.coefficients import viscosity_at
from ..core.operators import CellOperators
from ..mesh.geometry import ON_AXIS, Geometry
from ..problems.data import Data
from ..problems.regions import CellField
from ..solvers.communicator import Communicator
from ..space.operators import Operators
from ..space.rates import seepage
from ..space.spaces import HHOStokesSpace
from .boundary import Boundary
from .form import Form
from .load import Load, LoadTerm
from .viscosity import Viscosity


class Forcing(NamedTuple):
    """One right-hand side: a problem's data, and their projections in cells and on the boundary."""

    data: Data
    load: Load
    boundary: Boundary
    expansion: Array | float = 0.0  # (cells,) div u. Only a dual flow may have one
    terms: tuple[LoadTerm, ...] = ()

    def local_load(self, batch: CellOperators) -> Array:
        """(n, l, d): the sum of the load and its further terms, for each unknown of a batch."""
        load = self.load.tested(batch)
        for term in self.terms:
            load = load + term.tested(self.load, batch)
        return load


class Unknowns(NamedTuple):
    """A solution in the problem's own units."""

    cell_velocity: Array  # (cells, c, d)
    face_velocity: Array  # (faces, f, d)
    pressure: Array  # (cells, c)
    traction: Array  # (boundary faces, f, d)

    def plus(self, weights: Array, others: Sequence[Unknowns]) -> Unknowns:
        """New arrays, with a linear combination of others added."""
        parts = zip(self, *others, strict=True)
        return Unknowns(*(ours + sum(map(np.multiply, weights, theirs)) for ours, *theirs in parts))


class SolveReport(NamedTuple):
    route: str
    iterations: int
    linear_solves: int = 1  # more if the problem is not linear
    remainder: float = 0.0  # what Newton's method has left, over the flow's energy norm


def cell_polynomials(operators: Operators, comm: Communicator, coefficients: Array, degree: int) -> Polynomials:
    """The polynomials with the coefficients (cells, functions, c). Each rank has only its own cells' bases."""
    on_our_cells = operators.cell_basis.combine(coefficients, degree)
    return Polynomials(on_our_cells.frame, degree, comm.sum(on_our_cells.coefficients))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Flow:
    """All arrays cover the whole mesh, on every MPI rank."""

    space: HHOStokesSpace
    forcing: Forcing
    form: Form  # without the terms that only Newton's method has
    cell_velocity: Array  # (cells, dim Pᵏ(T), d)
    face_velocity: Array  # (faces, dim Pᵏ(F), d)
    cell_pressure: Array  # (cells, dim Pᵏ(T))
    traction: Array  # (boundary faces, dim Pᵏ(F), d): σn on the flat faces, as the scheme conserves it
    reconstruction: Array  # (cells, dim Pᵏ⁺¹(T), d): r in the orthonormal basis
    velocity: Polynomials  # r
    pressure: Polynomials  # p_h
    report: SolveReport
    comm: Communicator
    rank_operators: Operators | None = None  # under MPI, those of this rank's cells

    @property
    def geometry(self) -> Geometry:
        return self.space.geometry

    @property
    def operators(self) -> Operators:
        return self.rank_operators or self.space.operators

    @property
    def viscosity(self) -> Viscosity:
        return self.form.viscosity

    @property
    def friction(self) -> Any:
        """The form's term that acts like α u, as that of a porous medium does, or None."""
        return next((term for term in self.form.terms if np.ndim(term.drag)), None)

    @property
    def data(self) -> Data:
        return self.forcing.data

    @property
    def load(self) -> Load:
        return self.forcing.load

    @property
    def boundary(self) -> Boundary:
        return self.forcing.boundary

    @property
    def unknowns(self) -> Unknowns:
        return Unknowns(self.cell_velocity, self.face_velocity, self.cell_pressure, self.traction)

    def at(self, field: Polynomials, cells: Array, points: Array) -> Array:
        """Values (s, q, c) of the polynomials of cells (s,) at points (s, q, d), which may lie outside them."""
        return field(cells, points - self.geometry.cell_center[cells, None])

    def velocity_at(self, cells: Array, points: Array) -> Array:
        """r (s, q, d)."""
        return self.at(self.velocity, cells, points)

    def gradient_at(self, cells: Array, points: Array) -> Array:
        """∇r (s, q, d, d), with ∂ⱼrᵢ at [..., i, j]."""
        return self.at(self.velocity_gradient, cells, points).reshape(*points.shape, points.shape[-1])

    def viscosity_at(self, cells: Array, points: Array) -> Array:
        """ν (s, q)."""
        return viscosity_at(self.viscosity.field, cells, points)

    def viscous_stress_at(self, cells: Array, points: Array) -> Array:
        """ν ∇r (s, q, d, d), or 2ν ε(r)."""
        rate = self.gradient_at(cells, points)
        if self.viscosity.is_symmetric:
            rate = rate + rate.swapaxes(2, 3)
        return self.viscosity_at(cells, points)[..., None, None] * rate

    def stress_at(self, cells: Array, points: Array) -> Array:
        """σ (s, q, d, d) of r and p_h."""
        pressure = self.at(self.pressure, cells, points)[..., None] * np.eye(points.shape[-1])
        return self.viscous_stress_at(cells, points) - pressure

    @cached_property
    def pressure_gradient(self) -> Polynomials:
        return self.pressure.gradient()

    @cached_property
    def velocity_gradient(self) -> Polynomials:
        return self.velocity.gradient()

    @cached_property
    def seepage(self) -> Polynomials:
        """Q u_h, which friction acts on. Under MPI, all ranks must ask first together."""
        operators = self.operators
        parts = []
        for batch in operators.batches:
            unknowns = batch.gather(self.cell_velocity, self.face_velocity)
            parts.append(dot(seepage(batch), unknowns.reshape(len(unknowns), 1, 1, -1)))
        coefficients = operators.on_cells(parts, self.cell_velocity.shape[1:])
        return cell_polynomials(operators, self.comm, coefficients, self.space.p)

    def hoop_strain_at(self, cells: Array, points: Array) -> Array:
        """r_ρ/ρ (s, q) in a body of revolution, which on the axis is ∂r_ρ/∂ρ; and otherwise zero."""
        axis = self.geometry.radial_axis
        if axis is None:
            return np.zeros(points.shape[:-1])
        radius = points[..., axis]
        is_on_axis = np.abs(radius) <= ON_AXIS * self.geometry.cell_diameter[cells, None]
        quotient = self.velocity_at(cells, points)[..., axis] / np.where(is_on_axis, 1, radius)
        return np.where(is_on_axis, self.gradient_at(cells, points)[..., axis, axis], quotient)

    def force_at(self, cells: Array, points: Array) -> Array:
        """The force per volume (s, q, d), with that of the form's terms."""
        force = self.data.source(cells, points) if self.data.source else np.zeros(points.shape)
        for term in self.form.terms:
            force = force + term.force_at(self, cells, points)
        return force

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"comm": Communicator(), "rank_operators": None}


# A dual flow's right-hand side. That of a goal which is not linear is a function of the problem's flow.
Dual = Forcing | Callable[[Flow], Forcing]


class Guess(NamedTuple):
    """Where an iterative solve starts."""

    face_velocity: Array  # (faces, f, d)
    pressure: Array  # (cells, c)
    viscosity: CellField  # on the mesh that the guess comes from, for Newton's method
    parent: Array  # (cells,) in that mesh
    flow: Flow | None = None  # on that mesh
