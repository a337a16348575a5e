"""Refinement by a FEALPy mesh's own `uniform_refine` and `bisect`, which keep the kind of its cells."""

from __future__ import annotations

from copy import deepcopy

import numpy as np
from fealpy.mesh import QuadrangleMesh, TetrahedronMesh, TriangleMesh
from fealpy.mesh.mesh_base import Mesh as FealpyMesh

from ...core.arrays import Array, dot
from ...core.backend import as_tensor
from ...core.fealpy_meshes import is_kind
from ...core.locator import Locator
from ..convert import geometry_of
from ..geometry import Geometry
from ..labels import Labels
from ..meshes import mesh_from
from ..protocol import Mesh
from .projection import moved_onto_shapes
from .refine import refined

OWN_REFINERS = ("TriangleMesh", "TetrahedronMesh", "QuadrangleMesh", "HexahedronMesh", "PrismMesh", "UniformMesh")
KIND_OF_CELLS = {(2, 3): TriangleMesh, (2, 4): QuadrangleMesh, (3, 4): TetrahedronMesh}  # by dimension and corners
IN_THE_PLANE = 1e-8  # of a face's diameter


def _bare_copy(mesh: Mesh, geometry: Geometry) -> FealpyMesh:
    """A mesh without labels that can refine itself. One of polygons or polyhedra can, if its cells are all alike."""
    if is_kind(mesh, *OWN_REFINERS):
        return Labels().put_on(deepcopy(mesh))
    corners = geometry.cell_nodes
    kind = KIND_OF_CELLS.get((geometry.dim, corners.sizes.max()))
    if kind is None or np.ptp(corners.sizes):
        raise ValueError(
            f'refiner="fealpy" cannot refine this {type(mesh).__name__}: its cells must be all triangles, '
            "all quadrangles or all tetrahedra"
        )
    cells = corners.values.reshape(geometry.cell_count, -1).copy()
    if kind is TetrahedronMesh:
        is_inverted = np.linalg.det(geometry.node[cells[:, 1:]] - geometry.node[cells[:, :1]]) < 0
        cells[is_inverted] = cells[is_inverted][:, [0, 1, 3, 2]]
    elif kind is TriangleMesh:  # `bisect` cuts the edge that faces a cell's first node, so let that be the longest
        facing = geometry.node[np.roll(cells, 1, axis=1)] - geometry.node[np.roll(cells, -1, axis=1)]
        first = dot(facing, facing).argmax(axis=1)
        cells = np.take_along_axis(cells, (first[:, None] + np.arange(3)) % 3, axis=1)
    return kind(as_tensor(geometry.node), as_tensor(cells))


def _bisected(mesh: FealpyMesh, is_marked: Array) -> FealpyMesh:
    """FEALPy 3.4 lacks two imports in its bisection of tetrahedra. Until it has them, ours stands in."""
    try:
        mesh.bisect(as_tensor(is_marked), options={"disp": False})
    except NameError:
        fine = refined(geometry_of(mesh, check_seams=False), is_marked)
        return _bare_copy(fine, geometry_of(fine))
    return mesh


def _parents(coarse: Geometry, fine: Geometry) -> tuple[Array, Array]:
    """The coarse face that each fine face is part of, or -1; and likewise the cells, which must be convex."""
    cell_parent = Locator(coarse)(fine.cell_center)
    around = coarse.cell_faces.take(cell_parent[fine.face_cells[:, 0]])
    height = dot(fine.face_center[around.row] - coarse.face_center[around.values], coarse.face_normal[around.values])
    is_part = np.abs(height) < IN_THE_PLANE * coarse.face_diameter[around.values]
    face_parent = np.full(fine.face_count, -1)
    face_parent[around.row[is_part]] = around.values[is_part]
    return face_parent, cell_parent


def refine_by_fealpy(mesh: Mesh, is_marked: Array) -> Mesh:
    """A new FEALPy mesh. It inherits the names, and its new nodes lie on the known shapes."""
    coarse = geometry_of(mesh)
    fine_mesh = _bare_copy(mesh, coarse)
    if is_marked.all():
        fine_mesh.uniform_refine()
    elif hasattr(fine_mesh, "bisect"):
        fine_mesh = _bisected(fine_mesh, is_marked)
    else:
        raise ValueError(f'a {type(fine_mesh).__name__} has no `bisect`, so refiner="fealpy" can only refine all of it')
    fine = geometry_of(fine_mesh, check_seams=False)
    labels = coarse.labels.inherited(*_parents(coarse, fine))
    if len(labels.curved_faces):
        skeleton, labels = moved_onto_shapes(fine.skeleton, labels)
        if len(skeleton.faces) != fine.face_count:
            return mesh_from(skeleton, fine.polygons, labels)
        fine_mesh.node = as_tensor(skeleton.node)
    return labels.put_on(fine_mesh)
