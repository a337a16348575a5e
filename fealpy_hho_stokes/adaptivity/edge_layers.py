"""Thin layers of cells at the singular edges of a 3D flow.

There the flow is singular across the edge, and smooth along it. So the loop refines a mesh without layers, its base,
and cuts the layers anew before each solve. Only a mesh without tetrahedra keeps its layers. The cells that touch an
edge decide how many layers it gets.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.spatial import cKDTree

from ..core.arrays import Array, components, norm, pair_keys, split_keys
from ..core.simplices import cell_simplices
from ..mesh.curved.true_boundary import rim_displacement
from ..mesh.geometry import Geometry
from ..mesh.meshes import mesh_from
from ..mesh.refinement.layers import Leaving, with_layer
from ..mesh.refinement.mixed import FAILED_CUT, halved
from ..mesh.refinement.tetrahedra import are_tetrahedra, keys_of_tetrahedra
from ..mesh.refinement.wedges import across_wide_tetrahedra, chords, even_widths, fractions_at_distance, parted
from ..method import Method
from ..problems.data import Data
from ..quantities.singular_ridges import singular_ridges
from ..space.operators import Operators
from ..space.spaces import HHOStokesSpace
from .planning import wanted_sum
from .target import Assessment

# Of a layer, about, for the next, by degree. Thinner ones save cells, but their own error would rule.
FRACTIONS = (0.47, 0.47, 0.47, 0.38, 0.3, 0.25)
FRACTION_AT_CURVES = 0.38  # at most. Fewer layers pay there, since each cell costs about three times as much
FIRST_FRACTION = 0.5  # at prisms, of several layers. What a thinner one leaves of a cell holds most of the error
LARGEST_THINNING = 10  # in one step. Much of a cell's share stays outside its layers, so a deeper guess overshoots
LARGEST_THINNING_AT_CURVES = 3.5  # just short of the 4 that halving a curved edge once makes room for
OTHERS_GAIN = 8  # what one step gains on the other cells' shares, at best. The edges need not run ahead of them
LEAST_THICKNESS = 1e-3  # of the base's cells: the estimator and the solvers are tested up to that aspect ratio
EDGES_PART = 0.5  # of the wanted sum of shares, which the cells at all edges may keep together
SHARPEST_BEND = np.radians(75)  # within one line: a coarse circle bends by less at its nodes
HALVING_ROUNDS = 2  # in each step. More would make flat cells
PARTING_ROUNDS = 8  # at most. Each cuts a cell once, and a polygon within a rim needs a cut at each corner
CONVEX_CLEARANCE = 1  # a cell whose centroid is nearer to a side, in its frame, is not convex
LARGEST_GAP = 0.15  # between a curved edge and its chord, over the width of the innermost layer


class SingularLines:
    """The singular edges of a mesh, joined into lines that end where they turn or branch.

    edges      (n, 2) their nodes
    line       (n,) each edge's line
    at_prisms  (nodes,) flags for the nodes of cells that are no tetrahedra. Lines that meet there count as one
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
        others = geometry.cell_nodes.take(np.flatnonzero(~are_tetrahedra(geometry.skeleton)))
        self.at_prisms = np.isin(np.arange(len(turn)), others.values)
        is_corner &= ~self.at_prisms

        edge = np.repeat(np.arange(len(self.edges)), 2)[~is_corner[ends]]
        group = components(edge, len(self.edges) + ends[~is_corner[ends]], len(self.edges) + len(turn))
        self.line = np.unique(group[: len(self.edges)], return_inverse=True)[1]
        self.count = len(np.unique(self.line))

    def of_cells(self, geometry: Geometry) -> Array:
        """(cells,): a line that each cell touches, or -1."""
        of_node = np.full(len(geometry.node), -1)
        of_node[self.edges] = self.line[:, None]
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

    @property
    def is_curved(self) -> Array:
        """Flags (lines,). The edges of such a line are halved to make room for thinner layers."""
        return self.least_thickness > LEAST_THICKNESS

    @property
    def largest_thinning(self) -> Array:
        return np.where(self.is_curved, LARGEST_THINNING_AT_CURVES, LARGEST_THINNING)


def _usual_fraction(degree: int) -> float:
    return FRACTIONS[min(degree, len(FRACTIONS) - 1)]


def _bare(base: Geometry, lines: SingularLines) -> Layered:
    least_thickness = np.full(lines.count, LEAST_THICKNESS)
    if lines.count:
        np.maximum.at(least_thickness, lines.line, lines.least_thickness(base))
    return Layered(base, np.arange(base.cell_count), lines, np.ones(lines.count), least_thickness)


def _with_next_layer(
    geometry: Geometry, lines: SingularLines, is_cut: Array, fractions: Array, is_first: bool
) -> tuple[Geometry, Array]:
    """Around the edges that `is_cut` flags, with the `fractions` (lines,) of the last layer. Also returns the parents.

    At prisms the first layer has an even thickness. That makes its faces flat, and those of all within it.
    """
    edges = lines.edges[is_cut]
    fraction = np.zeros(len(geometry.node))
    np.maximum.at(fraction, edges, fractions[lines.line[is_cut], None])
    parent = np.arange(geometry.cell_count)
    if is_first and len(keys := np.setdiff1d(chords(geometry, lines.edges), keys_of_tetrahedra(geometry.skeleton))):
        geometry, parent = halved(geometry, keys, keeps_shapes=False)
    leaving = Leaving.of(geometry.skeleton, edges)
    fraction = fraction[leaving.near]
    if is_first:
        distance = fraction * even_widths(geometry, edges, lines.line[is_cut])[leaving.near]
        even = fractions_at_distance(geometry, edges, leaving, distance)
        fraction = np.where(lines.at_prisms[leaving.near], even, fraction)
    geometry, cell_parent = with_layer(geometry, edges, leaving, fraction)
    return geometry, parent[cell_parent]


def _space_on(method: Method, geometry: Geometry) -> HHOStokesSpace:
    return method.space(mesh_from(geometry.skeleton, None, geometry.labels))


def _check_cells(space: HHOStokesSpace) -> None:
    """Raises a ValueError if a cell cannot be tiled, or is too thin for the degree. No convex cell fails so."""
    geometry = space.geometry
    cells = np.flatnonzero(geometry.cell_faces.reduce(np.minimum, geometry.side_clearance) < CONVEX_CLEARANCE)
    if len(cells):
        cell_simplices(geometry, cells)
        Operators(geometry, space.p, space.stabilization, cells)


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
        line = lines.of_cells(geometry)
        shares = assessment.cell_shares
        wanted = wanted_sum(assessment)
        share_at_line = np.bincount(line + 1, shares, lines.count + 1)[1:]
        allowed = EDGES_PART * max(wanted, shares[line < 0].sum() / OTHERS_GAIN)
        excess = share_at_line / (allowed / lines.count)
        fraction = _usual_fraction(space.p)
        thinning = np.where(excess > 1, np.clip(excess, 1 / fraction, origin.largest_thinning), 1)
        thinning[excess < fraction**2] = fraction  # a layer has become needless, as the base's cells have shrunk
        self._ask_for(origin, thinning)

        may_deepen = origin.is_curved | (fraction * origin.thickness > origin.least_thickness)
        other_shares = np.where(np.append(may_deepen, False)[line], 0, shares)
        self.needs_more = bool((may_deepen & (excess > 1)).any() and other_shares.sum() <= wanted)
        base_shares = np.bincount(origin.parent, other_shares, origin.base.cell_count)
        return origin.base, replace(assessment, cell_shares=base_shares)

    def parents(self, space: HHOStokesSpace) -> Array:
        """(cells,): the cell of the base that each cell of a space is part of."""
        origin = self._origins.get(space)
        return origin.parent if origin else np.arange(space.geometry.cell_count)

    def put_on(self, method: Method, space: HHOStokesSpace) -> HHOStokesSpace:
        """The space with the layers that the last step asked for. If its cells allow none, the same space."""
        if len(self._places) == 0:
            return space
        method = replace(method, degree=space.p)
        try:
            with np.errstate(invalid="raise", divide="raise"):
                geometry, origin = self._cut(self._fitted_base(method, space), space.p)
            layered = _space_on(method, geometry)
            _check_cells(layered)
        except FAILED_CUT:
            self._places = self._places[:0]
            return space
        if are_tetrahedra(origin.base.skeleton).any():  # prisms are cut along their layers, which can therefore stay
            self._origins[layered] = origin
        return layered

    def _ask_for(self, origin: Layered, thinning: Array) -> None:
        """Note that the next innermost layers are to be thinner by these factors (lines,)."""
        self._places = origin.lines.middles
        self._thickness = np.minimum(origin.thickness / thinning, 1)[origin.lines.line]

    def _wanted_thickness(self, lines: SingularLines) -> Array:
        """(n,): that of the nearest of the last step's edges."""
        return self._thickness[cKDTree(self._places).query(lines.middles)[1]]

    def _fitted_base(self, method: Method, space: HHOStokesSpace) -> Layered:
        """Some cells are cut first, since layers would keep their faults."""

        def with_lines(geometry: Geometry) -> tuple[Geometry, SingularLines]:
            opened = _space_on(method, geometry).geometry
            return opened.whole, SingularLines(Data(method.pde, opened))

        geometry = space.geometry.whole
        lines = SingularLines(Data(method.pde, space.geometry))
        for _ in range(HALVING_ROUNDS):
            is_bent = lines.least_thickness(geometry) > np.maximum(self._wanted_thickness(lines), LEAST_THICKNESS)
            keys = np.append(across_wide_tetrahedra(geometry, lines.edges), pair_keys(*lines.edges[is_bent].T))
            keys = np.append(keys, np.intersect1d(chords(geometry, lines.edges), keys_of_tetrahedra(geometry.skeleton)))
            if len(keys) == 0:
                break
            geometry, lines = with_lines(halved(geometry, keys, keeps_shapes=False)[0])
        for _ in range(PARTING_ROUNDS):
            if (finer := parted(geometry, lines.edges)) is None:
                break
            geometry, lines = with_lines(finer)
        return _bare(geometry, lines)

    def _cut(self, origin: Layered, degree: int) -> tuple[Geometry, Layered]:
        """Layer after layer, so that each line ends at just the thickness that it wants."""
        lines = origin.lines
        geometry = origin.base
        wanted = np.ones(lines.count)
        np.minimum.at(wanted, lines.line, self._wanted_thickness(lines))
        wanted = np.maximum(wanted, origin.least_thickness)
        if geometry.labels.periodic_sides:  # both sides must be cut alike
            wanted[:] = wanted.min(initial=1)
        largest_fraction = np.where(origin.is_curved, FRACTION_AT_CURVES, 1)
        usual_fraction = np.minimum(_usual_fraction(degree), largest_fraction)
        counts = np.maximum(np.rint(np.log(wanted) / np.log(usual_fraction)), 0).astype(int)
        thickness = np.where(counts > 0, wanted, 1)
        at_prisms = np.bincount(lines.line, lines.at_prisms[lines.edges].all(axis=1), lines.count) > 0
        first = np.where(at_prisms & (counts > 1), FIRST_FRACTION, thickness ** (1 / np.maximum(counts, 1)))
        further = (thickness / first) ** (1 / np.maximum(counts - 1, 1))
        parent = origin.parent
        for layer in range(counts.max(initial=0)):
            is_cut = counts[lines.line] > layer
            fractions = further if layer else first
            geometry, cell_parent = _with_next_layer(geometry, lines, is_cut, fractions, is_first=layer == 0)
            parent = parent[cell_parent]
        return geometry, origin._replace(parent=parent, thickness=thickness)
