"""Grids on which linear interpolation, which is all that VTK does, shows a flow and its walls to 1%."""

from __future__ import annotations

import warnings

import numpy as np

from ..base.threads import map_chunks
from ..core.arrays import TINY, Array, chunks, components, norm, ordered_keys, split_keys
from ..core.ragged import Ragged
from ..mesh.cells.lattice import lattice
from ..mesh.curved.bending import Bending, centred_tiling
from ..mesh.curved.true_boundary import displacement
from ..mesh.geometry import Geometry
from ..quantities.wall_shear import shear_on_faces
from ..scheme.flow import Flow
from .bisection import ALONG_EDGE, Pieces, Subject, bisected, interpolation_error
from .blocks import Blocks, blocks_of, cut, matched, placed, unit_grid
from .writing import Grid

ACCURACY = 0.01  # of the largest speed, or of the largest wall shear
INSIDE_OVER_EDGES = 1.5  # the most by which a quadratic's error inside a tetrahedron exceeds that on its edges
MOST_PIECES = 1_000_000  # simplices. That is about 30 MB, which ParaView still turns with ease
MOST_BLOCKS = 300_000  # a file of about that size too, since each has a point of its own
LONGEST_PIECE = 0.01  # of the mesh's diagonal, unless the passages are wider
# Multiples of ACCURACY that blocks may settle for. Halved simplices need many more pieces to show a flat or long cell.
CONCESSIONS = (1, 1.5, 2, 3, 5)
TRIAL_CUTS = 3  # along each axis of a block, on which the error is measured
NOISE = 1e-7  # of the flow's stress. A field that is weaker is the solver's error, and not worth showing


def _passage_width(geometry: Geometry) -> float:
    """Twice the volume over the boundary's area: a pipe's radius, or a slot's depth."""
    return float(2 * geometry.cell_measure.sum() / geometry.face_measure[geometry.boundary_faces].sum())


def _stress_noise(flow: Flow) -> Array:
    """(cells,) the stress that the solver's error may cause in a fluid at rest, or in one that moves as a whole."""
    geometry = flow.geometry
    cells = np.arange(geometry.cell_count)
    centroids = geometry.cell_center[:, None]
    pressure = np.abs(flow.at(flow.pressure, cells, centroids)).max()
    speed = norm(flow.velocity_at(cells, centroids))[:, 0]
    return NOISE * (pressure + flow.viscosity.mean * speed / _passage_width(geometry)) + TINY


def _speed_noise(flow: Flow) -> float:
    return max(_stress_noise(flow).max() * _passage_width(flow.geometry) / flow.viscosity.mean.max(), TINY)


def _shape_sizes(geometry: Geometry, cells: Array) -> Array:
    """The lengths (n,) by which the distance of an edge from the true shape is judged."""
    return np.minimum(geometry.cell_diameter[cells], _passage_width(geometry))


def _sag(subject: Subject, root: Array, flat_ends: Array, ends: Array) -> Array:
    """How far (n,) the middles of straight edges are from their places in the true shape."""
    return norm(subject.placed(root, flat_ends.mean(axis=1)) - ends.mean(axis=1))


class _Velocity:
    """The velocity in simplices with the corners (n, d + 1, d), which lie in the cells (n,)."""

    def __init__(self, flow: Flow, corners: Array, cells: Array) -> None:
        geometry = flow.geometry.whole
        self.flow = flow
        self.owner = cells
        self.bending = Bending(geometry, corners)
        self.shape_size = _shape_sizes(geometry, cells)
        samples = lattice(geometry.dim, 2)[0] @ corners
        self.largest = max(norm(self._values(np.arange(len(cells)), samples)).max(), _speed_noise(flow))

    def _values(self, root: Array, points: Array) -> Array:
        """(n, q, d) at points (n, q, d)."""
        parts = chunks(np.arange(len(root)), points.shape[1] * self.flow.velocity.coefficients.shape[1])
        return np.concatenate(
            map_chunks(lambda part: self.flow.velocity_at(self.owner[root[part]], points[part]), parts)
        )

    def placed(self, root: Array, flat_points: Array) -> Array:
        return flat_points + self.bending.at_points(root, flat_points)

    def errors(self, root: Array, flat_ends: Array, ends: Array) -> Array:
        of_field = interpolation_error(self._values(root, ALONG_EDGE @ ends)) / self.largest
        return np.maximum(of_field, _sag(self, root, flat_ends, ends) / self.shape_size[root])


class _WallShear:
    """The shear on simplices with the corners (n, d, d), which lie in the faces (n,)."""

    def __init__(self, flow: Flow, corners: Array, faces: Array) -> None:
        geometry = flow.geometry
        self.flow = flow
        self.owner = faces
        self.shape_size = _shape_sizes(geometry, geometry.face_cells[faces, 0])
        samples = lattice(geometry.dim - 1, flow.space.p + 1)[0] @ corners
        self.largest = max(norm(self.values(np.arange(len(faces)), samples)).max(), _stress_noise(flow).max())

    def values(self, root: Array, flat_points: Array) -> Array:
        """(n, q, d) over points (n, q, d)."""
        parts = chunks(np.arange(len(root)), flat_points.shape[1] * self.flow.velocity.coefficients.shape[1])
        return np.concatenate([shear_on_faces(self.flow, self.owner[root[part]], flat_points[part]) for part in parts])

    def placed(self, root: Array, flat_points: Array) -> Array:
        return flat_points + displacement(self.flow.geometry, self.owner[root], flat_points[:, None])[:, 0]

    def errors(self, root: Array, flat_ends: Array, ends: Array) -> Array:
        of_field = interpolation_error(self.values(root, ALONG_EDGE @ flat_ends)) / self.largest
        return np.maximum(of_field, _sag(self, root, flat_ends, ends) / self.shape_size[root])


def _warn_if_coarse(error: float, name: str, limit: int) -> None:
    if error > ACCURACY:
        warnings.warn(
            f"between its points, the file may be off by {error:.1%} of the largest {name}, since it holds at most "
            f"{limit:,} cells. The solution itself is not affected",
            stacklevel=2,
        )


def _accurate(pieces: Pieces, subject: Subject, name: str) -> Pieces:
    """The finer pieces, in the order of their roots. Warns if the limit on their number leaves them too coarse."""
    pieces, worst = bisected(pieces, subject, ACCURACY / INSIDE_OVER_EDGES, MOST_PIECES)
    _warn_if_coarse(worst, name, MOST_PIECES)
    order = np.argsort(pieces.root, kind="stable")
    return pieces._replace(simplices=pieces.simplices[order], root=pieces.root[order])


def _unshared(simplices: Array, group: Array) -> tuple[Array, Array]:
    """Give each group of simplices its own copies of its points. Returns the original of each, and the simplices."""
    keys, copies = np.unique(ordered_keys(simplices, group[:, None]), return_inverse=True)
    return split_keys(keys)[0], copies.reshape(simplices.shape)


def _cuts_needed(flow: Flow, blocks: Blocks) -> Array:
    """(blocks, d). The errors of a trial grid along its axes add up, and each falls with the square of the cuts."""
    geometry = flow.geometry.whole
    dim = geometry.dim
    xi = unit_grid([TRIAL_CUTS] * dim) / TRIAL_CUTS
    numbers = np.arange(len(xi)).reshape([TRIAL_CUTS + 1] * dim)
    of_field, sag = np.empty((2, len(blocks.cell), dim))

    def measure(rows: Array) -> float:
        points = placed(geometry, blocks, rows, xi)
        velocity = flow.velocity_at(blocks.cell[rows], points)
        for axis in range(dim):
            start = np.delete(numbers, -1, axis).ravel()
            end = np.delete(numbers, 0, axis).ravel()
            middles = (points[:, start] + points[:, end]) / 2
            linear = (velocity[:, start] + velocity[:, end]) / 2
            of_field[rows, axis] = norm(flow.velocity_at(blocks.cell[rows], middles) - linear).max(axis=1)
            sag[rows, axis] = norm(placed(geometry, blocks, rows, (xi[start] + xi[end]) / 2) - middles).max(axis=1)
        return float(norm(velocity).max())

    parts = chunks(np.arange(len(blocks.cell)), len(xi) * flow.velocity.coefficients.shape[1])
    largest = max(*map_chunks(measure, parts), _speed_noise(flow))
    errors = np.maximum(of_field / largest, sag / _shape_sizes(geometry, blocks.cell)[:, None])
    return TRIAL_CUTS * np.sqrt(dim * errors / ACCURACY)


def _cuts_for_streamlines(geometry: Geometry, blocks: Blocks) -> Array:
    """(blocks, d). VTK's streamlines step by a piece's length, and so may end that far before an outlet."""
    along_axes = 2 ** np.arange(geometry.dim)[::-1]
    lengths = norm(blocks.points[blocks.corners[:, along_axes]] - blocks.points[blocks.corners[:, :1]])
    return lengths / max(LONGEST_PIECE * np.linalg.norm(np.ptp(geometry.node, axis=0)), _passage_width(geometry))


def _in_blocks(flow: Flow) -> tuple[Array, Array, Array] | None:
    """Points, quadrilaterals or hexahedra, and their cells; or None if the mesh allows none, or takes too many."""
    geometry = flow.geometry.whole
    corner_count = geometry.cell_nodes.sizes.sum()
    if corner_count > MOST_BLOCKS or (blocks := blocks_of(geometry)) is None:
        return None
    needed = matched(blocks, np.maximum(_cuts_needed(flow, blocks), _cuts_for_streamlines(geometry, blocks)))
    has_only_simplices = corner_count == (geometry.dim + 1) * geometry.cell_count
    for concession in (1,) if has_only_simplices else CONCESSIONS:
        counts = np.ceil(needed / np.sqrt(concession))
        if counts.prod(axis=1).sum() <= MOST_BLOCKS:
            _warn_if_coarse(concession * ACCURACY, "speed", MOST_BLOCKS)
            return cut(geometry, blocks, counts.astype(np.int64))
    return None


def _in_simplices(flow: Flow) -> tuple[Array, Array, Array] | None:
    """Points, simplices, and their cells; or None if merely tiling the cells takes too many."""
    geometry = flow.geometry.whole
    points, simplices, cells = centred_tiling(geometry, np.arange(geometry.cell_count))
    if len(simplices) > MOST_PIECES:
        return None
    first = Pieces(points, points, simplices, np.arange(len(simplices)))
    pieces = _accurate(first, _Velocity(flow, points[simplices], cells), "speed")
    return pieces.points, pieces.simplices, cells[pieces.root]


def flow_grid(flow: Flow) -> Grid | None:
    """Small cells that show the velocity, or None if the mesh is too fine to be cut."""
    geometry = flow.geometry
    found = _in_blocks(flow) or _in_simplices(flow)
    if found is None:
        return None
    points, pieces, owner = found
    # The two sides of an interface share no points, since the pressure jumps there.
    neighbours = geometry.face_cells[geometry.face_cells[:, 1] >= 0]
    fluid = components(neighbours[:, 0], neighbours[:, 1], geometry.cell_count)
    original, pieces = _unshared(pieces, fluid[owner])
    return Grid(points[original], Ragged.from_rows(pieces), owner, True)


def wall_grid(flow: Flow, walls: Array) -> tuple[Pieces, Array, Array]:
    """Simplices that show the shear on some faces; the face of each; and the shear (points, d).

    Faces share no points, since the shear jumps at a corner.
    """
    geometry = flow.geometry
    tiles = geometry.face_simplices.take(walls)
    faces = walls[tiles.row]
    nodes, simplices = _unshared(geometry.simplex_nodes[tiles.values], faces)
    flat_points = geometry.node[nodes]
    shear = _WallShear(flow, flat_points[simplices], faces)
    first = Pieces(flat_points, flat_points, simplices, np.arange(len(simplices)))
    first = first._replace(points=shear.placed(at_points(first, first.root), flat_points))
    pieces = _accurate(first, shear, "wall shear")
    values = shear.values(at_points(pieces, pieces.root), pieces.flat_points[:, None])[:, 0]
    return pieces, faces[pieces.root], values


def at_points(pieces: Pieces, numbers: Array) -> Array:
    """For each point, the number of one of the pieces around it, from the `numbers` (pieces,)."""
    result = np.empty(len(pieces.points), dtype=np.int64)
    result[pieces.simplices] = numbers[:, None]
    return result
