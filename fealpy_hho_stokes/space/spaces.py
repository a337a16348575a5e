"""The core's velocity space, on a mesh with names and true shapes, and with formulas for data."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..core import spaces as core
from ..core.arrays import Array
from ..core.backend import as_numpy
from ..core.fealpy_meshes import rows_of
from ..mesh.convert import geometry_of
from ..mesh.curved.gap_locator import TrueLocator
from ..mesh.curved.interfaces import with_flat_interfaces
from ..mesh.geometry import Geometry
from ..mesh.meshes import mesh_from
from ..mesh.protocol import Mesh
from ..problems.formulas import scalar_field, vector_field
from ..problems.problem import viscosity_by_region
from ..problems.regions import CellField, by_region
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
        stabilization: "classic", "split" or "scaled".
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
        self, mesh: Mesh, p: int = 1, stabilization: str = "classic", *, geometry: Geometry | None = None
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

    def cell_field(self, name: str, given: object, shape: tuple[int, ...] = ()) -> CellField:
        """What an integrator is `given`, as values of that `shape` in each cell. The `name` is for messages.

        It may hold formulas, and be a dict by region.
        """
        return CellField.on(self.geometry, name, shape, by_region(name, given, vector_field if shape else scalar_field))

    def viscosity_field(self, given: object) -> CellField:
        """As `cell_field`, for the viscosity that is `given`. It must be positive."""
        return CellField.on(self.geometry, "the viscosity", (), viscosity_by_region(given))

    def _outer_faces(self) -> Array:
        return self.geometry.outer_faces

    def _named_faces(self, name: str) -> Array:
        return self.geometry.labels.faces(name)
