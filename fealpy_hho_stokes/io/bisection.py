"""Halve the edges of simplices, the worst first, until linear interpolation along each is good enough.

An edge is halved in all simplices around it, so no node hangs and no crack opens. An edge along which the field is
linear stays whole, however long it is.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple, Protocol

import numpy as np

from ..core.arrays import Array, norm, pair_keys, split_keys

# Each round halves the edges whose error is above this share of the worst. Lower takes fewer rounds, and more pieces.
SHARE_OF_WORST = 0.5
PIECES_PER_CUT = 8  # halving an edge adds one piece for each around it, which is seldom more than this on average
FULL = 0.95  # of the most pieces. The rounds that would fill the rest gain little
MOST_ROUNDS = 100  # a smooth field takes about 20. One that jumps would never end
ALONG_EDGE = np.array([[1, 0], [2 / 3, 1 / 3], [1 / 3, 2 / 3], [0, 1]])  # the middle alone would miss a cubic
PEAK_OVER_THIRDS = 9 / 8  # of a parabola


class Pieces(NamedTuple):
    """Simplices with shared points. Each lies in one of the first simplices, its root."""

    flat_points: Array  # (points, d) in the mesh with flat faces
    points: Array  # (points, d) in the true shape
    simplices: Array  # (n, corners)
    root: Array  # (n,)


class Subject(Protocol):
    """What the pieces are to show."""

    owner: Array  # (roots,) the cell or face of each. The field may jump from one to the next

    def placed(self, root: Array, flat_points: Array) -> Array:
        """Where points (n, d) of the roots (n,) lie in the true shape."""

    def errors(self, root: Array, flat_ends: Array, ends: Array) -> Array:
        """The relative errors (n,) of straight edges with the ends (n, 2, d), before and after they are placed."""


def interpolation_error(values: Array) -> Array:
    """How far the values (n, 4, c) at the points ALONG_EDGE are from linear: (n,)."""
    linear = ALONG_EDGE[1:-1] @ values[:, [0, -1]]
    return PEAK_OVER_THIRDS * norm(values[:, 1:-1] - linear).max(axis=1)


def _corner_pairs(simplices: Array) -> Array:
    """(2, edges): the two corners of each edge of a simplex."""
    return np.transpose(list(itertools.combinations(range(simplices.shape[1]), 2)))


def _new_edges(pieces: Pieces, owner: Array, first_new_point: int) -> tuple[Array, Array]:
    """The sorted keys of the edges that end in a new point, once for each owner around them; and a root in that."""
    rows = np.unique(np.flatnonzero(pieces.simplices >= first_new_point) // pieces.simplices.shape[1])
    simplices = pieces.simplices[rows]
    one, other = _corner_pairs(simplices)
    keys = pair_keys(simplices[:, one], simplices[:, other]).ravel()
    new = np.flatnonzero(split_keys(keys)[1] >= first_new_point)
    root = pieces.root[rows[new // len(one)]]
    order = np.lexsort((owner[root], keys[new]))
    keys = keys[new[order]]
    root = root[order]
    is_distinct = (np.diff(keys, prepend=-1) != 0) | (np.diff(owner[root], prepend=-1) != 0)
    return keys[is_distinct], root[is_distinct]


def _measured(pieces: Pieces, subject: Subject, first_new_point: int) -> tuple[Array, Array, Array]:
    """The keys of the new edges, a root of each, and the worst of the errors that its owners see."""
    keys, roots = _new_edges(pieces, subject.owner, first_new_point)
    ends = np.stack(split_keys(keys), axis=1)
    errors = subject.errors(roots, pieces.flat_points[ends], pieces.points[ends])
    first = np.flatnonzero(np.diff(keys, prepend=-1))
    return keys[first], roots[first], np.maximum.reduceat(errors, first)


def _halved(pieces: Pieces, subject: Subject, keys: Array, edge_root: Array) -> Pieces:
    """Halve these edges. Each simplex takes its own in their order, so that neighbours cut a common face alike."""
    ends = np.stack(split_keys(keys), axis=1)
    middles = pieces.flat_points[ends].mean(axis=1)
    is_end = np.zeros(len(pieces.points) + len(keys), dtype=bool)
    is_end[ends] = True
    order = np.argsort(keys)
    sorted_keys = keys[order]
    one, other = _corner_pairs(pieces.simplices)
    none = len(keys)

    simplices = pieces.simplices
    root = pieces.root
    finished = []
    while len(simplices):
        at_end = is_end[simplices]
        row, edge = np.nonzero(at_end[:, one] & at_end[:, other])  # only these are worth looking up
        wanted = pair_keys(simplices[row, one[edge]], simplices[row, other[edge]])
        found = np.minimum(np.searchsorted(sorted_keys, wanted), len(keys) - 1)
        turn = np.full((len(one), len(simplices)), none)
        turn[edge, row] = np.where(sorted_keys[found] == wanted, order[found], none)
        first_turn = turn.min(axis=0)
        is_cut = first_turn < none
        finished.append((simplices[~is_cut], root[~is_cut]))

        first_edge = turn[:, is_cut].argmin(axis=0)
        replaced_corner = np.concatenate([one[first_edge], other[first_edge]])
        simplices = np.tile(simplices[is_cut], (2, 1))
        simplices[np.arange(len(simplices)), replaced_corner] = np.tile(len(pieces.points) + first_turn[is_cut], 2)
        root = np.tile(root[is_cut], 2)
    return Pieces(
        np.concatenate([pieces.flat_points, middles]),
        np.concatenate([pieces.points, subject.placed(edge_root, middles)]),
        *map(np.concatenate, zip(*finished, strict=True)),
    )


def bisected(pieces: Pieces, subject: Subject, tolerance: float, most_pieces: int) -> tuple[Pieces, float]:
    """Pieces whose edges' errors are within the tolerance, if so many allow it; and the worst error beyond it, or 0."""
    keys = roots = np.empty(0, dtype=np.int64)  # of the edges that wait to be halved, the worst first
    errors = np.empty(0)
    first_new_point = 0
    for _ in range(MOST_ROUNDS):
        new_keys, new_roots, new_errors = _measured(pieces, subject, first_new_point)
        errors = np.append(errors, new_errors)
        waiting = np.flatnonzero(errors > tolerance)
        waiting = waiting[np.argsort(-errors[waiting], kind="stable")]
        keys = np.append(keys, new_keys)[waiting]
        roots = np.append(roots, new_roots)[waiting]
        errors = errors[waiting]
        if len(waiting) == 0 or len(pieces.simplices) > FULL * most_pieces:
            break

        room = 1 + (most_pieces - len(pieces.simplices)) // PIECES_PER_CUT
        count = min(room, int(np.count_nonzero(errors > SHARE_OF_WORST * errors[0])))
        finer = _halved(pieces, subject, keys[:count], roots[:count])
        if len(finer.simplices) > most_pieces:
            break
        first_new_point = len(pieces.points)
        pieces = finer
        keys, roots, errors = keys[count:], roots[count:], errors[count:]
    return pieces, float(errors.max(initial=0))
