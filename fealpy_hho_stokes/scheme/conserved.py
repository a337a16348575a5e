"""The flux that the scheme conserves, through the true shape of some boundary faces."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..core.arrays import Array, dot
from ..mesh.geometry import Geometry
from ..mesh.ridges import Ridges
from ..space.gaps import Ribbons, gap_walls, outer_walls, slivers
from ..space.operators import Operators
from .boundary import Boundary
from .flow import Flow

CellFunction = Callable[[Array, Array], Array]  # of cells (s,) and points (s, q, d)
EXTRA_DEGREE = 8  # of the rules on true shapes, beyond 2k: those shapes are no polynomials
SAME_RIDGE = 1e-4  # of a face's diameter: the distance within which ridges of twins are one


def ribbons_of(make: Callable[[Geometry, Array, int], Ribbons], flow: Flow, faces: Array) -> Ribbons | None:
    """The `outer_walls` or the `slivers` of some faces, if there are any."""
    if len(flow.geometry.labels.curved_faces) == 0:
        return None
    ribbons = make(flow.geometry, faces, 2 * flow.space.p + EXTRA_DEGREE)
    return ribbons if len(ribbons.points) else None


def on_ribbons(flow: Flow, ribbons: Ribbons, field: CellFunction) -> Array:
    """The mean of the two cells' fields at each ridge, so that what leaves one boundary enters the next."""
    cells = flow.geometry.face_cells[:, 0]
    ours = field(cells[ribbons.ridges.face], ribbons.points)
    theirs = field(cells[ribbons.ridges.neighbour], ribbons.points)
    return (ours + theirs) / 2


class SideFlux(NamedTuple):
    """For each of n ridges, the flux of one cell's r through a ribbon. It counts for the ridge's face."""

    ridges: Ridges
    cells: Array  # (n,)
    points: Array  # (n, q, d)
    area: Array  # (n, q, d), with the girth

    def take(self, rows: Array) -> SideFlux:
        return SideFlux(self.ridges.take(rows), self.cells[rows], self.points[rows], self.area[rows])

    def moments(self, operators: Operators) -> Array:
        """(n, r, d): the fluxes of the cells' functions."""
        offset = self.points - operators.geometry.cell_center[self.cells, None]
        return operators.cell_basis(self.cells, offset) @ self.area


def _of_cells(geometry: Geometry, ribbons: Ribbons, faces: Array, weight: float) -> SideFlux:
    area = weight * ribbons.area * geometry.girth(ribbons.points)[..., None]
    return SideFlux(ribbons.ridges, geometry.face_cells[faces, 0], ribbons.points, area)


def own_walls(geometry: Geometry, faces: Array, degree: int) -> SideFlux:
    """What leaves some curved faces' gaps sideways, as each face's own cell reckons it in a scheme of that degree."""
    walls = gap_walls(geometry, faces, degree + 1)
    return _of_cells(geometry, walls, walls.ridges.face, 1)


def _of_mean(geometry: Geometry, ribbons: Ribbons) -> list[SideFlux]:
    """The flux of the mean of the two cells' r at each ridge."""
    return [_of_cells(geometry, ribbons, faces, 0.5) for faces in (ribbons.ridges.face, ribbons.ridges.neighbour)]


def _of_twins(geometry: Geometry, ribbons: Ribbons) -> list[SideFlux]:
    """The mean of the flux out of a shared face and of that into its twin. A ribbon that the twin lacks is shut."""
    face = ribbons.ridges.face
    if len(face) == 0:
        return []
    arm = geometry.node[ribbons.ridges.nodes].mean(axis=1) - geometry.face_center[face]
    places = np.column_stack([geometry.face_twin[face], arm / geometry.face_diameter[face, None]])
    pairs = cKDTree(places).query_pairs(SAME_RIDGE, output_type="ndarray")
    ours, theirs = np.concatenate([pairs, pairs[:, ::-1]]).T
    return [
        part.take(rows)._replace(ridges=part.ridges.take(ours), area=weight * part.area[rows])
        for part in _of_mean(geometry, ribbons)
        for rows, weight in ((ours, 0.5), (theirs, -0.5))
    ]


def side_fluxes(boundary: Boundary, faces: Array, degree: int) -> list[SideFlux]:
    """What some faces' true shapes pass beyond the flat faces. Only the slivers of a given velocity are left out."""
    geometry = boundary.geometry
    if len(geometry.labels.curved_faces) == 0:
        return []
    rule_degree = 2 * degree + EXTRA_DEGREE
    is_carried = boundary.where(lambda kind: kind.carries_flux, faces) & np.isin(faces, geometry.labels.curved_faces)
    is_shared = boundary.where(lambda kind: kind.is_shared, faces)
    is_open = boundary.where(lambda kind: kind.is_open, faces)
    parts = [own_walls(geometry, faces[is_carried], degree)]
    parts += _of_mean(geometry, outer_walls(geometry, faces[is_open], rule_degree))
    for make, is_ours in ((slivers, is_shared & is_carried), (outer_walls, is_shared & ~is_carried)):
        with_twins = np.flatnonzero(np.isin(geometry.face_twin, geometry.face_twin[faces[is_ours]]))
        parts += _of_twins(geometry, make(geometry, with_twins, rule_degree))
    parts = [part.take(np.flatnonzero(np.isin(part.ridges.face, faces))) for part in parts]
    return [part for part in parts if len(part.cells)]


def flux(flow: Flow, faces: Array) -> float:
    """∫ u·N over some faces. Where the normal velocity is given, it is that of the data."""
    boundary = flow.boundary
    is_given = boundary.where(lambda kind: kind.gives_normal, faces)
    total = boundary.outflow[boundary.rows(faces[is_given])].sum()
    free = faces[~is_given]
    total += boundary.flat_outflow(free, flow.face_velocity[free]).sum()
    for part in side_fluxes(boundary, free, flow.space.p):
        total += dot(flow.velocity_at(part.cells, part.points), part.area).sum()
    return float(total)
