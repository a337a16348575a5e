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

from ..core.arrays import Array, components, dot, norm, pair_keys, split_keys
from ..mesh.cells.cutting import cut_cells
from ..mesh.convert import geometry_of
from ..mesh.curved.true_boundary import rim_displacement
from ..mesh.geometry import Geometry
from ..mesh.meshes import NamedMesh, mesh_from
from ..mesh.refinement.layers import with_layer
from ..mesh.refinement.projection import moved_onto_shapes
from ..mesh.refinement.tetrahedra import EDGES, is_tetrahedral, with_edges_halved
from ..method import Method
from ..problems.data import Data
from ..quantities.singular_ridges import singular_ridges
from ..space.spaces import HHOStokesSpace
from .planning import wanted_sum
from .target import Assessment

FRACTION = 0.47  # of a layer, about, for the next. Thinner ones save cells, but their own error would rule
FRACTION_AT_CURVES = 0.38  # fewer layers pay at a curved edge, where each cell costs about three times as much
LEAST_THICKNESS = 1e-3  # of the base's cells: the estimator and the solvers are tested up to that aspect ratio
EDGES_PART = 0.5  # of the wanted sum of shares, which the cells at all edges may keep together
SHARPEST_BEND = np.radians(75)  # within one line: a coarse circle bends by less at its nodes
WIDEST_WEDGE = np.radians(65)  # around an edge. One polynomial follows the singular flow badly over more
HALVING_ROUNDS = 2  # in each step. More would make flat cells
LARGEST_GAP = 0.15  # between a curved edge and its chord, over the width of the innermost layer


class SingularLines:
    """The singular edges of a mesh, joined into lines that end where they turn or branch.

    edges    (n, 2) their nodes
    line     (n,) each edge's line
    corners  the nodes at which lines meet
    """

    def __init__(self, data: Data) -> None:
        """The nodes are those of the whole mesh, in which no interface is cut open."""
        geometry = data.geometry.whole
        ridges = singular_ridges(data)
        self.edges = ridges.nodes
        self.faces = np.stack([ridges.face, ridges.neighbour], axis=1)
        self.middles = geometry.node[self.edges].mean(axis=1)

        # Where a line runs straight on, the directions in which its two edges leave a node cancel.
        ends = self.edges.ravel()
        leaving = geometry.node[self.edges[:, ::-1].ravel()] - geometry.node[ends]
        turn = np.zeros(geometry.node.shape)
        np.add.at(turn, ends, leaving / norm(leaving)[:, None])
        count = np.bincount(ends, minlength=len(turn))
        is_corner = (count > 2) | ((count == 2) & (norm(turn) > 2 * np.sin(SHARPEST_BEND / 2)))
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

    def least_thickness(self, geometry: Geometry) -> Array:
        """(n,): the part of its cells' width that a layer at each edge needs, so that it holds the true edge."""
        middles = self.middles[:, None]
        gap = norm(rim_displacement(geometry, self.faces[:, 0], self.faces[:, 1], middles)[:, 0])
        start, end = split_keys(np.setdiff1d(geometry.skeleton.faces.edge_keys(), pair_keys(*self.edges.T)))
        width = np.full(len(geometry.node), np.inf)
        for nodes in (start, end):
            np.minimum.at(width, nodes, norm(geometry.node[end] - geometry.node[start]))
        return gap / (LARGEST_GAP * width[self.edges].mean(axis=1))


class Layered(NamedTuple):
    """How a space's mesh came about."""

    base: Geometry
    parent: Array  # (cells,) in the base
    lines: SingularLines
    thickness: Array  # (lines,) of the innermost layer, as a part of the base's cells
    least_thickness: Array  # (lines,) that it may get
    left_out: Array  # nodes of the lines that get no layers


def _chords(geometry: Geometry, lines: SingularLines) -> Array:
    """The keys of the other edges between singular nodes. Without them, a tetrahedron has one singular edge at most."""
    keys = np.setdiff1d(geometry.skeleton.faces.edge_keys(), pair_keys(*lines.edges.T))
    return keys[np.isin(split_keys(keys), lines.edges).all(axis=0)]


def _across_wide_wedges(geometry: Geometry, lines: SingularLines) -> Array:
    """The keys of the edges that face a singular edge, in the tetrahedra that span a wide angle around that."""
    corners = geometry.cell_nodes.values.reshape(-1, 4)
    ends = corners[:, EDGES]
    cell, edge = np.nonzero(np.isin(pair_keys(ends[..., 0], ends[..., 1]), pair_keys(*lines.edges.T)))
    start, end = geometry.node[ends[cell, edge].T]
    opposite = ends[cell, len(EDGES) - 1 - edge]
    one, other = np.cross(end - start, geometry.node[opposite.T] - start)
    is_wide = dot(one, other) < np.cos(WIDEST_WEDGE) * norm(one) * norm(other)
    return pair_keys(*opposite[is_wide].T)


def _parted_at_edges(geometry: Geometry, lines: SingularLines) -> NamedMesh | None:
    """A cell that has both faces of a singular edge has no layer to give. It is cut through that edge first."""
    one, other = geometry.face_cells[lines.faces.T, 0]
    cells, first = np.unique(one[one == other], return_index=True)
    if len(cells) == 0:
        return None
    edge = np.flatnonzero(one == other)[first]
    start, end = geometry.node[lines.edges[edge].T]
    normal = np.cross(end - start, geometry.face_normal[lines.faces[edge]].sum(axis=1))
    normal /= norm(normal)[:, None]
    skeleton, face_parent, cell_parent = cut_cells(
        geometry.skeleton, cells, start, normal, geometry.cell_diameter[cells]
    )
    skeleton, labels = moved_onto_shapes(skeleton, geometry.labels.inherited(face_parent, cell_parent))
    return mesh_from(skeleton, None, labels)


def _bare(base: Geometry, lines: SingularLines) -> Layered:
    """Only tetrahedra are cut well at a corner. Other cells there are left to the base's refinement."""
    nodes = base.cell_nodes
    left_out = np.intersect1d(lines.corners, nodes.values[nodes.sizes[nodes.row] > 4])
    least_thickness = np.full(lines.count, LEAST_THICKNESS)
    if lines.count:
        np.maximum.at(least_thickness, lines.line, lines.least_thickness(base))
    return Layered(base, np.arange(base.cell_count), lines, np.ones(lines.count), least_thickness, left_out)


class EdgeLayers:
    """Takes the layers off after a step, and puts them on before the next."""

    def __init__(self) -> None:
        self._origins: WeakKeyDictionary[HHOStokesSpace, Layered] = WeakKeyDictionary()
        self._places = np.empty((0, 3))  # the middles of the singular edges, as last seen
        self._thickness = np.empty(0)  # that their innermost layers need
        self.needs_more = False  # whether more layers alone should reach the target

    def taken_off(self, data: Data, space: HHOStokesSpace, assessment: Assessment) -> tuple[Geometry, Assessment]:
        """The base, and the assessment with those of the shares on its cells that more layers will not lessen.

        The share at an edge falls like the thickness, since no singularity is stronger than √r.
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
        thickness = origin.thickness * np.where(excess > 1, np.minimum(1 / np.maximum(excess, 1), FRACTION), 1)
        self._places = lines.middles
        self._thickness = thickness[lines.line]

        may_deepen = FRACTION * origin.thickness > origin.least_thickness
        if is_tetrahedral(origin.base.skeleton):  # there a curved edge is halved to make room
            may_deepen |= origin.least_thickness > LEAST_THICKNESS
        other_shares = np.where(np.append(may_deepen, False)[line], 0, shares)
        self.needs_more = bool((may_deepen & (excess > 1)).any() and other_shares.sum() <= wanted)
        base_shares = np.bincount(origin.parent, other_shares, origin.base.cell_count)
        has_layers = bool((may_deepen | (origin.thickness < 1)).any())
        return origin.base, replace(assessment, cell_shares=base_shares, has_layers=has_layers)

    def put_on(self, method: Method, space: HHOStokesSpace) -> HHOStokesSpace:
        """The space with the layers that the last step asked for. If its cells allow none, the same space."""
        if len(self._places) == 0:
            return space
        method = replace(method, degree=space.p)
        try:
            with np.errstate(invalid="raise", divide="raise"):
                geometry, origin = self._cut(self._fitted_base(method, space))
            layered = method.space(mesh_from(geometry.skeleton, None, geometry.labels))
        except (ValueError, FloatingPointError):  # a cell came out empty or folded
            self._places = self._places[:0]
            return space
        self._origins[layered] = origin
        return layered

    def _wanted_thickness(self, lines: SingularLines) -> Array:
        """(n,): that of the nearest of the last step's edges."""
        return self._thickness[cKDTree(self._places).query(lines.middles)[1]]

    def _fitted_base(self, method: Method, space: HHOStokesSpace) -> Layered:
        """Some edges of tetrahedra are halved first, since layers would keep those cells' faults."""
        lines = SingularLines(Data(method.pde, space.geometry))
        for _ in range(HALVING_ROUNDS if is_tetrahedral(space.geometry.whole.skeleton) else 0):
            geometry = space.geometry.whole
            is_bent = lines.least_thickness(geometry) > np.maximum(self._wanted_thickness(lines), LEAST_THICKNESS)
            keys = [_chords(geometry, lines), _across_wide_wedges(geometry, lines), pair_keys(*lines.edges[is_bent].T)]
            if not any(map(len, keys)):
                break
            skeleton, face_parent, cell_parent = with_edges_halved(geometry, np.concatenate(keys))
            skeleton, labels = moved_onto_shapes(skeleton, geometry.labels.inherited(face_parent, cell_parent))
            space = method.space(mesh_from(skeleton, None, labels))
            lines = SingularLines(Data(method.pde, space.geometry))
        geometry = space.geometry.whole
        if not is_tetrahedral(geometry.skeleton) and (mesh := _parted_at_edges(geometry, lines)):
            space = method.space(mesh)
            lines = SingularLines(Data(method.pde, space.geometry))
        return _bare(space.geometry.whole, lines)

    def _cut(self, origin: Layered) -> tuple[Geometry, Layered]:
        """Layer after layer, so that each line ends at just the thickness that it wants."""
        lines = origin.lines
        geometry = origin.base
        wanted = np.ones(lines.count)
        np.minimum.at(wanted, lines.line, self._wanted_thickness(lines))
        wanted = np.maximum(wanted, origin.least_thickness)
        if geometry.labels.periodic_sides:  # both sides must be cut alike
            wanted[:] = wanted.min(initial=1)
        usual_fraction = np.where(origin.least_thickness > LEAST_THICKNESS, FRACTION_AT_CURVES, FRACTION)
        counts = np.maximum(np.rint(np.log(wanted) / np.log(usual_fraction)), 0).astype(int)
        thickness = np.where(counts > 0, wanted, 1)
        fractions = thickness ** (1 / np.maximum(counts, 1))
        parent = origin.parent
        for layer in range(counts.max(initial=0)):
            fraction = np.zeros(len(geometry.node))
            np.maximum.at(fraction, lines.edges, np.where(counts > layer, fractions, 0)[lines.line, None])
            fraction[origin.left_out] = 0
            skeleton, labels, cell_parent = with_layer(geometry.skeleton, geometry.labels, fraction)
            geometry = geometry_of(mesh_from(skeleton, None, labels))
            parent = parent[cell_parent]
        return geometry, origin._replace(parent=parent, thickness=thickness)
