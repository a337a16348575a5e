"""Conditions on curved boundaries, with faces that stay flat.

Each condition holds at P x on the true boundary, and the cell's own polynomials carry it back to x:

    given velocity    u_F  = π_F [ g(P x) + r(x) − r(P x) ]
    given traction    load = π_F [ t(P x) + σ(x) n − σ(P x) N ]

Both are linear in one cell's unknowns, so they change that cell's matrix, which is then not symmetric.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array, dot, lookup, norm, sum_by, transposed
from ..base.threads import chunks
from ..mesh.geometry import Geometry
from ..problems.conditions import GIVEN
from ..solvers.system import Correction, whole_matrices
from ..space.gaps import gap_walls, true_rule
from ..space.operators import CellOperators, Operators
from .boundary import Boundary, turning
from .condensation import Condensation
from .viscosity import Viscosity


def gap_ratios(geometry: Geometry) -> Array:
    """For each cell, its largest gap over its half-width across that face."""
    ratios = np.zeros(geometry.cell_count)
    faces = geometry.labels.curved_faces
    if len(faces):
        rule = true_rule(geometry, faces, 4)
        width = np.empty(geometry.face_count)
        width[geometry.cell_faces.values] = geometry.side_half_width
        face = rule.flat.entity
        np.maximum.at(ratios, geometry.face_cells[face, 0], norm(rule.shift).max(axis=1) / width[face])
    return ratios


def too_coarse_for_gaps(geometry: Geometry, degree: int) -> Array:
    """The cells whose polynomials of degree k + 1 would grow too much across the gap."""
    return gap_ratios(geometry) > min(2.0, 32 / (degree + 1) ** 2)


class _Transfer(NamedTuple):
    """The brackets above without their data, on some curved faces."""

    faces: Array
    velocity: Array  # (faces, f d, r d) from the coefficients of r
    traction: Array  # (faces, f d, c d d) from those of σ


def _transfer(operators: Operators, boundary: Boundary, kind: str, faces: Array) -> _Transfer:
    geometry = operators.geometry
    dim = operators.geometry.dim
    degree = boundary.quadrature_degree
    rule = true_rule(geometry, faces, degree)
    identity = np.eye(dim)
    cell = geometry.face_cells[rule.flat.entity, 0]
    normal = geometry.face_normal[faces]
    offset = rule.flat.points - geometry.cell_center[cell, None]
    here = operators.cell_basis(cell, offset)
    there = operators.cell_basis(cell, offset + rule.shift)
    tests = (
        operators.face_basis(rule.flat.entity, rule.flat.offset)[:, : operators.face_size] * rule.flat.weights[:, None]
    )
    turn = turning(kind, rule.normal, normal[rule.flat.owner, None])
    given = boundary.given[boundary.rows(faces)]

    def moments(functions: Array, factor: Array) -> Array:
        """(faces, f, i, functions, ...): the integrals of ψ_f φ factor[i, ...]."""
        if factor.ndim == 2:
            return np.einsum("nfa,ij->nfiaj", rule.flat.sum(tests @ transposed(functions)), factor)
        products = functions[:, :, :, None] * factor.reshape(len(factor), 1, factor.shape[1], -1)
        result = rule.flat.sum((tests[:, None] @ products).swapaxes(1, 2))
        return result.reshape(*result.shape[:3], *factor.shape[2:]).swapaxes(2, 3)

    velocity = moments(here, identity) - moments(there, turn)
    if GIVEN[kind][0]:  # the flux through F is that through P(F), less what leaves the gap sideways
        ridges, points, area = gap_walls(geometry, faces, operators.degree + 1)
        own = geometry.face_cells[ridges.face, 0]
        sideways = operators.cell_basis(own, points - geometry.cell_center[own, None]) @ area
        wanted = -sum_by(np.searchsorted(faces, ridges.face), sideways, len(faces))
        wanted /= np.sqrt(geometry.face_measure[faces])[:, None, None]
        change = wanted - np.einsum("ni,niaj->naj", normal, velocity[:, 0])
        velocity[:, 0] += normal[:, :, None, None] * change[:, None]
    rows = (len(faces), operators.face_size * dim, -1)
    size = operators.cell_size
    velocity = (given[:, None] @ velocity.reshape(*velocity.shape[:3], -1)).reshape(rows)
    if kind == "velocity":
        return _Transfer(faces, velocity, np.empty((*rows[:2], 0)))
    traction = moments(here[:, :size], identity)[..., None] * normal[:, None, None, None, None]
    traction -= moments(there[:, :size], turn[..., None] * rule.normal[:, :, None, None])
    return _Transfer(
        faces, velocity, ((identity - given)[:, None] @ traction.reshape(*traction.shape[:3], -1)).reshape(rows)
    )


def _stress_matrices(batch: CellOperators, viscosity: Viscosity) -> Array:
    """(n, c d d, l d + c): the coefficients of σ / unit, from a cell's velocities and its scaled pressure."""
    count = len(batch.cells)
    size = batch.cell_size
    dim = batch.dim
    identity = np.eye(batch.dim)
    slopes = viscosity.weighted(batch.cells, batch.gradient().swapaxes(1, 2).reshape(count, size, -1))
    slopes = slopes.reshape(count, size, dim, -1) * (viscosity.mean[batch.cells] / viscosity.unit)[:, None, None, None]
    viscous = np.einsum("ncja,ik->ncijak", slopes, identity)
    if viscosity.is_symmetric:
        viscous = viscous + viscous.swapaxes(2, 3)
    pressure = -viscosity.pressure_scale(batch.cells)[:, None, None] * np.kron(np.eye(size), identity.reshape(-1, 1))
    return np.concatenate([viscous.reshape(count, size * dim * dim, -1), pressure], axis=2)


class CurvedCells:
    """The cells of one batch that have curved faces. Their unknowns x are the faces' velocities and the pressure.

    The condition x = free part + data + K x is solved for x in each cell, which gives the matrix (M − T)(I − K)⁻¹.
    """

    def __init__(
        self,
        batch: CellOperators,
        condensation: Condensation,
        rows: Array,
        operators: Operators,
        boundary: Boundary,
        viscosity: Viscosity,
    ) -> None:
        batch = batch.take(rows)
        matrix = whole_matrices(condensation.block.take(rows))
        count = len(rows)
        dim = batch.dim
        inside = batch.cell_size * batch.dim
        width = batch.face_size * dim
        size = matrix.shape[1]
        # On the unknowns before condensation: the cell's velocity, then x.
        velocity, traction = np.zeros((2, count, size, inside + size))
        curved = np.intersect1d(batch.faces, operators.geometry.labels.curved_faces)
        for kind in set(GIVEN) & set(boundary.kind[boundary.rows(curved)]) - {"periodic"}:
            transfer = _transfer(operators, boundary, kind, curved[boundary.kind[boundary.rows(curved)] == kind])
            cell, side = np.divmod(lookup(batch.faces.ravel(), transfer.faces), batch.faces.shape[1])
            where = cell[:, None], side[:, None] * width + np.arange(width)
            by_component = transfer.velocity.reshape(len(cell), width, -1, dim).swapaxes(2, 3)
            product = (by_component @ batch.reconstruction[cell, None]).swapaxes(2, 3)
            velocity[(*where, slice(batch.size * dim))] = product.reshape(len(cell), width, -1)
            if kind != "velocity":
                traction[where] = transfer.traction @ _stress_matrices(batch.take(cell), viscosity)
        from_load, from_unknowns = condensation.cell_response(rows)
        self._velocity_from_load, self._traction_from_load = (
            own[..., :inside] @ from_load for own in (velocity, traction)
        )
        velocity, traction = (own[..., inside:] + own[..., :inside] @ from_unknowns for own in (velocity, traction))
        # K has rows on curved faces only, so only those rows of (I − K)⁻¹ differ from the identity's.
        self._rows = np.argsort(~velocity.any(axis=2), axis=1, kind="stable")[
            :, : velocity.any(axis=2).sum(axis=1).max()
        ]
        velocity = np.take_along_axis(velocity, self._rows[..., None], axis=1)
        among = np.take_along_axis(velocity, self._rows[:, None], axis=2)
        self._extension = np.linalg.solve(np.eye(among.shape[1]) - among, velocity)
        change = np.take_along_axis(matrix - traction, self._rows[:, None], axis=2) @ self._extension - traction
        self.correction = Correction(batch.cells, batch.faces, change)

    def from_load(self, load: Array) -> tuple[Array, Array]:
        """What the cells' loads (cells, c, d) add to the given velocity, and to the given traction, on x."""
        own = load[self.correction.cells].reshape(len(self._rows), 1, -1)
        return dot(self._velocity_from_load, own), dot(self._traction_from_load, own)

    def velocity_change(self, unknowns: Array) -> Array:
        """((I − K)⁻¹ − I) x."""
        change = np.zeros(unknowns.shape)
        np.put_along_axis(change, self._rows, dot(self._extension, unknowns[:, None]), axis=1)
        return change


def curved_cells(
    condensations: list[Condensation], operators: Operators, boundary: Boundary, viscosity: Viscosity
) -> list[CurvedCells]:
    geometry = operators.geometry
    tasks = []
    cells = geometry.face_cells[geometry.labels.curved_faces, 0]
    for batch, condensation in zip(operators.batches, condensations, strict=True) if len(cells) else ():
        for rows in chunks(np.flatnonzero(np.isin(batch.cells, cells)), (batch.size * batch.dim) ** 2 / 2):
            tasks.append((batch, condensation, rows))
    return operators.map(lambda task: CurvedCells(*task, operators, boundary, viscosity), tasks)
