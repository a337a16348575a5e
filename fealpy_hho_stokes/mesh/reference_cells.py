"""FEALPy's barycentric functions at Cartesian points.

FEALPy takes the same reference points in every cell, while ours differ from cell to cell.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from fealpy.mesh.mesh_base import Mesh as FealpyMesh
from numpy.polynomial.chebyshev import chebpts1, chebvander

from ..core.arrays import Array, chunks
from ..core.backend import as_numpy, as_tensor
from ..core.fealpy_meshes import LAGRANGE_MESHES, is_kind
from .protocol import Mesh

SIMPLEX_MESHES = ("TriangleMesh", "TetrahedronMesh", "LagrangeTriangleMesh")
TENSOR_MESHES = ("QuadrangleMesh", "HexahedronMesh", "LagrangeQuadrangleMesh", "UniformMesh2d", "UniformMesh3d")
LARGEST_TABLE = 200_000  # cells times reference points in one call, unless most of those pairs are wanted
DIGITS = 13  # reference points that agree to so many digits are one
TENSOR_DEGREE = {2: 12, 3: 8}  # that stands for a function of unknown degree on quadrangles and hexahedra
LARGEST_MISS = 1e-4  # of its values, beyond which such a function gets a warning
MOST_NEWTON_STEPS = 12
NEWTON_TOLERANCE = 1e-8  # on a step in the reference cell. The error after it is about its square
SLOPE_STEP = 1e-20  # imaginary, so that the derivative by it has no cancellation


def has_reference_cells(mesh: Mesh) -> bool:
    return is_kind(mesh, *SIMPLEX_MESHES, *TENSOR_MESHES)


class ReferenceCells:
    """The cells of a mesh, as images of the unit simplex or the unit box with its coordinates ξ."""

    def __init__(self, mesh: FealpyMesh) -> None:
        self.dim = int(mesh.top_dimension())
        self.is_simplex = is_kind(mesh, *SIMPLEX_MESHES)
        self._count = int(mesh.number_of_cells())
        self._order = int(mesh.p) if is_kind(mesh, *LAGRANGE_MESHES) else 1
        self._map = self._fitted(mesh.bc_to_point, np.arange(self._count), self._order)

    def _exponents(self, degree: int) -> Array:
        exponents = np.array(list(product(range(degree + 1), repeat=self.dim)))
        return exponents[exponents.sum(axis=1) <= degree] if self.is_simplex else exponents

    def _polynomials(self, xi: Array, degree: int) -> Array:
        """Products of Chebyshev polynomials (n, functions), at points (n, d)."""
        return chebvander(2 * xi - 1, degree)[:, np.arange(self.dim), self._exponents(degree)].prod(axis=2)

    def _called(self, function: Callable[..., Any], cells: Array, xi: Array) -> Array:
        """The values (cells, q, ...) at points (q, d) of a simplex, or on the grid of the points (q¹ᐟᵈ,) of a box."""
        if self.is_simplex:
            bcs = as_tensor(np.column_stack([1 - xi.sum(axis=1), xi]))
        else:
            bcs = (as_tensor(np.column_stack([1 - xi, xi])),) * self.dim
        values = as_numpy(function(bcs, index=as_tensor(cells))).astype(float, casting="same_kind")
        wanted = (len(cells), len(xi) if self.is_simplex else len(xi) ** self.dim)
        if values.shape[:2] == (self._count, wanted[1]) and len(cells) < self._count:  # it has ignored the index
            values = values[cells]
        if values.shape[:2] != wanted:
            raise ValueError(f"a barycentric function returned shape {values.shape}; it must begin with {wanted}")
        return values

    def _fitted(self, function: Callable[..., Any], cells: Array, degree: int) -> Array:
        """The coefficients (cells, functions, ...) of its interpolant."""
        exponents = self._exponents(degree)
        if self.is_simplex:
            nodes = asked = (exponents + 1 / (self.dim + 1)) / (degree + 1)
        else:
            asked = (chebpts1(degree + 1) + 1) / 2
            nodes = asked[exponents]
        to_coefficients = np.linalg.inv(self._polynomials(nodes, degree))
        return np.moveaxis(np.tensordot(to_coefficients, self._called(function, cells, asked), axes=(1, 1)), 0, 1)

    def _evaluated(self, coefficients: Array, position: Array, xi: Array, degree: int) -> Array:
        """The values (n, ...) at points (n, d) of the polynomials at the `position` (n,) among the coefficients."""
        parts = chunks(np.arange(len(xi)), coefficients[0].size * self.dim)
        values = [
            np.einsum("nf,nf...->n...", self._polynomials(xi[part], degree), coefficients[position[part]])
            for part in parts
        ]
        return np.concatenate(values)

    def _coordinates(self, cells: Array, points: Array) -> Array:
        """ξ (n, d) of points (n, d) in cells (n,), by Newton's method. One step is exact on straight simplices."""
        xi = np.full(points.shape, 1 / (self.dim + 1) if self.is_simplex else 0.5)
        for _ in range(1 if self.is_simplex and self._order == 1 else MOST_NEWTON_STEPS):
            nudged = [xi + 1j * SLOPE_STEP * axis for axis in np.eye(self.dim)]
            images = np.stack([self._evaluated(self._map, cells, moved, self._order) for moved in nudged], axis=2)
            step = np.linalg.solve(images.imag / SLOPE_STEP, points[..., None] - images.real[..., :1])[..., 0]
            xi += step
            if np.abs(step).max() < NEWTON_TOLERANCE:
                break
        return xi

    def _picked(self, function: Callable[..., Any], cells: Array, xi: Array) -> Array:
        """The exact values (n, ...) on simplices, from a table of all the cells by all the distinct points."""
        distinct_cells, row = np.unique(cells, return_inverse=True)
        _, first, column = np.unique(xi.round(DIGITS), axis=0, return_index=True, return_inverse=True)
        if len(distinct_cells) * len(first) <= max(LARGEST_TABLE, 4 * len(cells)):
            return self._called(function, distinct_cells, xi[first])[row, column.ravel()]
        is_early = row < len(distinct_cells) // 2
        early = self._picked(function, cells[is_early], xi[is_early])
        values = np.empty((len(cells), *early.shape[1:]))
        values[is_early] = early
        values[~is_early] = self._picked(function, cells[~is_early], xi[~is_early])
        return values

    def values(self, function: Callable[..., Any], cells: Array, points: Array, degree: int | None) -> Array:
        """The values (n, ...) of function(bcs, index) at points (n, d) of cells (n,). It may have a known `degree`."""
        xi = self._coordinates(cells, points)
        if degree is None and self.is_simplex:
            return self._picked(function, cells, xi)
        distinct_cells, position = np.unique(cells, return_inverse=True)
        # Edge and face elements have one degree more than they are named for.
        fitted_degree = TENSOR_DEGREE[self.dim] if degree is None else degree + 1
        coefficients = self._fitted(function, distinct_cells, fitted_degree)
        if degree is None:
            is_last = self._exponents(fitted_degree).max(axis=1) >= fitted_degree - 1
            if np.abs(coefficients[:, is_last]).max() > LARGEST_MISS * np.abs(coefficients).max():
                warnings.warn(
                    "a barycentric function is not smooth within its quadrangles or hexahedra, and is only "
                    "approximated there; give it as a function of Cartesian points",
                    stacklevel=2,
                )
        return self._evaluated(coefficients, position, xi, fitted_degree)
