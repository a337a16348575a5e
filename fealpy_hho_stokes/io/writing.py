"""Meshes as VTK files, which read back with their names and shapes."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from ..base.cell_arrays import cell_array
from ..base.memory import refuse_beyond_memory
from ..core.arrays import Array
from ..core.ragged import Ragged
from ..core.simplices import cell_simplices
from ..mesh.cells.lattice import lattice
from ..mesh.cells.polygons import oriented
from ..mesh.convert import geometry_of
from ..mesh.curved.bending import bending
from ..mesh.geometry import Geometry
from ..mesh.protocol import Mesh
from . import vtu
from .stored import packed

BYTES_PER_PIECE = 600  # while a subdivided file is written


class Grid(NamedTuple):
    """What a file shows of a mesh."""

    points: Array
    cells: Ragged
    owner: Array  # the mesh's cell that each lies in
    are_pieces: bool  # whether they are simplices or blocks within the mesh's cells


def _subdivided(geometry: Geometry, subdivisions: int) -> Grid:
    """The pieces share points only within a simplex, and follow the true boundary."""
    owner, corners, _ = cell_simplices(geometry, np.arange(geometry.cell_count))
    weights, small = lattice(geometry.dim, subdivisions)
    refuse_beyond_memory(
        BYTES_PER_PIECE * len(owner) * len(small), f"a file with {subdivisions} subdivisions", "take fewer"
    )
    corners = geometry.cell_center[owner, None] + oriented(corners)
    points = (weights @ corners + bending(geometry, corners, weights)).reshape(-1, geometry.dim)
    cells = (len(weights) * np.arange(len(owner))[:, None, None] + small).reshape(-1, geometry.dim + 1)
    return Grid(points, Ragged.from_rows(cells), np.repeat(owner, len(small)), True)


def grid_for(geometry: Geometry, path: str | PathLike[str], subdivisions: int = 0) -> Grid:
    """The cells that a file of this name can show: the mesh's own, or simplices within them."""
    if subdivisions:
        return _subdivided(geometry, subdivisions)
    if geometry.dim == 2:
        return Grid(geometry.node, geometry.cell_nodes, np.arange(geometry.cell_count), False)
    if Path(path).suffix.lower() == ".vtk":  # meshio reads no polyhedra from the legacy format
        points, cells, owner, _ = _subdivided(geometry, 1)
        distance, nearest = cKDTree(geometry.node).query(points)
        is_new = distance > 1e-6 * geometry.cell_diameter[np.repeat(owner, 4)]
        added, number = np.unique(points[is_new], axis=0, return_inverse=True)
        nearest[is_new] = len(geometry.node) + number.ravel()
        return Grid(np.concatenate([geometry.node, added]), cells.renamed(nearest), owner, True)
    order = np.argsort(geometry.cell_nodes.sizes, kind="stable")  # meshio mixes up their data otherwise
    return Grid(geometry.node, geometry.cell_nodes.take(order), order, False)


def write_grid(
    geometry: Geometry, grid: Grid, path: str | PathLike[str], point_data: dict[str, Array], cell_data: dict[str, Array]
) -> None:
    """`cell_data` are on the mesh's cells."""
    if grid.are_pieces:
        cells = vtu.cell_arrays(grid.cells, vtu.PIECES[geometry.dim, grid.cells.sizes[0]])
    elif geometry.dim == 2:
        cells = vtu.cell_arrays(grid.cells, vtu.POLYGON)
    else:
        sides = geometry.skeleton.outward_loops(grid.owner)[0]
        cells = vtu.cell_arrays(grid.cells, vtu.POLYHEDRON)
        cells |= vtu.face_arrays(sides, geometry.cell_faces.sizes[grid.owner])
    fields = packed(geometry, len(grid.points), len(grid.cells), with_cells=grid.are_pieces)
    cell_data = {name: values[grid.owner] for name, values in cell_data.items()} | {"cell": grid.owner}
    vtu.write_vtu(path, grid.points, cells, point_data, cell_data, fields)


def _checked_cell_data(geometry: Geometry, given: Mapping[str, ArrayLike] | None) -> dict[str, Array]:
    if not isinstance(given, (Mapping, type(None))):
        raise ValueError(f"cell_data must be a dict from names to arrays, not {given!r:.60}")
    for name in given or {}:
        if not isinstance(name, str) or not name.isidentifier() or name == "cell":
            raise ValueError(f"a name in cell_data must be a word other than 'cell', not {name!r}")
    return {name: cell_array(repr(name), values, geometry.cell_count) for name, values in (given or {}).items()}


def write_mesh(mesh: Mesh, path: str | PathLike[str], cell_data: Mapping[str, ArrayLike] | None = None) -> None:
    """Write a mesh, so that `read_mesh` reads it back with its names and shapes, and ParaView shows it.

    Parameters:
        mesh: any 2D or 3D mesh.
        path: a file name that ends in .vtu or .vtk.
        cell_data: a dict from names to arrays of your own, with a number or a row for each cell.
    """
    geometry = geometry_of(mesh)
    write_grid(geometry, grid_for(geometry, path), path, {}, _checked_cell_data(geometry, cell_data))
