"""Data that are given cell by cell on a mesh, as functions of points: FEALPy's functions, and arrays.

Each keeps to its own mesh, so it serves on a refined one too, or on quite another.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..core.arrays import Array, place
from ..core.backend import as_numpy
from ..core.locator import Locator
from ..mesh.convert import geometry_of
from ..mesh.near_locator import NearLocator
from ..mesh.protocol import Mesh
from ..mesh.reference_cells import ReferenceCells, has_reference_cells


class OnMesh:
    """A function of points (..., d) that first looks for their cells."""

    def __init__(self) -> None:
        self.mesh: Mesh | None = None
        self._locator: NearLocator | None = None

    def fits(self, mesh: Mesh) -> bool:
        """Whether the data may be meant on that mesh."""
        raise NotImplementedError

    def take_mesh(self, mesh: Mesh) -> None:
        """Measure the mesh as it is now."""
        geometry = geometry_of(mesh, check_seams=False)
        self.mesh = mesh
        self._locator = NearLocator(Locator(geometry), geometry.boundary_faces)

    def _prepare(self) -> None:
        """Make sure of the mesh, or raise a ValueError that says which kind is needed."""
        raise NotImplementedError

    def _values(self, cells: Array, points: Array) -> Array:
        """(n, ...) at points (n, d) of cells (n,)."""
        raise NotImplementedError

    def __call__(self, points: Array) -> Array:
        """The values (..., *shape) at points (..., d), or a ValueError for a point well outside the mesh."""
        self._prepare()
        assert self._locator is not None
        points = as_numpy(points)
        rows = points.reshape(-1, points.shape[-1])
        if rows.shape[1] != self._locator.flat.geometry.dim:
            raise ValueError(f"data on a mesh in {self._locator.flat.geometry.dim}D cannot serve in {rows.shape[1]}D")
        cells = self._locator(rows)
        if (cells < 0).any():
            raise ValueError(f"data are needed at {place(rows[cells.argmin()])}, outside the mesh that they are on")
        values = self._values(cells, rows)
        return values.reshape(points.shape[:-1] + values.shape[1:])


class PerCell(OnMesh):
    """An array (cells, ...)."""

    def __init__(self, array: object) -> None:
        super().__init__()
        self.array = as_numpy(array)
        if self.array.dtype.kind not in "fiub":
            raise ValueError(f"an array with a value for each cell must hold real numbers, not {array!r:.60}")

    def fits(self, mesh: Any) -> bool:
        return bool(mesh.number_of_cells() == len(self.array))

    def _prepare(self) -> None:
        if self.mesh is None:
            raise ValueError(f"an array of shape {self.array.shape} needs a mesh with {len(self.array)} cells")

    def _values(self, cells: Array, points: Array) -> Array:
        return self.array[cells]


class Barycentric(OnMesh):
    """A function(bcs, index) of FEALPy's. It is asked anew each time, so changes to it take effect."""

    def __init__(self, function: Any) -> None:
        super().__init__()
        self.function = function
        # A finite element function names its space, and its `grad_value` is a partial method of that space.
        self._space = getattr(function, "space", None) or getattr(getattr(function, "func", None), "__self__", None)
        self.mesh = getattr(self._space, "mesh", None)
        self._has_own_mesh = self.mesh is not None

    def fits(self, mesh: Mesh) -> bool:
        return not self._has_own_mesh and has_reference_cells(mesh)

    def _prepare(self) -> None:
        if self.mesh is None or not has_reference_cells(self.mesh):
            raise ValueError(
                "a barycentric function needs a FEALPy mesh of triangles, quadrangles, tetrahedra or hexahedra. "
                "One that belongs to no space takes the mesh of the model, if it is given to a StokesProblem "
                "as its viscosity, source or permeability"
            )
        if self._locator is None or not np.array_equal(self._node, as_numpy(self.mesh.entity("node"))):
            self.take_mesh(self.mesh)

    def take_mesh(self, mesh: Mesh) -> None:
        super().take_mesh(mesh)
        self._node = np.array(as_numpy(mesh.entity("node")))
        self._reference = ReferenceCells(mesh)

    def _values(self, cells: Array, points: Array) -> Array:
        degree = None
        if getattr(self.function, "space", None) is not None:
            degree = getattr(self._space, "p", None)
            if len(self.function.array) != self.function.space.number_of_global_dofs():
                raise ValueError("a FEALPy function no longer fits its space; has its mesh been refined in place?")
        return self._reference.values(self.function, cells, points, degree)


def is_barycentric(given: object) -> bool:
    return callable(given) and getattr(given, "coordtype", None) == "barycentric"


def of_points(given: Any, is_per_cell: bool = False) -> Any:
    """A barycentric function, or an array that `is_per_cell`, as a function of points. All else stays as it is."""
    if is_per_cell:
        return PerCell(given)
    return Barycentric(given) if is_barycentric(given) else given


def place_on(mesh: Mesh, data: Iterable[object], is_new: bool = True) -> None:
    """Give a mesh to those of the `data` that need one and fit it. Only a mesh that `is_new` displaces another."""
    for given in data:
        if isinstance(given, OnMesh) and (is_new or given.mesh is None) and given.fits(mesh):
            given.take_mesh(mesh)
