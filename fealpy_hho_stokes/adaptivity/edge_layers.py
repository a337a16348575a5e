"""Thin layers of cells at the singular edges of a 3D flow.

There the flow is singular across the edge, and smooth along it. So the loop refines a mesh without layers, its base,
and cuts the layers anew before each solve. The cells that touch an edge decide how many layers it gets.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial import cKDTree

from ..base.arrays import TINY, Array, components, dot, norm, pair_keys, split_keys
from ..mesh.convert import geometry_of
from ..mesh.curved.true_boundary import face_gaps
from ..mesh.geometry import Geometry
from ..mesh.meshes import mesh_from
from ..mesh.refinement.layers import with_layer
from ..mesh.refinement.projection import moved_onto_shapes
from ..mesh.refinement.tetrahedra import is_tetrahedral, with_edges_halved
from ..mesh.repair.merging import ratios_of_gaps
from ..mesh.ridges import SMALL_ANGLES, boundary_ridges
from ..problems.data import Data
from ..scheme.method import Method
from ..space.spaces import HHOStokesSpace
from .planning import wanted_sum
from .singular_ridges import singular_ridges
from .target import Assessment

# Each layer is this part of the last. Thinner ones save cells, but from degree 4 on their own error would rule.
FRACTION, FRACTION_AT_HIGH_DEGREE, HIGH_DEGREE = 0.35, 0.45, 4
LEAST_THICKNESS = 1e-3  # of the base's cells: the estimator and the solvers are tested up to that aspect ratio
EDGES_PART = 0.2  # of the wanted sum of shares, which the cells at all edges may keep together
LARGEST_GAP_RATIO = 1.0  # a thinner layer would lie within the gap at its curved face


class SingularLines:
    """The singular edges of a mesh, joined into lines that end where they turn or branch.

    edges    (n, 2) their nodes
    line     (n,) each edge's line
    corners  the nodes at which lines meet
    """

    def __init__(self, data: Data) -> None:
        """The nodes are those of the whole mesh, in which no interface is cut open."""
        geometry = data.geometry.whole
        singular = singular_ridges(data)
        ridges = boundary_ridges(geometry)
        is_singular = np.isin(pair_keys(ridges.face, ridges.neighbour), pair_keys(singular.face, singular.neighbour))
        self.edges = ridges.nodes[is_singular & (ridges.face < ridges.neighbour)]
        self.middles = geometry.node[self.edges].mean(axis=1)

        # Where a line runs straight on, the directions in which its two edges leave a node cancel.
        ends = self.edges.ravel()
        leaving = geometry.node[self.edges[:, ::-1].ravel()] - geometry.node[ends]
        turn = np.zeros(geometry.node.shape)
        np.add.at(turn, ends, leaving / norm(leaving)[:, None])
        count = np.bincount(ends, minlength=len(turn))
        is_corner = (count > 2) | ((count == 2) & (dot(turn, turn) > (2 * SMALL_ANGLES[1]) ** 2))
        self.corners = np.flatnonzero(is_corner)

        edge = np.repeat(np.arange(len(self.edges)), 2)[~is_corner[ends]]
        group = components(edge, len(self.edges) + ends[~is_corner[ends]], len(self.edges) + len(turn))
        self.line = np.unique(group[: len(self.edges)], return_inverse=True)[1]
        self.count = len(np.unique(self.line))

    def of_cells(self, geometry: Geometry, left_out: Array) -> Array:
        """(cells,): a line that each cell touches, or -1. The nodes `left_out` do not count."""
        of_node = np.full(len(geometry.node), -1)
        of_node[self.edges] = self.line[:, None]
        of_node[left_out] = -1
        return geometry.cell_nodes.reduce(np.maximum, of_node[geometry.cell_nodes.values])

    def have_room(self, geometry: Geometry, fraction: float) -> Array:
        """Flags for the lines at which the gaps of curved faces leave room for one more layer."""
        if len(geometry.labels.curved_faces) == 0:
            return np.ones(self.count, dtype=bool)
        nodes = geometry.cell_nodes
        at_node = np.zeros(len(geometry.node))
        np.maximum.at(at_node, nodes.values, ratios_of_gaps(geometry, face_gaps(geometry))[nodes.row])
        is_tight = at_node[self.edges].max(axis=1) > fraction * LARGEST_GAP_RATIO
        return np.bincount(self.line, is_tight, self.count) == 0


class Layered(NamedTuple):
    """How a space's mesh came about."""

    base: Geometry
    parent: Array  # (cells,) in the base
    lines: SingularLines
    thickness: Array  # (lines,) of the innermost layer, as a part of the base's cells
    left_out: Array  # nodes of the lines that get no layers


def _fraction(degree: int) -> float:
    return FRACTION if degree < HIGH_DEGREE else FRACTION_AT_HIGH_DEGREE


def _without_chords(geometry: Geometry, lines: SingularLines) -> Geometry:
    """Halve the other edges between singular nodes, so that each tetrahedron touches one singular edge at most."""
    keys = np.setdiff1d(geometry.skeleton.faces.edge_keys(), pair_keys(*lines.edges.T))
    chords = keys[np.isin(split_keys(keys), lines.edges).all(axis=0)]
    if len(chords) == 0 or not is_tetrahedral(geometry.skeleton):
        return geometry
    skeleton, face_parent, cell_parent = with_edges_halved(geometry, chords)
    skeleton, labels = moved_onto_shapes(skeleton, geometry.labels.inherited(face_parent, cell_parent))
    return geometry_of(mesh_from(skeleton, None, labels))


def _bare(base: Geometry, lines: SingularLines) -> Layered:
    """Only tetrahedra are cut well at a corner. Other cells there are left to the base's refinement."""
    nodes = base.cell_nodes
    left_out = np.intersect1d(lines.corners, nodes.values[nodes.sizes[nodes.row] > 4])
    return Layered(base, np.arange(base.cell_count), lines, np.ones(lines.count), left_out)


class EdgeLayers:
    """Takes the layers off after a step, and puts them on before the next."""

    def __init__(self) -> None:
        self._origins: WeakKeyDictionary[HHOStokesSpace, Layered] = WeakKeyDictionary()
        self._places = np.empty((0, 3))  # the middles of the singular edges, as last seen
        self._thickness = np.empty(0)  # that they need, at the degree 0
        self.needs_more = False  # whether more layers alone should reach the target

    def taken_off(self, data: Data, space: HHOStokesSpace, assessment: Assessment) -> tuple[Geometry, Assessment]:
        """The base, and the assessment with those of the shares on its cells that more layers will not lessen.

        The share at an edge falls like the thickness, since no singularity is stronger than √r, and like (k + 1)⁻².
        """
        geometry = space.geometry.whole
        origin = self._origins.get(space) or _bare(geometry, SingularLines(data))
        lines = origin.lines
        self.needs_more = False
        if lines.count == 0:
            return geometry, assessment
        line = lines.of_cells(geometry, origin.left_out)
        shares = assessment.cell_shares
        wanted = wanted_sum(assessment)
        share_at_line = np.bincount(line + 1, shares, lines.count + 1)[1:]
        excess = share_at_line / (EDGES_PART * wanted / lines.count)
        thickness = origin.thickness / (np.maximum(excess, TINY) * (space.p + 1) ** 2)
        self._places = lines.middles
        self._thickness = thickness[lines.line]

        fraction = _fraction(space.p)
        may_deepen = lines.have_room(geometry, fraction) & (fraction * origin.thickness > LEAST_THICKNESS)
        other_shares = np.where(np.append(may_deepen, False)[line], 0, shares)
        self.needs_more = bool((may_deepen & (excess > 1)).any() and other_shares.sum() <= wanted)
        base_shares = np.bincount(origin.parent, other_shares, origin.base.cell_count)
        return origin.base, replace(assessment, cell_shares=base_shares, has_layers=bool(may_deepen.any()))

    def put_on(self, method: Method, space: HHOStokesSpace) -> HHOStokesSpace:
        """The space with the layers that the last step asked for. If its cells allow none, the same space."""
        if len(self._places) == 0:
            return space
        method = replace(method, degree=space.p)
        lines = SingularLines(Data(method.pde, space.geometry))
        try:
            geometry, origin = self._cut(_bare(_without_chords(space.geometry.whole, lines), lines), space.p)
            layered = method.space(mesh_from(geometry.skeleton, None, geometry.labels))
        except ValueError:  # a cell came out empty or folded
            self._places = self._places[:0]
            return space
        self._origins[layered] = origin
        return layered

    def _cut(self, origin: Layered, degree: int) -> tuple[Geometry, Layered]:
        """Layer after layer, at each line until it is thin enough."""
        lines = origin.lines
        geometry = origin.base
        fraction = _fraction(degree)
        wanted = np.ones(lines.count)
        np.minimum.at(wanted, lines.line, self._thickness[cKDTree(self._places).query(lines.middles)[1]])
        wanted = np.maximum(wanted * (degree + 1) ** 2, LEAST_THICKNESS / fraction)
        if geometry.labels.periodic_sides:  # both sides must be cut alike
            wanted[:] = wanted.min(initial=1)
        while (is_cut := (origin.thickness > wanted) & lines.have_room(geometry, fraction)).any():
            is_near = np.zeros(len(geometry.node), dtype=bool)
            is_near[lines.edges[is_cut[lines.line]]] = True
            is_near[origin.left_out] = False
            skeleton, labels, parent = with_layer(geometry.skeleton, geometry.labels, is_near, fraction)
            geometry = geometry_of(mesh_from(skeleton, None, labels))
            thickness = np.where(is_cut, fraction, 1) * origin.thickness
            origin = origin._replace(parent=origin.parent[parent], thickness=thickness)
        return geometry, origin
