"""What Hadamard's formula misses at a sharp edge. At one of 270° its integrand grows like r^−0.91, so even cells a
millionth of the part's size leave out a quarter.

For a constant viscosity, Eshelby's tensor E = ∇uᵀσ(z) + ∇zᵀσ(u) − (σ(u):∇z + σ(z):∇u − 2ν D(u):D(z)) I has the
divergence −∇uᵀf* − ∇zᵀf. So for any field V the true flows have no defect

    ∫ E:∇V + V·div E over the fluid  −  ∫ V·EN over its boundary.

On a wall V·EN is V·N times Hadamard's integrand. So if V moves each sharp edge as the receding wall does, adding the
discrete flows' defect cancels the error there. V is linear on the simplices between each cell's middle and its faces.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ...core.arrays import TINY, Array, chunks, dot, norm, sum_by, transposed
from ...core.quadrature import simplex_rule
from ...mesh.geometry import Geometry
from ...mesh.ridges import Ridges
from ...quantities.conserved_shear import OnWall, conserved_shear, on_wall, true_traction
from ...scheme.flow import Flow
from ...space.gaps import true_rule
from .hadamard import NUMBERS_PER_FACE, Hadamard

NEIGHBOURS = 24  # among the points at which V is given, from which a node takes its own
DISTANCE_POWER = 4  # of their weights. V is then nearly constant around each, where the flows err most
FLAT_DIRECTION = 1e-2  # of the normals' largest second moment. Along such a direction an edge's motion is left out


def edge_motions(geometry: Geometry, edges: Ridges, receding: Array) -> tuple[Array, Array]:
    """The edges' nodes (n, d), and V (n, d) there, with V·N = 1 on the `receding` faces and 0 on others."""
    nodes, rows = np.unique(edges.nodes.ravel(), return_inverse=True)
    rows = np.tile(rows, 2)
    faces = np.repeat(np.append(edges.face, edges.neighbour), edges.nodes.shape[1])
    normals = on_wall(geometry, faces, geometry.node[nodes[rows], None]).normal[:, 0]
    moments = sum_by(rows, normals[:, :, None] * normals[:, None], len(nodes))
    wanted = sum_by(rows, normals * np.isin(faces, receding)[:, None], len(nodes))
    return geometry.node[nodes], dot(np.linalg.pinv(moments, FLAT_DIRECTION), wanted[:, None])


def spread_to_nodes(geometry: Geometry, points: Array, values: Array) -> Array:
    """V (nodes, d) from its values at some points, by Shepard's weights."""
    distances, nearest = cKDTree(points).query(geometry.node, np.arange(min(NEIGHBOURS, len(points))) + 1)
    weights = (np.maximum(distances[:, :1], TINY) / np.maximum(distances, TINY)) ** DISTANCE_POWER
    return np.einsum("nk,nkd->nd", weights / weights.sum(axis=1, keepdims=True), values[nearest])


class _Fields:
    """One flow at points (s, q, d) of cells (s,), with the symmetric stress and without its mean pressure."""

    def __init__(self, flow: Flow, cells: Array, points: Array) -> None:
        self.velocity = flow.velocity_at(cells, points)
        self.gradient = flow.gradient_at(cells, points)
        self.hoop_strain = flow.hoop_strain_at(cells, points)
        viscosity = flow.viscosity_at(cells, points)
        self.pressure = flow.at(flow.pressure, cells, points)[..., 0] - _mean_pressure(flow)
        viscous = viscosity[..., None, None] * (self.gradient + self.gradient.swapaxes(2, 3))
        self.stress = viscous - self.pressure[..., None, None] * np.eye(points.shape[-1])
        self.hoop_stress = 2 * viscosity * self.hoop_strain - self.pressure
        self.divergence = np.einsum("sqii->sq", self.gradient) + self.hoop_strain


def _mean_pressure(flow: Flow) -> float:
    """A constant adds nothing to the true flows' defect, but an atmosphere would swamp the discrete one."""
    volume = flow.geometry.cell_measure
    return float(flow.cell_pressure[:, 0] @ np.sqrt(volume) / volume.sum())


def _eshelby(u: _Fields, z: _Fields, of_expansion: Array) -> tuple[Array, Array]:
    """E (s, q, d, d), and its entry (s, q) around an axis of revolution. `of_expansion` is the true p div z."""
    work = np.einsum("sqij,sqij->sq", u.stress, z.gradient) + u.hoop_stress * z.hoop_strain - z.pressure * u.divergence
    work += of_expansion
    tensor = u.gradient.swapaxes(2, 3) @ z.stress + z.gradient.swapaxes(2, 3) @ u.stress
    tensor -= work[..., None, None] * np.eye(tensor.shape[-1])
    return tensor, u.hoop_strain * z.hoop_stress + z.hoop_strain * u.hoop_stress - work


class Defect:
    """`on_nodes` (nodes, d) gives the defect of any V, as its product with V's values there."""

    def __init__(self, formula: Hadamard) -> None:
        """One pass over the mesh serves all walls."""
        self._formula = formula
        geometry = self._geometry = formula.flow.geometry
        corners = geometry.cell_nodes
        self._middles = sum_by(corners.row, geometry.node[corners.values], geometry.cell_count) / corners.sizes[:, None]
        self.on_nodes = np.zeros(geometry.node.shape)
        self._on_middles = np.zeros(self._middles.shape)
        sides = geometry.cell_faces
        for part in chunks(np.arange(len(sides.values)), NUMBERS_PER_FACE * geometry.dim**2):
            self._add_cells(sides.row[part], sides.values[part])
        for faces in chunks(geometry.boundary_faces, NUMBERS_PER_FACE * geometry.dim):
            self._add_boundary(faces)
        np.add.at(self.on_nodes, corners.values, (self._on_middles / corners.sizes[:, None])[corners.row])

    def _add(self, cells: Array, nodes: Array, points: Array, vectors: Array, tensors: Array | None = None) -> None:
        """Σ vectors·V + tensors:∇V over points (s, q, d), on the simplices from the cells' middles to nodes (s, d)."""
        middles = self._middles[cells, None]
        slopes = np.linalg.pinv(self._geometry.node[nodes] - middles)  # (s, d, nodes) of the nodes' hat functions
        tested = transposed((points - middles) @ slopes) @ vectors
        if tensors is not None:
            tested += transposed(tensors.sum(axis=1) @ slopes)
        np.add.at(self.on_nodes, nodes, tested)
        np.add.at(self._on_middles, cells, vectors.sum(axis=1) - tested.sum(axis=1))

    def _add_volume(self, cells: Array, nodes: Array, points: Array, weights: Array) -> None:
        """E:∇V + V·div E, with the girth in the weights (s, q)."""
        flow, dual = self._formula.flow, self._formula.dual
        u, z = _Fields(flow, cells, points), _Fields(dual, cells, points)
        dual_force = dual.data.source(cells, points) if dual.data.source else np.zeros(points.shape)
        if flow.friction:
            dual_force = dual_force - flow.friction.at(cells, points)[..., None] * z.velocity
        if flow.data.density is not None:
            carried = dot(z.gradient, u.velocity[:, :, None]) - dot(u.gradient.swapaxes(2, 3), z.velocity[:, :, None])
            dual_force = dual_force + flow.data.density[cells, None, None] * carried
        divergence = -dot(u.gradient.swapaxes(2, 3), dual_force[:, :, None])
        divergence -= dot(z.gradient.swapaxes(2, 3), flow.force_at(cells, points)[:, :, None])
        tensor, around_axis = _eshelby(u, z, self._formula.of_expansion(cells, points))
        if (axis := self._geometry.radial_axis) is not None:
            divergence[..., axis] += around_axis / points[..., axis]
        weights = weights * self._geometry.girth(points)
        self._add(cells, nodes, points, weights[..., None] * divergence, weights[..., None, None] * tensor)

    def _add_cells(self, cells: Array, faces: Array) -> None:
        """The cones over some sides of cells. Their volumes have signs, so that a cell need not be convex."""
        geometry = self._geometry
        tiles = geometry.face_simplices.take(faces)
        cells, faces = cells[tiles.row], faces[tiles.row]
        nodes = geometry.simplex_nodes[tiles.values]
        corners = np.concatenate([self._middles[cells, None], geometry.node[nodes]], axis=1)
        outward = np.where(geometry.face_cells[faces, 0] == cells, 1, -1)
        heights = outward * dot(corners[:, 1] - corners[:, 0], geometry.face_normal[faces])
        points, weights = simplex_rule(geometry.dim, 2 * self._formula.flow.space.p + 1)
        volumes = heights * geometry.simplex_measure[tiles.values] / geometry.dim
        self._add_volume(cells, nodes, points @ corners, volumes[:, None] * weights)

    def _on_walls(self, wall: OnWall) -> Array:
        """EN (s, q, d) on rigid walls, from the conserved tractions, as Hadamard's formula takes them."""
        formula = self._formula
        values = (formula.of_shears(wall) - formula.of_expansion(wall.cells, wall.points))[..., None] * wall.normal
        for turning, other in ((formula.walls, formula.dual), (formula.dual_walls, formula.flow)):
            if turning.spin[wall.faces].any():
                values += _symmetric_traction(other, wall) @ turning.spin[wall.faces]
        return values

    def _add_boundary(self, faces: Array) -> None:
        """−V·EN on the true shapes, and the volume's terms in their gaps."""
        geometry = self._geometry
        formula = self._formula
        rule = true_rule(geometry, faces, formula.degree)
        wall = on_wall(geometry, rule.flat.entity, rule.flat.points)
        nodes = geometry.simplex_nodes[geometry.face_simplices.take(faces).values]
        u, z = (_Fields(own, wall.cells, wall.points) for own in (formula.flow, formula.dual))
        tensor, _ = _eshelby(u, z, formula.of_expansion(wall.cells, wall.points))
        values = dot(tensor, wall.normal[:, :, None])
        if (rigid := formula.holds[wall.faces]).any():
            values[rigid] = self._on_walls(wall.take(rigid))
        areas = norm(rule.area) * geometry.girth(wall.points)
        self._add(wall.cells, nodes, wall.points, -areas[..., None] * values)
        if (curved := np.isin(wall.faces, geometry.labels.curved_faces)).any():
            points, weights = rule.in_gap(0)
            self._add_volume(wall.cells[curved], nodes[curved], points[curved], weights[curved])


def _symmetric_traction(flow: Flow, wall: OnWall) -> Array:
    """σN (s, q, d) on a rigid wall, without the mean pressure. The two stresses differ only along the wall."""
    across = dot(true_traction(flow, wall), wall.normal) + _mean_pressure(flow)
    return across[..., None] * wall.normal - conserved_shear(flow, wall)
