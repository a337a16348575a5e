"""The multifrontal method: a sparse factor as a tree of dense ones.

Each front sums the matrices of its cells, and what its children have left. It eliminates its pivots, and leaves the
Schur complement on its border to its parent. At a high degree nearly all the work is in products of dense matrices,
and no sparse matrix is ever built.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order

from ..base.threads import map_chunks
from ..core.arrays import Array
from ..core.ragged import Ragged
from .elimination import Tree

Panel = TypeVar("Panel")  # what a front keeps of its pivots' rows and columns

# A front joins its parent if the factor gains few zeros by that: as many as take the time of one more front,
# and a part of the entries that it would have to pass on.
FREE_ZEROS = 4000
ZEROS_PER_ENTRY = 0.05
SLICE_ENTRIES = 400  # adding a slice takes as long as adding so many entries one by one
BRANCHES = 16  # the threads share subtrees with at most this part of the work each


class Element(NamedTuple):
    unknowns: Array
    matrix: Array


class Front(NamedTuple):
    """In the order of elimination."""

    pivots: slice
    unknowns: Array  # the pivots, and then the border


def _fronts_of_nodes(tree: Tree, pivot_counts: Array, face_size: int) -> Array:
    """(nodes,): the node whose front eliminates each node's pivots."""
    pivots = pivot_counts.tolist()
    border = (face_size * tree.border).tolist()
    host = list(range(len(pivots)))
    for node, parent in enumerate(tree.parent.tolist()):
        zeros = pivots[node] * (pivots[parent] + border[parent] - border[node])
        if parent >= 0 and zeros <= FREE_ZEROS + ZEROS_PER_ENTRY * border[node] ** 2:
            host[node] = parent
            pivots[parent] += pivots[node]
    for node in reversed(range(len(host))):
        host[node] = host[host[node]]
    return np.array(host)


def _children_first(parent: Array) -> Array:
    """The nodes, so that each subtree is one run that ends in its root. Few borders then wait at any time."""
    count = len(parent)
    edges = sparse.csr_matrix((np.ones(count), (parent % (count + 1), np.arange(count))), (count + 1, count + 1))
    return depth_first_order(edges, count, return_predecessors=False)[:0:-1]


def _add(matrix: Array, places: Array, part: Array) -> None:
    """matrix[places, places] += part. The places come in runs, a face's at least."""
    ends = np.flatnonzero(places[1:] - places[:-1] != 1) + 1
    if SLICE_ENTRIES * len(ends) ** 2 >= part.size:
        np.add.at(matrix.ravel(), (places[:, None] * len(matrix) + places).ravel(), part.ravel())
        return
    bounds = [0, *ends.tolist(), len(places)]
    runs = [(slice(a, b), slice(places[a], places[a] + b - a)) for a, b in zip(bounds, bounds[1:], strict=False)]
    for rows, their_rows in runs:
        for columns, their_columns in runs:
            matrix[their_rows, their_columns] += part[rows, columns]


def _summed(elements: list[Element]) -> Element:
    unknowns = np.unique(np.concatenate([np.empty(0, dtype=int), *(element.unknowns for element in elements)]))
    matrix = np.zeros((len(unknowns), len(unknowns)))
    for element in elements:
        _add(matrix, unknowns.searchsorted(element.unknowns), element.matrix)
    return Element(unknowns, matrix)


def _branches(parent: Array, work: Array) -> tuple[list[range], Array]:
    """Subtrees that can be factored at the same time, and the fronts above them."""
    below = np.append(work, 0).tolist()  # the last stands for all, above the roots
    for front, above in enumerate(parent.tolist()):
        below[above] += below[front]
    is_top = np.array(below) > below[-1] / BRANCHES
    is_top[-1] = True
    ends = np.flatnonzero(is_top[parent] & ~is_top[:-1]) + 1
    starts = np.append(0, np.flatnonzero(is_top[parent]) + 1)
    starts = starts[np.searchsorted(starts, ends) - 1]
    return list(map(range, starts, ends)), np.flatnonzero(is_top[:-1])


class Factor(Generic[Panel]):
    """The sum of the cells' matrices, with all unknowns eliminated but those that are kept.

    order   the unknowns in the order of elimination, the kept ones last
    steps   each front that has pivots, with its panel
    rest    the Schur complement on the kept unknowns
    """

    def __init__(
        self,
        tree: Tree,
        face_size: int,
        node_of_unknown: Array,
        cells: Array,
        element: Callable[[int], Element],
        eliminate: Callable[[Array, int], tuple[Panel, Array]],
    ) -> None:
        """An unknown's node is −1 if it is absent, and the count of nodes if it is kept.

        `eliminate(matrix, pivots)` returns the panel and the Schur complement.
        """
        node_count = len(tree.parent)
        present = np.flatnonzero(node_of_unknown >= 0)
        nodes = node_of_unknown[present]
        host = _fronts_of_nodes(tree, np.bincount(nodes, minlength=node_count)[:node_count], face_size)
        sequence = _children_first(tree.parent)
        heads = sequence[host[sequence] == sequence]
        count = len(heads)
        front_of_node = np.full(node_count + 1, count)
        front_of_node[heads] = np.arange(count)
        front_of_node[:-1] = front_of_node[host]
        parent = front_of_node[tree.parent[heads]]  # a root's is `count`

        self.order = present[np.lexsort((nodes, front_of_node[nodes]))]
        position = np.empty(len(node_of_unknown), dtype=int)
        position[self.order] = np.arange(len(self.order))
        pivots = np.bincount(front_of_node[nodes], minlength=count + 1)
        start = np.append(0, np.cumsum(pivots)).tolist()
        cell_front = front_of_node[cells]
        cells_of = Ragged(cells[np.argsort(cell_front, kind="stable")], np.bincount(cell_front, minlength=count))
        waiting: list[list[Element]] = [[] for _ in range(count + 1)]
        steps: dict[int, tuple[Front, Panel]] = {}

        def factor(front: int) -> Element:
            own = map(element, cells_of.values[cells_of.start[front] : cells_of.start[front + 1]])
            unknowns, matrix = _summed(waiting[front] + [Element(position[at], part) for at, part in own])
            waiting[front] = []
            if pivots[front]:
                panel, matrix = eliminate(matrix, pivots[front])
                steps[front] = Front(slice(start[front], start[front + 1]), unknowns), panel
            return Element(unknowns[pivots[front] :], matrix)

        def factor_branch(branch: range) -> Element:
            for front in branch[:-1]:
                waiting[parent[front]].append(factor(front))
            return factor(branch[-1])

        work = pivots[:-1] * (pivots[:-1] + face_size * tree.border[heads]) ** 2.0
        branches, top = _branches(parent, work)
        for branch, left in zip(branches, map_chunks(factor_branch, branches), strict=True):
            waiting[parent[branch[-1]]].append(left)
        for front in top:
            waiting[parent[front]].append(factor(front))
        self.steps = [steps[front] for front in sorted(steps)]
        self.rest = _summed(waiting[count]).matrix
