"""A problem together with the user's choices, ready for any mesh."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .base.timing import timed
from .mesh.convert import geometry_of
from .mesh.curved.interfaces import cut_open
from .mesh.geometry import Geometry
from .mesh.meshes import mesh_from
from .mesh.plates import with_plates
from .mesh.protocol import Mesh
from .mesh.repair.periodic import paired, with_matching_nodes
from .physics.axisymmetric.geometry import revolved
from .physics.table import physics_of
from .problems.data import Data, stated_conditions
from .problems.protocol import StokesPDE
from .scheme.discretization import Discretization
from .solvers.communicator import Communicator
from .space.spaces import HHOStokesSpace


def with_closed_sections(pde: StokesPDE, mesh: Mesh) -> Mesh:
    """The mesh in which the sections that have a condition are boundaries."""
    statement = stated_conditions(pde)
    if statement and getattr(mesh, "sections", None):
        geometry = geometry_of(mesh)
        if names := statement.closed_sections(geometry):
            return with_plates(geometry, names)
    return mesh


def _with_periodic_sides(pde: StokesPDE, mesh: Mesh) -> tuple[Mesh, Geometry]:
    """A mesh whose periodic sides match, and which keeps them so under refinement."""
    geometry = geometry_of(mesh)
    statement = stated_conditions(pde)
    if not (statement and statement.periodic):
        geometry.labels = replace(geometry.labels, periodic_sides=())
        return mesh, geometry
    geometry = statement.with_periodic_sides(geometry)
    skeleton = geometry.skeleton
    polygons = geometry.polygons
    labels = geometry.labels
    if geometry.dim == 2:
        skeleton, polygons, labels = with_matching_nodes(geometry)
        if labels.patches:
            labels = replace(labels, patches=labels.patches.following(skeleton, np.zeros(skeleton.node.shape)))
    mesh = mesh_from(skeleton, polygons, labels)
    return mesh, paired(geometry_of(mesh))


def geometry_for(pde: StokesPDE, mesh: Mesh) -> tuple[Mesh, Geometry]:
    """The mesh as a problem needs it, and its measures as the scheme does."""
    mesh, geometry = _with_periodic_sides(pde, with_closed_sections(pde, mesh))
    statement = stated_conditions(pde)
    geometry = cut_open(geometry)
    return mesh, revolved(geometry, statement.axis) if statement and statement.axis else geometry


def discretized(
    pde: StokesPDE, space: HHOStokesSpace, pressure_robust: bool, comm: Communicator, solver: str | None = None
) -> Discretization:
    """The problem on a space, with the physics that it has. Without a `solver`, it can only be assembled."""
    data = Data(pde, space.geometry)
    return Discretization(data, physics_of(data), space, pressure_robust, comm, solver)


@dataclass(frozen=True)
class Method:
    """Everything that defines a discrete problem, but the mesh."""

    pde: StokesPDE
    degree: int
    stabilization: str
    pressure_robust: bool
    solver: str
    linear_tolerance: float | None

    def space(self, mesh: Mesh) -> HHOStokesSpace:
        with timed("geometry"):
            mesh, geometry = geometry_for(self.pde, mesh)
            return HHOStokesSpace(mesh, self.degree, self.stabilization, geometry=geometry)

    def discretize(self, space: HHOStokesSpace, comm: Communicator) -> Discretization:
        return discretized(self.pde, space, self.pressure_robust, comm, self.solver)
