"""Halve the edges of simplices, the longest first, until all are short in a metric.

An edge is halved in all simplices around it, so no node hangs and no crack opens.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, dot, pair_keys, split_keys

# Each round halves the edges above this share of the longest. Lower takes fewer rounds, and leaves worse shapes.
SHARE_OF_LONGEST = 0.7
LEAST_SHARE = 0.1  # of the waiting edges. A few very long ones must not each cost a round over all pieces
RARE = 0.01
# The corners at the ends of each edge, by the number of corners, in the order of VTK's quadratic cells.
EDGES = {2: [(0, 1)], 3: [(0, 1), (1, 2), (0, 2)], 4: [(0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3)]}


class Pieces(NamedTuple):
    """Simplices with shared points. Each lies in one of the first simplices, its root."""

    points: Array  # (points, d)
    simplices: Array  # (n, corners)
    root: Array  # (n,)


def _corner_pairs(simplices: Array) -> Array:
    """(2, edges): the two corners of each edge of a simplex."""
    return np.transpose(EDGES[simplices.shape[1]])


def _long_edges(pieces: Pieces, metric: Array, first_new_point: int) -> tuple[Array, Array]:
    """The keys and the lengths of the edges that are longer than 1 and end in a new point, once for each simplex."""
    one, other = _corner_pairs(pieces.simplices)
    is_new = pieces.simplices >= first_new_point
    row, edge = np.nonzero(is_new[:, one] | is_new[:, other])
    start = pieces.simplices[row, one[edge]]
    end = pieces.simplices[row, other[edge]]
    vectors = pieces.points[end] - pieces.points[start]
    squared = dot(vectors, dot(metric[pieces.root[row]], vectors[:, None]))
    is_long = squared > 1
    return pair_keys(start[is_long], end[is_long]), np.sqrt(squared[is_long])


def _halved(pieces: Pieces, keys: Array) -> Pieces:
    """Halve these edges. Each simplex takes its own in their order, so that neighbours cut a common face alike."""
    ends = np.stack(split_keys(keys), axis=1)
    middles = pieces.points[ends].mean(axis=1)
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
    return Pieces(np.concatenate([pieces.points, middles]), *map(np.concatenate, zip(*finished, strict=True)))


def _usual_longest(pieces: Pieces, metric: Array) -> float:
    """The length in the metric that the edges exceed in only the share RARE of the volume."""
    one, other = _corner_pairs(pieces.simplices)
    corners = pieces.points[pieces.simplices]
    edges = corners[:, other] - corners[:, one]
    longest = np.sqrt(dot(edges @ metric[pieces.root], edges).max(axis=1).clip(min=0))
    spokes = corners[:, 1:] - corners[:, :1]
    volume = np.sqrt(np.abs(np.linalg.det(spokes @ spokes.swapaxes(1, 2))))
    order = np.argsort(longest)
    return float(longest[order[np.searchsorted(np.cumsum(volume[order]), (1 - RARE) * volume.sum())]])


def bisected(pieces: Pieces, metric: Array, most_pieces: int) -> tuple[Pieces, float]:
    """Pieces whose edges are at most 1 long in the metrics (roots, d, d), if so many allow it.

    If not, also returns the length that their edges keep to in nearly all of the volume; or else 0.
    """
    keys = np.empty(0, dtype=np.int64)  # of the edges that wait to be halved, the longest first
    lengths = np.empty(0)
    first_new_point = 0
    while True:
        new_keys, new_lengths = _long_edges(pieces, metric, first_new_point)
        keys = np.append(keys, new_keys)
        lengths = np.append(lengths, new_lengths)
        if len(keys) == 0:
            return pieces, 0.0
        order = np.argsort(-lengths)
        distinct = order[np.sort(np.unique(keys[order], return_index=True)[1])]
        keys = keys[distinct]
        lengths = lengths[distinct]

        count = max(np.count_nonzero(lengths > SHARE_OF_LONGEST * lengths[0]), int(LEAST_SHARE * len(keys)))
        finer = _halved(pieces, keys[:count])
        if len(finer.simplices) > most_pieces:
            return pieces, _usual_longest(pieces, metric)
        first_new_point = len(pieces.points)
        pieces = finer
        keys = keys[count:]
        lengths = lengths[count:]


def with_middles(pieces: Pieces) -> Pieces:
    """Quadratic simplices: the corners of each are followed by the middles of its edges."""
    one, other = _corner_pairs(pieces.simplices)
    keys, edge = np.unique(pair_keys(pieces.simplices[:, one], pieces.simplices[:, other]), return_inverse=True)
    middles = pieces.points[np.stack(split_keys(keys))].mean(axis=0)
    simplices = np.column_stack([pieces.simplices, len(pieces.points) + edge.reshape(-1, len(one))])
    return Pieces(np.concatenate([pieces.points, middles]), simplices, pieces.root)
