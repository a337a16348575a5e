"""Meshes and solutions as .vtu files, which read back with their boundary names."""

from __future__ import annotations

from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from ..base.arrays import Array, sum_by
from ..base.checks import whole_number
from ..base.memory import refuse_beyond_memory
from ..base.ragged import Ragged
from ..base.threads import chunks
from ..mesh.convert import geometry_of
from ..mesh.geometry import Geometry
from ..mesh.lattice import lattice
from ..mesh.polygons import oriented
from ..mesh.shapes import Circle, Sphere
from ..mesh.simplices import cell_simplices
from . import vtu
from .contents import Contents

if TYPE_CHECKING:
    from ..solution import Solution


def _contents(geometry: Geometry, points: int, cells: int, with_cells: bool) -> Contents:
    """What the file's field data keep. `points` and `cells` let a reader see that a filter has changed the grid."""
    labels = geometry.labels
    shapes = {
        name: [type(shape).__name__, shape.center, shape.radius] if type(shape) in (Circle, Sphere) else None  # type: ignore[attr-defined]
        for name, shape in labels.projections.items()
    }
    notes = {
        "grid": [points, cells],
        "shapes": shapes,
        "slits": labels.has_slits,
        "interior": sorted(labels.interior_names),
    }
    contents = Contents(geometry.node if with_cells else geometry.node[:0], notes=notes)
    contents.groups = {name: [geometry.skeleton.faces.take(faces)] for name, faces in labels.boundaries.items()}
    if with_cells and geometry.polygons is not None:
        contents.polygons = [geometry.polygons]
    elif with_cells:
        contents.sides = [geometry.skeleton.outward_loops(np.arange(geometry.cell_count))[0]]
        contents.side_counts = [geometry.cell_faces.sizes]
    return contents


def _write_cells(
    geometry: Geometry, path: str | PathLike[str], point_data: dict[str, Array], cell_data: dict[str, Array]
) -> None:
    cells = vtu.cell_arrays(geometry.cell_nodes, vtu.POLYGON if geometry.dim == 2 else vtu.POLYHEDRON)
    if geometry.dim == 3:
        sides = geometry.skeleton.outward_loops(np.arange(geometry.cell_count))[0]
        cells |= vtu.face_arrays(sides, geometry.cell_faces.sizes)
    fields = _contents(geometry, len(geometry.node), geometry.cell_count, with_cells=False).packed()
    vtu.write_vtu(path, geometry.node, cells, point_data, cell_data, fields)


def write_mesh(mesh: Any, path: str | PathLike[str]) -> None:
    """Write a .vtu file that `read_mesh` reads back with the boundaries' names, circles and spheres."""
    _write_cells(geometry_of(mesh), path, {}, {})


def _flow(solution: Solution, cells: Array, offset: Array) -> dict[str, Array]:
    """The fields at offsets (s, q, d) from the centroids of cells (s,), as s q rows."""
    dim, slopes = offset.shape[2], solution._velocity.gradient()
    fields = (solution._velocity, solution._pressure, slopes)
    parts = chunks(np.arange(len(cells)), offset.shape[1] * solution._velocity.coefficients[0].size)
    velocity, pressure, gradient = (
        np.concatenate([field(cells[own], offset[own]) for own in parts]) for field in fields
    )
    gradient = gradient.reshape(-1, dim, dim)
    spin = gradient - gradient.swapaxes(1, 2)
    return {
        "velocity": vtu.in_space(velocity.reshape(-1, dim)),
        "pressure": pressure.ravel(),
        "vorticity": spin[:, 1, 0] if dim == 2 else spin[:, [2, 0, 1], [1, 2, 0]],
    }


def write_solution(solution: Solution, path: str | PathLike[str], subdivisions: int) -> None:
    subdivisions = whole_number("subdivisions", subdivisions, 0, 32)
    geometry, estimate = solution.space.geometry, solution._estimate
    dim, every = geometry.dim, np.arange(geometry.cell_count)
    indicators = {"eta": estimate.eta, "oscillation": estimate.oscillation} | {
        f"eta_{name}": getattr(estimate, name) for name in ("divergence", "stabilization", "jump")
    }
    if subdivisions == 0:
        nodes, count = geometry.cell_nodes, len(geometry.node)
        at_corners = _flow(
            solution, nodes.row, (geometry.node[nodes.values] - geometry.cell_center[nodes.row])[:, None]
        )
        share = 1 / np.bincount(nodes.values)[nodes.values]
        point_data = {name: sum_by(nodes.values, (values.T * share).T, count) for name, values in at_corners.items()}
        _write_cells(geometry, path, point_data, _flow(solution, every, np.zeros((len(every), 1, dim))) | indicators)
        return

    (owner, corners, _), (weights, small) = cell_simplices(geometry, every), lattice(dim, subdivisions)
    refuse_beyond_memory(400.0 * len(owner) * len(small), f"a file with {subdivisions} subdivisions", "take fewer")
    offset = weights @ oriented(corners)
    points = (geometry.cell_center[owner, None] + offset).reshape(-1, dim)
    cells = Ragged.from_rows((len(weights) * np.arange(len(owner))[:, None, None] + small).reshape(-1, dim + 1))
    parent = np.repeat(owner, len(small))
    vtu.write_vtu(
        path,
        points,
        vtu.cell_arrays(cells, vtu.TRIANGLE if dim == 2 else vtu.TETRAHEDRON),
        _flow(solution, owner, offset),
        {name: values[parent] for name, values in indicators.items()} | {"cell": parent},
        _contents(geometry, len(points), len(cells), with_cells=True).packed(),
    )
