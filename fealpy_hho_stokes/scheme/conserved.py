"""The flux that the scheme conserves, through the true shape of some boundary faces."""

from __future__ import annotations

from collections.abc import Callable

from ..core.arrays import Array, dot
from ..mesh.geometry import Geometry
from ..space.gaps import Ribbons, outer_walls
from .flow import Flow

CellFunction = Callable[[Array, Array], Array]  # of cells (s,) and points (s, q, d)
EXTRA_DEGREE = 8  # of the rules on true shapes, beyond 2k: those shapes are no polynomials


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


def flux(flow: Flow, faces: Array) -> float:
    """∫ u·N over some faces. Where the normal velocity is given, it is that of the data."""
    boundary = flow.boundary
    is_given = boundary.where(lambda kind: kind.gives_normal, faces)
    total = boundary.outflow[boundary.rows(faces[is_given])].sum()
    free = faces[~is_given]
    total += boundary.flat_outflow(free, flow.face_velocity[free]).sum()
    if walls := ribbons_of(outer_walls, flow, free):
        total += (dot(on_ribbons(flow, walls, flow.velocity_at), walls.area) * flow.geometry.girth(walls.points)).sum()
    return float(total)
