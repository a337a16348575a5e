"""The two mesh classes: FEALPy meshes with named boundaries."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from fealpy.mesh import PolygonMesh
from fealpy.mesh.mesh_base import Mesh
from fealpy.mesh.utils import estr2dim
from numpy.typing import ArrayLike

from ..core.arrays import Array, norm, split_keys
from ..core.backend import as_numpy, using_backend
from ..core.ragged import Ragged
from ..core.skeleton import Skeleton, checked_nodes, skeleton_of_polygons, warped_faces
from .cells.polygons import checked_polygons, with_triangles
from .cells.shells import skeleton_of_shells
from .geometry import Geometry
from .labels import Labels
from .protocol import Shape

ALL = slice(None)
Index = slice | int | Array
MeshClass = TypeVar("MeshClass", bound=type)


def skeleton_of_polyhedra(node: ArrayLike, sides: Ragged, counts: Array) -> Skeleton:
    """Check and match the faces of all cells, of which cell i has the next counts[i]."""
    if (counts < 4).any():
        raise ValueError(f"cell {np.argmax(counts < 4)} does not close: it has fewer than 4 faces")
    return skeleton_of_shells(checked_nodes(node, sides.values, 3), sides, np.repeat(np.arange(len(counts)), counts))[0]


def flattened(skeleton: Skeleton) -> tuple[Skeleton, Array]:
    """Split warped faces into triangles. Also returns all faces' parents."""
    return with_triangles(skeleton, warped_faces(skeleton.node, skeleton.faces))


def _face_to_cell(face_cells: Array, cell_faces: Ragged) -> Array:
    """FEALPy's table (faces, 4): both cells, then the face's position in each. The boundary repeats its one cell."""
    table = np.empty((len(face_cells), 4), dtype=np.int64)
    table[:, :2] = np.where(face_cells < 0, face_cells[:, :1], face_cells)
    for side in (0, 1):
        is_this_side = table[cell_faces.values, side] == cell_faces.row
        table[cell_faces.values[is_this_side], 2 + side] = cell_faces.column[is_this_side]
    return table


def _on_numpy(cls: MeshClass) -> MeshClass:
    """Run a mesh's methods, FEALPy's too, under the backend of its arrays."""
    for name, method in inspect.getmembers(cls, inspect.isfunction):
        is_public = name == "__init__" or not name.startswith("_")
        if is_public and inspect.isfunction(inspect.getattr_static(cls, name)):
            setattr(cls, name, using_backend("numpy")(method))
    return cls


class NamedMesh:
    """What both mesh classes add to FEALPy's: the fields of `Labels`, and the faces as they were checked."""

    boundaries: dict[str, Array]
    sections: dict[str, Array]
    regions: dict[str, Array]
    projections: dict[str, Shape]
    interior_names: frozenset[str]
    node: Array
    entity: Callable[..., Any]
    top_dimension: Callable[[], int]
    skeleton: Skeleton
    polygons: Ragged | None = None
    seams_checked = False

    @cached_property
    def checked_geometry(self) -> Geometry:
        """The measures of the mesh as it was checked. It is internal."""
        return Geometry(self.skeleton, self.polygons)

    def __repr__(self) -> str:
        parts = [f"{self.skeleton.cell_count:,} cells, {len(self.skeleton.faces):,} faces"]
        for title, names in (("boundaries", self.boundaries), ("sections", self.sections), ("regions", self.regions)):
            if names:
                parts.append(f"{title} {', '.join(map(repr, names))}")
        return f"<{'PolygonMesh' if self.skeleton.dim == 2 else 'PolyhedronMesh'}: {'; '.join(parts)}>"

    __str__ = __repr__


@_on_numpy
class NamedPolygonMesh(NamedMesh, PolygonMesh):
    """FEALPy's PolygonMesh, with checked, counterclockwise cells and with `boundaries`."""

    def __init__(self, node: ArrayLike, cells: Ragged, trusted: bool = False) -> None:
        node = checked_nodes(node, cells.values, 2)
        self.polygons = cells if trusted else checked_polygons(node, cells)
        PolygonMesh.__init__(self, node, (self.polygons.values.copy(), self.polygons.start.copy()))
        Labels().put_on(self)

    def construct(self) -> None:
        """FEALPy's tables, from the matching that the solver needs anyway."""
        assert self.polygons is not None
        self.skeleton, self.cell2edge = skeleton_of_polygons(self.node.copy(), self.polygons)
        self.edge = self.skeleton.faces.values.reshape(-1, 2).copy()
        cell_edges = Ragged(self.cell2edge, self.polygons.sizes)
        self.edge2cell = self.face2cell = _face_to_cell(self.skeleton.face_cells, cell_edges)


@_on_numpy
class PolyhedronMesh(NamedMesh, Mesh):
    """A FEALPy mesh of any polyhedra. Warped faces are split into triangles.

    Parameters:
        node: the coordinates (nodes, 3).
        cells: for each cell a list of faces, and for each face a list of nodes, in either orientation.

    Attributes:
        boundaries, sections, regions: dicts from names to the indices of boundary faces, inner faces and cells.
        projections: a dict from the names of boundaries and sections to their true shapes.

    >>> node = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 3]]
    >>> mesh = PolyhedronMesh(node, [[[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]])
    >>> mesh.number_of_faces(), mesh.entity_measure("cell")
    (4, array([0.5]))
    """

    def __init__(self, node: ArrayLike, cells: Sequence[Sequence[Sequence[int]]]) -> None:
        try:
            faces = [face.tolist() if hasattr(face, "tolist") else face for cell in cells for face in cell]
            node = as_numpy(node)
            sides = Ragged.from_rows(faces)
            sizes = np.fromiter(map(len, cells), np.int64)
            if not np.array_equal(sides.values, [index for face in faces for index in face]):
                raise ValueError
        except (TypeError, ValueError, OverflowError):
            raise ValueError("each cell must be a list of faces, and each face a list of node indices") from None
        self._adopt(flattened(skeleton_of_polyhedra(node, sides, sizes))[0])

    @classmethod
    def from_skeleton(cls, skeleton: Skeleton) -> PolyhedronMesh:
        """The mesh of a `skeleton` that is known to be sound. It is internal."""
        mesh = cls.__new__(cls)
        cls._adopt(mesh, skeleton)
        return mesh

    def _adopt(self, skeleton: Skeleton) -> None:
        """Set FEALPy's attributes from a skeleton."""
        Mesh.__init__(self, TD=3, itype=np.dtype(np.int64), ftype=np.dtype(float))
        self.skeleton = skeleton
        self.meshtype = "polyhedron"
        self.node = skeleton.node.copy()
        self.face = (skeleton.faces.values.copy(), skeleton.faces.start.copy())
        self.cell = (skeleton.cell_nodes.values.copy(), skeleton.cell_nodes.start.copy())
        self.face2cell = _face_to_cell(skeleton.face_cells, skeleton.cell_faces)
        self.nodedata: dict[str, Any] = {}
        self.edgedata: dict[str, Any] = {}
        self.facedata: dict[str, Any] = {}
        self.celldata: dict[str, Any] = {}
        self.meshdata: dict[str, Any] = {}
        Labels().put_on(self)

    @property
    def device(self) -> str:
        """Always "cpu"."""
        return "cpu"

    @cached_property
    def edge(self) -> Array:
        """The two nodes (edges, 2) of each edge."""
        return np.stack(split_keys(np.unique(self.skeleton.faces.edge_keys())), axis=1)

    def _dimension(self, etype: int | str) -> int:
        return int(estr2dim(self, etype)) if isinstance(etype, str) else etype

    def _current(self) -> Geometry:
        """The measures for the nodes as they are now."""
        skeleton = self.skeleton
        if np.array_equal(self.node, skeleton.node):
            return self.checked_geometry
        return Geometry(Skeleton(np.array(self.node), skeleton.faces, skeleton.face_cells))

    def entity(self, etype: int | str, index: Index | None = None) -> Array | tuple[Array, Array]:
        """The entities of the `etype` "node", "edge", "face" or "cell": all, or those of an `index`.

        As in FEALPy's PolygonMesh, faces and cells are pairs: all their nodes in one array, and their starts in it.
        """
        dimension = self._dimension(etype)
        whole = self.edge if dimension == 1 else super().entity(dimension)
        if index is None or dimension < 2:
            return whole if index is None else whole[index]
        rows = self.skeleton.faces if dimension == 2 else self.skeleton.cell_nodes
        rows = rows.take(np.atleast_1d(np.arange(len(rows))[index]))
        return rows.values, rows.start

    def entity_measure(self, etype: int | str = "cell", index: Index = ALL) -> Array:
        """The volumes, areas or lengths of the entities `index` of an `etype`."""
        dimension = self._dimension(etype)
        if dimension == 3:
            measure = self._current().cell_measure
        elif dimension == 2:
            measure = self._current().face_measure
        elif dimension == 1:
            measure = norm(self.node[self.edge[:, 1]] - self.node[self.edge[:, 0]])
        else:
            measure = np.zeros(len(self.node))
        return np.array(measure[index])

    def entity_barycenter(self, etype: int | str = "cell", index: Index = ALL) -> Array:
        """The centroids, not the means of the vertices, of the entities `index` of an `etype`."""
        dimension = self._dimension(etype)
        if dimension >= 2:
            return np.array((self._current().cell_center if dimension == 3 else self._current().face_center)[index])
        return (self.node[self.edge].mean(axis=1) if dimension else self.node)[index]

    def face_unit_normal(self, index: Index = ALL) -> Array:
        """The normals of the faces `index`. They leave the first cell of `face_to_cell`."""
        return np.array(self._current().face_normal[index])

    def face_normal(self, index: Index = ALL) -> Array:
        """The normals of the faces `index`, times their areas."""
        return self.face_unit_normal(index) * self.entity_measure("face", index)[..., None]

    def cell_to_face(self) -> tuple[Array, Array]:
        """All cells' faces in one array, and where each cell starts in it."""
        return self.skeleton.cell_faces.values.copy(), self.skeleton.cell_faces.start.copy()

    def number_of_faces_of_cells(self) -> Array:
        """How many faces each cell has."""
        return self.skeleton.cell_faces.sizes.copy()

    def boundary_node_flag(self) -> Array:
        """A flag for each node: whether it lies on the boundary."""
        flag = np.zeros(len(self.node), dtype=bool)
        flag[self.skeleton.faces.take(np.flatnonzero(self.skeleton.is_boundary)).values] = True
        return flag


def mesh_from(skeleton: Skeleton, polygons: Ragged | None, labels: Labels) -> NamedMesh:
    """A mesh from parts that are known to be sound."""
    if polygons is None:
        mesh: NamedMesh = PolyhedronMesh.from_skeleton(skeleton)
    else:
        mesh = NamedPolygonMesh(skeleton.node, polygons, trusted=True)
        labels = labels.inherited(skeleton.find_faces(mesh.skeleton.faces))
    mesh.seams_checked = True
    return labels.put_on(mesh)
