"""Where a mesh of the boundary needs smaller faces: in narrow gaps, and where its patches miss the drawing."""

from __future__ import annotations

# A flat face lies δ = h²/8R off its wall. In a gap of width g we aim at δ = c g, so that h = √(8cRg).
import numpy as np
from scipy.spatial import cKDTree

from ...core.arrays import Array, dot, norm
from ...core.ragged import Ragged
from ...mesh.cells.lattice import lattice
from ...mesh.cells.polygons import spanned
from ...mesh.curved.kinks import patch_deviations
from ...mesh.shapes.patches import Patches

BULGE_PER_GAP = 0.15
TOLERATED = 2  # times that δ. A mesher's faces vary by about so much
FACING = 0.7  # the least cosine between the normals of two walls that form a gap
SAMPLES = 3  # per edge of a face
SLIDES = 3  # steps to the point of a patch that lies over a sample. Each gains about a digit
# The patches may miss the drawing by this share of their size on average, by dimension.
LARGEST_MISFIT = {2: 1e-7, 3: 1e-4}
MOST_SHRINKING = {"gap": 4, "misfit": 2}  # at one time, since coarse faces tell only roughly what is needed
GROWTH = 0.5  # of the size, per distance from a place that needs a small one
NEIGHBOURS = 16  # that may lower a sample's size


class Boundary:
    """The simplices of a boundary with their patches, measured."""

    def __init__(self, patches: Patches, surface: Array) -> None:
        """`surface` (n,) numbers the drawing's faces."""
        self.patches = patches
        self.surface = surface
        self.corners = patches.node[patches.corners]
        self.dim = self.corners.shape[2]
        normal = spanned(self.corners[:, 1:] - self.corners[:, :1])
        self.measure = norm(normal)
        self.normal = normal / self.measure[:, None]
        edges = norm(self.corners - np.roll(self.corners, 1, axis=1))
        self.size = edges.mean(axis=1)
        self.diameter = edges.max(axis=1)
        self.bulge = np.abs(dot(patches.displacement, self.normal[:, None])).max(axis=1)
        weights, pieces = lattice(self.dim - 1, SAMPLES)
        self.samples = self.corners[:, :1] + patches.points_at(weights[pieces].mean(axis=1))  # (n, q, d)

    def _facing_pairs(self, reach: Array) -> tuple[Array, Array]:
        """Curved faces, each with those that may lie opposite it within its `reach` (n,)."""
        centre = self.corners.mean(axis=1)
        radius = norm(self.corners - centre[:, None]).max(axis=1) + reach + self.bulge
        near = Ragged.from_rows(cKDTree(centre).query_ball_point(centre, 2 * radius))  # the larger finds the smaller
        one, other = near.row, near.values
        is_pair = (radius[one] > radius[other]) | ((radius[one] == radius[other]) & (one < other))
        is_pair &= norm(centre[one] - centre[other]) < radius[one] + radius[other]
        is_pair &= np.abs(dot(self.normal[one], self.normal[other])) > FACING
        pairs = np.stack([one, other])[:, is_pair]
        one, other = np.hstack([pairs, pairs[::-1]])
        nodes = self.patches.corners
        is_apart = (nodes[one, :, None] != nodes[other, None]).all(axis=(1, 2))
        is_pair = is_apart & (reach[one] > 0)
        return one[is_pair], other[is_pair]

    def gaps(self) -> Array:
        """g (n, q): from each sample to the wall opposite, through fluid or solid. It is infinite if that is far."""
        one, other = self._facing_pairs(self.bulge / BULGE_PER_GAP)
        to_weights = np.linalg.pinv(self.corners[:, 1:] - self.corners[:, :1])

        def least_weight(face: Array, points: Array) -> Array:
            weights = (points - self.corners[face, :1]) @ to_weights[face]
            return np.minimum(weights.min(axis=2), 1 - weights.sum(axis=2))

        pair, sample = np.nonzero(least_weight(other, self.samples[one]) > -1 / SAMPLES)
        one, other = one[pair], other[pair]
        point = self.samples[one, sample, None]
        normal = self.normal[other, None]
        foot = point - dot(point - self.corners[other, :1], normal)[..., None] * normal
        for _ in range(SLIDES):
            across = foot + self.patches(other, foot) - point
            width = dot(across, normal)
            foot -= across - width[..., None] * normal
        is_over = least_weight(other, foot)[:, 0] >= 0
        gaps = np.full(self.samples.shape[:2], np.inf)
        np.minimum.at(gaps, (one[is_over], sample[is_over]), np.abs(width[is_over, 0]))
        return gaps

    def sizes_for_gaps(self) -> tuple[Array, bool]:
        """h √(c g/δ) at the samples (n, q), infinite where that is no less than h; and whether any face needs it."""
        with np.errstate(divide="ignore", invalid="ignore"):
            share = np.sqrt(BULGE_PER_GAP * self.gaps() / self.bulge[:, None])
        sizes = self.size[:, None] * np.maximum(share, 1 / MOST_SHRINKING["gap"])
        return np.where(share < 1, sizes, np.inf), bool((share**2 < 1 / TOLERATED).any())

    def misfits(self) -> tuple[Array, float]:
        """How far each patch (n,) lies from the drawing, and the mean of the curved ones. Up to 1 is near enough."""
        count = len(self.size)
        order = np.full(count, self.patches.degree)
        deviation = patch_deviations(self.patches, np.arange(count), order, self.surface, np.zeros(count, dtype=bool))
        is_curved = self.bulge > 1e-6 * self.diameter
        misfits = np.where(is_curved, deviation / self.diameter / LARGEST_MISFIT[self.dim], 0)
        return misfits, float(np.average(misfits, weights=self.measure * is_curved)) if is_curved.any() else 0.0

    def sizes_for_misfits(self, misfits: Array) -> Array:
        """The sizes at the samples (n, q) that bring the `misfits` to 1/TOLERATED. They fall like h to the order."""
        shrinking = np.minimum((TOLERATED * misfits) ** (1 / self.patches.degree), MOST_SHRINKING["misfit"])
        sizes = np.where(shrinking > 1, self.size / np.maximum(shrinking, 1), np.inf)
        return np.broadcast_to(sizes[:, None], self.samples.shape[:2])


def graded(points: Array, sizes: Array) -> Array:
    """The sizes (n,), lowered so that they grow from point to point by no more than GROWTH."""
    distance, neighbour = cKDTree(points).query(points, list(range(1, min(NEIGHBOURS, len(points)) + 1)))
    while ((lowered := (sizes[neighbour] + GROWTH * distance).min(axis=1)) < 0.99 * sizes).any():
        sizes = lowered
    return sizes
