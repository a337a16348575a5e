"""The four mesh families of a rectangle, from FEALPy's generators."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from fealpy.mesh import PolygonMesh, QuadrangleMesh, TriangleMesh

from ...base.memory import refuse_beyond_memory
from ...base.options import SIDE_NAMES
from ...core.arrays import Array
from ...core.backend import using_backend
from ...core.checks import whole_number
from ...core.fealpy_meshes import rows_of
from ..meshes import NamedMesh, NamedPolygonMesh
from ..protocol import Mesh

UNIT_SQUARE = (0, 1, 0, 1)
UNIT_CUBE = (0, 1, 0, 1, 0, 1)
Named = TypeVar("Named", bound=NamedMesh)
BYTES_PER_CELL = 700  # the least that any generator needs


def checked_box(box: Sequence[float], dim: int) -> Array:
    """The lower and upper bound (d, 2) along each axis."""
    bounds = np.asarray(box, dtype=float)
    if bounds.shape != (2 * dim,) or not np.isfinite(bounds).all() or (bounds[::2] >= bounds[1::2]).any():
        raise ValueError(f"box must hold a lower and a larger upper bound for each of {dim} axes, not {box!r}")
    return bounds.reshape(dim, 2)


def checked_counts(n: int | Sequence[int], dim: int) -> list[int]:
    """The number of cells along each axis."""
    counts = [n] * dim if np.ndim(n) == 0 else list(n)  # type: ignore[arg-type]
    if len(counts) != dim:
        raise ValueError(f"n must be one number, or one for each of {dim} axes, not {n!r}")
    checked = [whole_number("n", count, 1) for count in counts]
    refuse_too_many_cells(math.prod(checked))
    return checked


def refuse_too_many_cells(count: int) -> None:
    """Before anything is allocated."""
    refuse_beyond_memory(BYTES_PER_CELL * min(count, 10**100), f"a mesh of {count:,} cells", "take fewer")


def with_side_names(mesh: Named, bounds: Array) -> Named:
    """Name each boundary face for the nearest side of a box."""
    skeleton = mesh.skeleton
    faces = np.flatnonzero(skeleton.is_boundary)
    loops = skeleton.faces.take(faces)
    distance = loops.reduce(np.maximum, np.abs(skeleton.node[loops.values, :, None] - bounds))
    side = distance.reshape(len(faces), -1).argmin(axis=1)
    mesh.boundaries = {name: faces[side == i] for i, name in enumerate(SIDE_NAMES[len(bounds)])}
    mesh.seams_checked = True
    return mesh


def _fitted(unit_mesh: Mesh, box: Sequence[float], node: Array | None = None) -> NamedPolygonMesh:
    """A mesh of the unit square, perhaps with other nodes, stretched over a box."""
    bounds = checked_box(box, 2)
    node = np.asarray(unit_mesh.entity("node")) if node is None else node
    node = (1 - node) * bounds[:, 0] + node * bounds[:, 1]
    return with_side_names(NamedPolygonMesh(node, rows_of(unit_mesh.entity("cell"))), bounds)


@using_backend("numpy")
def triangles(n: int | Sequence[int], box: Sequence[float] = UNIT_SQUARE) -> NamedPolygonMesh:
    """A PolygonMesh of rectangles, each cut into two triangles.

    Parameters:
        n: the rectangles along each axis, or (nx, ny).
        box: (x0, x1, y0, y1). Its sides are named left, right, bottom and top.
    """
    return _fitted(TriangleMesh.from_box(UNIT_SQUARE, *checked_counts(n, 2)), box)


@using_backend("numpy")
def squares(n: int | Sequence[int], box: Sequence[float] = UNIT_SQUARE) -> NamedPolygonMesh:
    """A PolygonMesh of equal rectangles.

    Parameters:
        n: the rectangles along each axis, or (nx, ny).
        box: (x0, x1, y0, y1). Its sides are named left, right, bottom and top.

    >>> sorted(squares((4, 2)).boundaries)
    ['bottom', 'left', 'right', 'top']
    """
    return _fitted(QuadrangleMesh.from_box(UNIT_SQUARE, *checked_counts(n, 2)), box)


@using_backend("numpy")
def nonconvex(n: int | Sequence[int], box: Sequence[float] = UNIT_SQUARE) -> NamedPolygonMesh:
    """A PolygonMesh of octagons: `squares(n, box)` with the middle of each inner side pushed aside."""
    nx, ny = checked_counts(n, 2)
    return _fitted(PolygonMesh.nonconvex_octagonal_mesh(nx=nx, ny=ny), box)


@using_backend("numpy")
def distorted_dual(n: int | Sequence[int], box: Sequence[float] = UNIT_SQUARE) -> NamedPolygonMesh:
    """A PolygonMesh of the (n + 1)² cells dual to `triangles(n, box)`, mostly hexagons, smoothly distorted."""
    nx, ny = checked_counts(n, 2)
    dual = PolygonMesh.from_box(list(UNIT_SQUARE), nx=nx, ny=ny)
    node = np.asarray(dual.entity("node"))
    wave = np.sin(2 * np.pi * node).prod(axis=1, keepdims=True)
    return _fitted(dual, box, node + 0.1 * np.where(np.abs(wave) < 1e-14, 0, wave))
