"""The core's velocity space, on a mesh with names and true shapes, and with formulas for data."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from ..core import spaces as core
from ..core.arrays import Array, Field
from ..core.backend import as_numpy
from ..core.coefficients import CellField as CoreField
from ..core.coefficients import is_per_cell
from ..core.fealpy_meshes import rows_of
from ..core.stabilizations import Choice
from ..mesh.convert import geometry_of
from ..mesh.curved.gap_locator import TrueLocator
from ..mesh.curved.interfaces import with_flat_interfaces
from ..mesh.geometry import Geometry
from ..mesh.meshes import mesh_from
from ..mesh.near_locator import NearLocator
from ..mesh.protocol import Mesh
from ..problems.formulas import scalar_field, vector_field
from ..problems.on_meshes import of_points, place_on
from ..problems.problem import viscosity_by_region
from ..problems.regions import ByRegion, CellField, by_region
from .operators import Operators


def _entities_of(mesh: Mesh) -> tuple[Array, Array]:
    """The coordinates of the nodes, and the nodes of all cells."""
    return as_numpy(mesh.entity("node")), rows_of(mesh.entity("cell")).values


class HHOStokesSpace(core.HHOStokesSpace):
    """The HHO velocities: a vector polynomial of degree p on each cell, and one on each face.

    A function of this space evaluates as its reconstruction, of degree p + 1. Its unknowns are coefficients in
    L²-orthonormal bases. They are ordered by cell, function and component, and then likewise by face.

    Parameters:
        mesh: any 2D or 3D mesh of FEALPy's or of ours. Later changes to it do not reach the space.
        p: the degree k, from 0 to 8 in 2D and to 5 in 3D.
        stabilization: "classic", "split" or "scaled"; or your own, an object whose `matrices(local)` returns
            s_T (n, l, l) for a batch of `local_operators`.
        geometry: the mesh's measures, if the solver has them already. Leave it out.

    >>> from fealpy_hho_stokes.generators import squares
    >>> space = HHOStokesSpace(squares(2), p=1)
    >>> space.number_of_global_dofs()
    72
    >>> space.interpolate(lambda x: x**2)([0.5, 0.25])
    array([0.25  , 0.0625])
    """

    geometry: Geometry

    def __init__(
        self, mesh: Mesh, p: int = 1, stabilization: Choice = "classic", *, geometry: Geometry | None = None
    ) -> None:
        """Measures and checks the mesh. The operators wait until they are needed."""
        super().__init__(mesh, p, stabilization, geometry=geometry or with_flat_interfaces(geometry_of(mesh)))

    @property
    def mesh(self) -> Mesh:
        """The mesh that was given; or, once that has been refined or moved in place, a copy of what it was."""
        if not all(map(np.array_equal, self._entities, _entities_of(self._mesh))):
            whole = self.geometry.whole
            self.mesh = mesh_from(whole.skeleton, whole.polygons, whole.labels)
        return self._mesh

    @mesh.setter
    def mesh(self, mesh: Mesh) -> None:
        self._mesh = mesh
        self._entities = [np.array(entity) for entity in _entities_of(mesh)]

    @cached_property
    def operators(self) -> Operators:  # type: ignore[override]
        """The local operators of all cells, which are built on first use."""
        return Operators(self.geometry, self.p, self.stabilization, np.arange(self.geometry.cell_count))

    @cached_property
    def locator(self) -> TrueLocator:  # type: ignore[override]
        """A function from points (n, d) to their cells, or to -1 outside the true shape."""
        return TrueLocator(self.geometry)

    @cached_property
    def wide_locator(self) -> NearLocator:  # type: ignore[override]
        """As `locator`, but it takes all of the flat cells, and all that is near their curved faces."""
        return NearLocator(self.locator.flat, self.geometry.labels.curved_faces)

    def of_points(self, source: Any, shape: tuple[int, ...]) -> Field:
        """A `source` whose values have that `shape`, as a function of points. It may be FEALPy's, or hold formulas."""
        if any(isinstance(part, str) for part in (source if isinstance(source, (list, tuple)) else [source])):
            source = (vector_field if shape else scalar_field)("the function to interpolate", source)
        function = of_points(source, is_per_cell(source, shape))
        if function is not source:
            place_on(self.mesh, [function])
        return super().of_points(function, shape)

    def cell_field(self, name: str, given: object, shape: tuple[int, ...] = ()) -> CoreField:
        """What an integrator is `given`, as values of that `shape` in each cell. The `name` is for messages.

        It may be a function of FEALPy's, hold formulas, and be a dict by region.
        """
        if is_per_cell(given, shape):
            return super().cell_field(name, given, shape)
        return self._placed(name, shape, by_region(name, given, vector_field if shape else scalar_field))

    def viscosity_field(self, given: object) -> CoreField:
        """As `cell_field`, for the viscosity that is `given`. It must be positive."""
        if is_per_cell(given, ()):
            return super().viscosity_field(given)
        return self._placed("the viscosity", (), viscosity_by_region(given))

    def _placed(self, name: str, shape: tuple[int, ...], given: ByRegion) -> CellField:
        place_on(self.mesh, given.values())
        return CellField.on(self.geometry, name, shape, given)

    def _outer_faces(self) -> Array:
        return self.geometry.outer_faces

    def _named_faces(self, name: str) -> Array:
        return self.geometry.labels.faces(name)
