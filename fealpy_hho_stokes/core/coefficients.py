"""Viscosities, forces and other coefficients, and their integrals over cells. Shapes are as in `operators`."""

from __future__ import annotations

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import Array, Field, chunks, place, transposed
from .backend import as_numpy
from .fields import sample
from .geometry import Geometry
from .operators import Operators
from .quadrature import cell_rule, points_per_cell

CellFunction = Callable[[Array, Array], Array]  # of cells (s,) and points (s, q, d)

EXTRA_DEGREE = 4  # of the rule for a function, beyond 2k: it then sees the first parts that a projection misses
FEW_CELLS = 100  # so few cells resolve a force less well, and get two degrees more
CORNER_INSET = 1e-4  # of the way to the centroid. A corner itself may belong to a neighbour with another formula

# While it is set, a solution that the function asks reaches beyond the fluid, as far as flat cells do.
is_sampling_data = ContextVar("is_sampling_data", default=False)


def sample_data(name: str, function: Callable[..., object], points: Array, shape: tuple[int, ...]) -> Array:
    """`sample`, for a function that is integrated over flat cells or faces."""
    if getattr(function, "coordtype", None) == "barycentric":
        raise ValueError(f"{name} must take Cartesian points, not barycentric ones")
    token = is_sampling_data.set(True)
    try:
        return sample(name, function, points, shape)
    finally:
        is_sampling_data.reset(token)


def is_per_cell(given: object, shape: tuple[int, ...]) -> bool:
    """Whether it is an array with one axis more than a value of that shape."""
    return not callable(given) and getattr(given, "ndim", None) == len(shape) + 1


@dataclass(frozen=True, eq=False)
class CellField:
    """A function that may jump between cells: cell i takes `parts[part[i]]`."""

    name: str
    shape: tuple[int, ...]
    parts: list[Field | float]
    part: Array

    @classmethod
    def uniform(cls, geometry: Geometry, name: str, shape: tuple[int, ...], value: Field | float) -> CellField:
        """One function or number for all cells."""
        return cls(name, shape, [value], np.zeros(geometry.cell_count, dtype=int))

    @classmethod
    def per_cell(cls, geometry: Geometry, name: str, shape: tuple[int, ...], given: object) -> CellField:
        """From an array (cells, *shape)."""
        values = as_numpy(given)
        wanted = (geometry.cell_count, *shape)
        if values.shape != wanted:
            raise ValueError(f"{name} has shape {values.shape}, but a value for each cell has shape {wanted}")
        if values.dtype.kind not in "fiub" or not np.isfinite(values).all():
            raise ValueError(f"{name} must hold finite real numbers")
        return cls(name, shape, list(values.astype(float)), np.arange(geometry.cell_count))

    @cached_property
    def cell_values(self) -> Array | None:
        """(cells, *shape) if it is constant on each cell, and otherwise None."""
        return None if any(map(callable, self.parts)) else np.array(self.parts)[self.part]

    def _values(self, i: int, points: Array) -> Array:
        part = self.parts[i]
        return sample_data(self.name, part, points, self.shape) if callable(part) else np.full(points.shape[:-1], part)

    def __call__(self, cells: Array, points: Array) -> Array:
        """The values (s, q, *shape) at points (s, q, d) of cells (s,)."""
        values = np.empty(points.shape[:-1] + self.shape)
        if self.cell_values is not None:
            values[:] = self.cell_values[cells, None]
            return values
        if len(self.parts) == 1:
            return self._values(0, points)
        part = self.part[cells]
        for i in np.unique(part):
            values[part == i] = self._values(i, points[part == i])
        return values


def viscosity_at(viscosity: CellField, cells: Array, points: Array) -> Array:
    """ν (s, q) at points (s, q, d) of cells (s,), or a ValueError where it is not positive."""
    values = viscosity(cells, points)
    if not (values > 0).all():
        worst = np.unravel_index(values.argmin(), values.shape)
        raise ValueError(f"the viscosity must be positive, but is {values[worst]:.3g} at {place(points[worst])}")
    return values


def masses(weight: CellFunction, operators: Operators, cells: Array) -> Array:
    """(all cells, c, c): the products (w φ, ψ)_T of the basis functions on some `cells`, and zeros elsewhere."""
    geometry = operators.geometry
    size = operators.cell_size
    degree = 2 * operators.degree + EXTRA_DEGREE
    mass = np.zeros((geometry.cell_count, size, size))

    def integrate(part: Array) -> None:
        rule = cell_rule(geometry, part, degree)
        functions = operators.cell_basis(rule.entity, rule.offset)[:, :size]
        weights = rule.weights * weight(rule.entity, rule.points)
        mass[part] = rule.sum((functions * weights[:, None]) @ transposed(functions))

    geometry.map_chunks(integrate, chunks(cells, 2 * size * points_per_cell(geometry, degree)))
    return mass


def viscous_masses(viscosity: CellField, operators: Operators, weight: Field = lambda _: np.ones(1)) -> Array:
    """The `masses` of ν times a `weight`, on the operators' cells; or a ValueError where ν is not positive."""
    geometry = operators.geometry
    mass = masses(lambda cells, x: weight(x) * viscosity_at(viscosity, cells, x), operators, operators.cells)

    # Quadrature keeps away from the corners, where a formula may turn negative.
    corners = geometry.cell_nodes.take(operators.cells)
    cell = operators.cells[corners.row]
    near_corner = (1 - CORNER_INSET) * geometry.node[corners.values] + CORNER_INSET * geometry.cell_center[cell]
    if len(cell):
        viscosity_at(viscosity, cell, near_corner[:, None])
    return mass


def force_degree(operators: Operators) -> int:
    """That of the rule for a force."""
    degree = 2 * operators.degree + EXTRA_DEGREE
    return degree + 2 if operators.geometry.cell_count < FEW_CELLS else degree


def projected_force(force: CellFunction, operators: Operators) -> tuple[Array, Array]:
    """The coefficients (cells, c, d) of π f, and ‖f − π f‖²_T (cells,), on the operators' cells."""
    geometry = operators.geometry
    degree = force_degree(operators)
    coefficients = np.zeros((geometry.cell_count, operators.cell_size, geometry.dim))
    missed = np.zeros(geometry.cell_count)

    def integrate(cells: Array) -> None:
        rule = cell_rule(geometry, cells, degree)
        basis = operators.cell_basis.take(cells)
        coefficients[cells], missed[cells] = basis.split(rule, force(rule.entity, rule.points), operators.degree)

    operators.over_cells(integrate, points_per_cell(geometry, degree) * (operators.cell_size + geometry.dim))
    return coefficients, missed
