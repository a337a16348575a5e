"""The level edges of a stack, laid on one plane and cut where they meet."""

from __future__ import annotations

from functools import partial

import gmsh
import numpy as np
from scipy.spatial import cKDTree

from ....core.arrays import Array, components, first_of_each, norm
from ....core.polygons import cross2
from ....mesh.generation.plans.outline import Curve
from .directions import ALIGNED, points_of_edge

FRACTIONS = np.linspace(0, 1, 9)  # of an edge, at which it is compared with others


def _first_alike(rows: Array, slack: float) -> Array:
    """For each row (n, m), the first that is the same within the slack."""
    pairs = cKDTree(rows).query_pairs(slack, p=np.inf, output_type="ndarray")
    return first_of_each(components(pairs[:, 0], pairs[:, 1], len(rows)))


def _in_plan(frame: Array, edge: int, fractions: Array) -> Array:
    return points_of_edge(edge, fractions) @ frame[:2].T


def _fragments(edges: list[int], heights: Array, direction: Array) -> list[list[int]]:
    """The new edges that each edge falls into, once copies of them all lie at one height."""
    occ = gmsh.model.occ
    copies = np.zeros(len(edges), dtype=int)
    for height in np.unique(heights):
        rows = np.flatnonzero(heights == height)
        copied = occ.copy([(1, edges[row]) for row in rows])
        occ.translate(copied, *((heights[0] - height) * direction))
        copies[rows] = [tag for _, tag in copied]
    _, pieces = occ.fragment([(1, tag) for tag in copies], [])
    occ.synchronize()
    return [[tag for _, tag in of_edge] for of_edge in pieces]


class Imprint:
    """
    corners  (n, 2) the ends of the curves
    curves   they meet only at their ends
    pieces   the curves that each of the drawing's level edges lies over
    """

    def __init__(self, heights: dict[int, float], frame: Array, slack: float) -> None:
        """Of the edges that have these heights. Points within the slack are one."""
        edges = list(heights)
        samples = np.array([_in_plan(frame, edge, FRACTIONS) for edge in edges])
        either_way = np.concatenate([samples, samples[:, ::-1]]).reshape(2 * len(edges), -1)
        first = _first_alike(either_way, slack).reshape(2, -1).min(axis=0) % len(edges)
        unlike, kind = np.unique(first, return_inverse=True)
        unlike_heights = np.array([heights[edges[row]] for row in unlike])
        if np.ptp(unlike_heights) == 0:  # the edges of one level already meet only at their ends
            fragments = [[edges[row]] for row in unlike]
            self._copies = []
        else:
            fragments = _fragments([edges[row] for row in unlike], unlike_heights, frame[2])
            self._copies = sorted({tag for tags in fragments for tag in tags})
        tags = sorted({tag for tags in fragments for tag in tags})
        number = {tag: i for i, tag in enumerate(tags)}
        self.pieces = {edge: [number[tag] for tag in fragments[row]] for edge, row in zip(edges, kind, strict=True)}

        samples = np.array([_in_plan(frame, tag, FRACTIONS) for tag in tags])
        ends = samples[:, [0, -1]].reshape(-1, 2)
        kept, node = np.unique(_first_alike(ends, slack), return_inverse=True)
        self.corners = ends[kept]
        chord = samples[:, -1] - samples[:, 0]
        bulge = np.abs(cross2(samples - samples[:, :1], chord[:, None])).max(axis=1)
        is_straight = bulge < ALIGNED * norm(chord) ** 2
        self.curves = []
        for tag, (a, b), straight in zip(
            tags, node.reshape(-1, 2).tolist(), is_straight & (norm(chord) > slack), strict=True
        ):
            at = partial(_on_line, self.corners[[a, b]]) if straight else partial(_in_plan, frame, tag)
            self.curves.append(Curve(at, (a, b), bool(straight)))

    def remove(self) -> None:
        """Leave the drawing as it was."""
        if self._copies:
            gmsh.model.occ.remove([(1, tag) for tag in self._copies], recursive=True)
            gmsh.model.occ.synchronize()


def _on_line(ends: Array, fractions: Array) -> Array:
    return ends[0] + np.outer(fractions, ends[1] - ends[0])
