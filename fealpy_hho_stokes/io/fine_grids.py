"""Grids on which VTK shows the flow within large cells, and the shear on large walls, to 1%.

Blocks in rows suit VTK's search for a point's cell best, but only simple cells have them. Any other mesh, and the
walls, get quadratic simplices, of which far fewer are needed than of linear ones.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable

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
from .bisection import Pieces, bisected, with_middles
from .blocks import Blocks, blocks_of, cut, matched, placed, unit_grid
from .piece_metrics import metric_for
from .writing import Grid

ACCURACY = 0.01  # of the largest speed, or of the largest wall shear
METRIC_EXCESS = 4  # the metrics bound the error of the longest edge in the worst direction, which few pieces have
# ParaView slices and draws a piece as linear between its points, where the error is a quarter of this one of an edge.
LINEAR_ACCURACY = 1.0
LONGEST_EDGE = 3  # in widths of the passages
LONG_EDGE = 0.05  # of the diagonal. Edges may be so long in any case, or a thin gap would take countless ones
LARGEST_SAG = 0.15  # of that width: how far an edge may bend
HIGHEST_FIT = 6  # the degree of the polynomials that the derivatives are taken from
MOST_PIECES = 150_000  # about 25 MB, and two seconds to write
MOST_BLOCKS = 300_000  # about 30 MB
# Blocks take far longer to write than simplices. Many pay only in long passages, where VTK's search needs them most.
FEW_BLOCKS = 70_000
BLOCKS_PER_CUBE = 150  # whose side is the passages' width
LONGEST_PIECE = 0.01  # of the mesh's diagonal, unless the passages are wider
# Multiples of ACCURACY that blocks may settle for. VTK's default search misses some simplices.
CONCESSIONS = (1, 1.5, 2, 3, 5)
TRIAL_CUTS = 3  # along each axis of a block, on which the error is measured
NOISE = 1e-7  # of the flow's stress. A field that is weaker is the solver's error, and not worth showing

# From some simplices (s,) and barycentric weights (q, m) to the points (s, q, d) in the true shape, and a field there.
Sampler = Callable[[Array, Array], tuple[Array, Array]]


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


def _metric(flow: Flow, corners: Array, sampled: Sampler, noise: float) -> Array:
    """(n, d, d) for the simplices with the corners (n, m, d): what the field, the shape and VTK's search ask for."""
    degree = int(np.clip(flow.velocity.degree, 3, HIGHEST_FIT))
    weights = lattice(corners.shape[1] - 1, degree)[0]
    parts = chunks(np.arange(len(corners)), len(weights) * flow.velocity.coefficients.shape[1])
    points, values = map(np.concatenate, zip(*map_chunks(lambda part: sampled(part, weights), parts), strict=True))
    largest = max(norm(values).max(), noise)
    width = _passage_width(flow.geometry)
    longest = max(LONGEST_EDGE * width, LONG_EDGE * np.linalg.norm(np.ptp(flow.geometry.node, axis=0)))

    def of_part(part: Array) -> Array:
        metric = metric_for(corners[part], values[part], degree, 3, METRIC_EXCESS * ACCURACY * largest)
        metric += metric_for(corners[part], values[part], degree, 2, LINEAR_ACCURACY * largest)
        metric += metric_for(corners[part], points[part] - weights @ corners[part], degree, 2, LARGEST_SAG * width)
        return metric + np.eye(corners.shape[2]) / longest**2

    return np.concatenate(map_chunks(of_part, parts))


def _warn_if_coarse(error: float, name: str, limit: int) -> None:
    if error > ACCURACY:
        warnings.warn(
            f"between its points, the file may be off by {error:.1%} of the largest {name}, since it holds at most "
            f"{limit:,} cells. The solution itself is not affected",
            stacklevel=2,
        )


def _accurate(points: Array, simplices: Array, metric: Array, name: str) -> Pieces:
    """Quadratic pieces, in the order of their roots. Warns if the limit on their number leaves them too coarse."""
    pieces, longest = bisected(Pieces(points, simplices, np.arange(len(simplices))), metric, MOST_PIECES)
    _warn_if_coarse(min(ACCURACY * longest**3, 1), name, MOST_PIECES)
    order = np.argsort(pieces.root, kind="stable")
    return with_middles(Pieces(pieces.points, pieces.simplices[order], pieces.root[order]))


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
    shape_sizes = np.minimum(geometry.cell_diameter[blocks.cell], _passage_width(geometry))
    errors = np.maximum(of_field / largest, sag / shape_sizes[:, None])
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
    slenderness = geometry.cell_measure.sum() / _passage_width(geometry) ** geometry.dim
    most = min(max(int(BLOCKS_PER_CUBE * slenderness), FEW_BLOCKS), MOST_BLOCKS)
    for concession in (1,) if has_only_simplices or most <= FEW_BLOCKS else CONCESSIONS:
        counts = np.ceil(needed / np.sqrt(concession))
        if counts.prod(axis=1).sum() <= most:
            _warn_if_coarse(concession * ACCURACY, "speed", most)
            return cut(geometry, blocks, counts.astype(np.int64))
    return None


def _in_simplices(flow: Flow) -> tuple[Array, Array, Array] | None:
    """Points, quadratic simplices, and their cells; or None if merely tiling the cells takes too many."""
    geometry = flow.geometry.whole
    points, simplices, cells = centred_tiling(geometry, np.arange(geometry.cell_count))
    if len(simplices) > MOST_PIECES:
        return None
    corners = points[simplices]
    bending = Bending(geometry, corners)

    def sampled(part: Array, weights: Array) -> tuple[Array, Array]:
        bent = weights @ corners[part] + bending(part, np.broadcast_to(weights, (len(part), *weights.shape)))
        return bent, flow.velocity_at(cells[part], bent)

    pieces = _accurate(points, simplices, _metric(flow, corners, sampled, _speed_noise(flow)), "speed")
    points = pieces.points + bending.at_points(at_points(pieces, pieces.root), pieces.points)
    return points, pieces.simplices, cells[pieces.root]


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


def wall_grid(flow: Flow, walls: Array) -> tuple[Pieces, Array]:
    """Pieces of some flat faces that show the shear on them, and the face of each.

    Faces share no points, since the shear jumps at a corner.
    """
    geometry = flow.geometry
    tiles = geometry.face_simplices.take(walls)
    faces = walls[tiles.row]
    nodes, simplices = _unshared(geometry.simplex_nodes[tiles.values], faces)
    corners = geometry.node[nodes[simplices]]

    def sampled(part: Array, weights: Array) -> tuple[Array, Array]:
        flat = weights @ corners[part]
        return flat + displacement(geometry, faces[part], flat), shear_on_faces(flow, faces[part], flat)

    metric = _metric(flow, corners, sampled, _stress_noise(flow).max())
    pieces = _accurate(geometry.node[nodes], simplices, metric, "wall shear")
    return pieces, faces[pieces.root]


def at_points(pieces: Pieces, numbers: Array) -> Array:
    """For each point, the number of one of the pieces around it, from the `numbers` (pieces,)."""
    result = np.zeros(len(pieces.points), dtype=np.int64)
    result[pieces.simplices] = numbers[:, None]
    return result
