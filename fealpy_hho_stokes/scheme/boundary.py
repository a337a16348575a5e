"""The boundary data as polynomials on faces."""

from __future__ import annotations

import warnings
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ..base.arrays import Array, dot, norm, place
from ..base.threads import chunks
from ..problems.protocol import Data
from ..space.operators import Operators
from ..space.quadrature import Rule, face_rule

LARGEST_IMBALANCE = 0.05


class Boundary:
    """On the b boundary `faces`, the velocity g or the traction t.

    is_dirichlet    (b,)
    coefficients    (b, dim Pᵏ⁺¹(F), d)
    remainder       (b,) the squared norm of what these miss
    free_pressures  (closed pieces, cells): each row is a constant pressure of norm 1 on a closed piece
    """

    def __init__(self, data: Data, operators: Operators) -> None:
        self._data, self._degree = data, 2 * operators.degree + 10
        geometry = self._geometry = operators.geometry
        self.faces, basis = geometry.boundary_faces, operators.face_basis
        self.is_dirichlet = np.zeros(len(self.faces), dtype=bool)
        self.coefficients = np.zeros((len(self.faces), basis.size(basis.degree), geometry.dim))
        self.remainder, crossing = np.zeros((2, len(self.faces)))
        for rows, is_dirichlet, rule, values in self._samples(self._degree):
            self.is_dirichlet[rows] = is_dirichlet
            self.coefficients[rows], self.remainder[rows] = basis.take(rule.entities).split(rule, values, basis.degree)
            crossing[rows] = rule.integral(np.abs(self._outward(rule, values)))[:, 0]

        self._piece = geometry.cell_piece[geometry.face_cells[self.faces, 0]]
        adrift = np.flatnonzero(self._by_piece(self.is_dirichlet)[geometry.cell_piece] == 0)
        if len(adrift):
            raise ValueError(
                f"the piece of the domain around {place(geometry.cell_center[adrift[0]])} has no Dirichlet face, "
                "so its velocity is fixed only up to a constant"
            )
        is_closed = self._by_piece(~self.is_dirichlet) == 0
        self._balance(is_closed, crossing)
        cells = np.flatnonzero(is_closed[geometry.cell_piece])
        piece = geometry.cell_piece[cells]
        share = geometry.cell_measure[cells] / np.bincount(piece, geometry.cell_measure[cells])[piece]
        shape = (is_closed.sum(), geometry.cell_count)
        self.free_pressures = sparse.csr_matrix((np.sqrt(share), (np.cumsum(is_closed)[piece] - 1, cells)), shape)

    def _samples(self, degree: int) -> Iterator[tuple[Array, bool, Rule, Array]]:
        """Positions in `faces`, their kind, a rule on them and the data at its points."""
        geometry = self._geometry
        for condition in self._data.conditions:
            for faces in chunks(condition.faces, degree ** (geometry.dim - 1) * 4):
                rule = face_rule(geometry, faces, degree)
                values = condition.value(rule.points, geometry.face_normal[rule.entity, None])
                yield np.searchsorted(self.faces, faces), condition.is_dirichlet, rule, values

    def _outward(self, rule: Rule, values: Array) -> Array:
        return values @ self._geometry.face_normal[rule.entity, :, None]

    def _by_piece(self, values: Array) -> Array:
        return np.bincount(self._piece, values)

    def _balance(self, is_closed: Array, crossing: Array) -> None:
        """Take a closed piece's net outflow off its faces, in proportion to ∫|g·n|: walls stay tight."""
        normal, root = self._geometry.face_normal[self.faces], np.sqrt(self._geometry.face_measure[self.faces])
        flux = root * dot(self.coefficients[:, 0], normal)
        net, gross = self._by_piece(flux) * is_closed, self._by_piece(crossing)
        through = (gross + np.abs(net)) / 2
        noise = 1e-8 * through + 1e-10 * self._by_piece(root * norm(self.coefficients[:, 0]))
        if (np.abs(net) > noise).any():
            coarse = np.zeros(len(flux))
            for rows, _, rule, values in self._samples(self._degree - 4):
                coarse[rows] = rule.integral(self._outward(rule, values))[:, 0]
            noise += np.minimum(10 * self._by_piece(np.abs(flux - coarse)), 1e-3 * through)
        for piece in np.flatnonzero(np.abs(net) > noise):
            share = abs(net[piece]) / through[piece]
            message = (
                f"the boundary velocity has a net {'out' if net[piece] > 0 else 'in'}flow of {abs(net[piece]):.3g}, "
                f"{100 * share:.3g}% of the flow of {through[piece]:.3g} through the boundary of a closed domain"
            )
            if share > LARGEST_IMBALANCE:
                raise ValueError(f"{message}; balance it, or give the outlet a traction condition")
            warnings.warn(f"{message}; it is spread over the faces that the flow crosses", stacklevel=2)
        excess = (net / np.where(gross > 0, gross, 1))[self._piece] * crossing
        self.coefficients[:, 0] -= (excess / root)[:, None] * normal

    def on_faces(self, dirichlet: bool, size: int) -> Array:
        """The first `size` coefficients of g or of t on all faces, zero elsewhere."""
        whole, own = np.zeros((self._geometry.face_count, size, self._geometry.dim)), self.is_dirichlet == dirichlet
        whole[self.faces[own]] = self.coefficients[own, :size]
        return whole
