"""Orthonormal bases on cells and faces, and piecewise polynomials."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg import qr

from .arrays import Array, cholesky_pair, chunks, transposed
from .geometry import Geometry
from .monomials import derivatives, dimension, monomials, products
from .quadrature import Rule, face_rule


@dataclass(frozen=True)
class Polynomials:
    """A polynomial with c components on each cell or face, in monomials of ξ = offset @ frame."""

    frame: Array  # (n, d, variables)
    degree: int
    coefficients: Array  # (n, monomials, c)

    def __call__(self, index: Array, offset: Array) -> Array:
        """Values (s, q, c) at offsets (s, q, d) from the centroids of the entities `index` (s,)."""
        return transposed(monomials(offset @ self.frame[index], self.degree)) @ self.coefficients[index]

    def gradient(self) -> Polynomials:
        """Component i d + j is the derivative of component i along x_j."""
        variables = self.frame.shape[2]
        degree = max(self.degree - 1, 0)
        slopes = derivatives(variables, self.degree)[:, : dimension(variables, degree)]
        local = np.tensordot(self.coefficients, slopes, axes=(1, 2))  # (n, c, variables, monomials)
        coefficients = np.moveaxis(self.frame[:, None] @ local, 3, 1)
        return Polynomials(self.frame, degree, coefficients.reshape(*coefficients.shape[:2], -1))


@dataclass(frozen=True)
class Basis:
    """L²-orthonormal functions on each cell or face: function i is row i of `matrix` times the monomials."""

    frame: Array  # (n, d, variables)
    degree: int
    matrix: Array  # (n, functions, monomials), lower triangular

    def size(self, degree: int) -> int:
        """How many of the functions have at most this degree."""
        return dimension(self.frame.shape[2], degree)

    def take(self, index: Array) -> Basis:
        return Basis(self.frame[index], self.degree, self.matrix[index])

    def __call__(self, index: Array, offset: Array) -> Array:
        """The functions' values (s, functions, q) at offsets (s, q, d) from the centroids of the entities `index`."""
        return self.matrix[index] @ monomials(offset @ self.frame[index], self.degree)

    def combine(self, coefficients: Array, degree: int) -> Polynomials:
        """The polynomials of some degree that have the given coefficients (n, functions, c)."""
        size = self.size(degree)
        return Polynomials(self.frame, degree, transposed(self.matrix[:, :size, :size]) @ coefficients)

    def project(self, rule: Rule, values: Array, degree: int) -> Array:
        """Coefficients (n, functions, c) of the L² projection of values (s, q, c), on the rule's n entities."""
        weighted = monomials(rule.offset @ self.frame[rule.owner], degree)
        weighted *= rule.weights[:, None]
        size = self.size(degree)
        return self.matrix[:, :size, :size] @ rule.sum(weighted @ values)

    def split(self, rule: Rule, values: Array, degree: int) -> tuple[Array, Array]:
        """The projection's coefficients, and the squared norm (n,) of what it misses."""
        coefficients = self.project(rule, values, degree)
        return coefficients, rule.squares(values - self.combine(coefficients, degree)(rule.owner, rule.offset))


def _mass_matrices(frame: Array, degree: int, rule: Rule) -> Array:
    """The monomials' L² products on the rule's entities, if it is exact to twice the degree."""
    moments = monomials(rule.offset @ frame[rule.owner], 2 * degree) @ rule.weights[..., None]
    return rule.sum(moments[..., 0])[:, products(frame.shape[2], degree)]


def basis_from(frame: Array, degree: int, rule: Rule) -> Basis:
    """The basis on a rule's entities, by quadrature."""
    return Basis(frame, degree, cholesky_pair(_mass_matrices(frame, degree, rule))[1])


@dataclass(frozen=True)
class FaceBasis(Basis):
    """A basis on faces, which can also take a polynomial by its values."""

    nodes: Array  # (functions, d - 1), the same in every face's frame
    from_values: Array  # (n, functions, nodes): a polynomial's coefficients from its values at the nodes


def face_basis(geometry: Geometry, degree: int) -> FaceBasis:
    """The orthonormal basis of a degree on all faces: L⁻¹ times the monomials, for their mass matrix L Lᵀ."""
    nodes, to_monomials = _interpolation_nodes(geometry.dim - 1, degree)
    matrix, from_values = np.empty((2, geometry.face_count, len(nodes), len(nodes)))

    def fill(faces: Array) -> None:
        mass = _mass_matrices(geometry.face_frame[faces], degree, face_rule(geometry, faces, 2 * degree))
        lower, matrix[faces] = cholesky_pair(mass)
        from_values[faces] = transposed(lower) @ to_monomials

    geometry.map_chunks(fill, chunks(np.arange(geometry.face_count), dimension(geometry.dim - 1, 2 * degree) ** 2))
    return FaceBasis(geometry.face_frame, degree, matrix, nodes, from_values)


@cache
def _interpolation_nodes(dim: int, degree: int) -> tuple[Array, Array]:
    """Well-spread points (n, dim) in a face's frame, and the matrix from values there to monomial coefficients."""
    line = np.sqrt(3) * np.cos(np.linspace(0, np.pi, 4 * degree + 1))  # in its frame, an edge ends at ±√3
    grid = np.stack(np.meshgrid(*[line] * dim), axis=-1).reshape(1, -1, dim)
    table = monomials(grid, degree)[0]
    # Pivoting picks the points at which the orthonormalised monomials are most independent.
    orthonormal = np.linalg.qr(table.T)[0].T
    chosen = qr(orthonormal, pivoting=True)[2][: len(table)]
    return grid[0, chosen], np.linalg.inv(table[:, chosen].T)
