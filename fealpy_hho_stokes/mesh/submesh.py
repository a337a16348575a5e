"""Some regions of a mesh alone."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..core.arrays import Array, joined_indices
from ..core.skeleton import Skeleton
from .convert import geometry_of
from .geometry import Geometry
from .meshes import NamedMesh, mesh_from
from .protocol import Mesh


def submesh(mesh: Mesh, regions: str | int | Iterable[str | int]) -> NamedMesh:
    """The cells of some regions alone, such as the fluid of a mesh that also holds the solid around it.

    Parameters:
        mesh: a mesh with `regions`. It stays as it is.
        regions: a name, or several.

    Returns:
        A new mesh with the same names and shapes. The new boundary faces take the name of their section, or else
        that of the region beyond them.

    >>> from fealpy_hho_stokes.generators import squares
    >>> mesh = squares(2)
    >>> mesh.regions = {"water": [0, 1], "steel": [2, 3]}
    >>> submesh(mesh, "water")
    <PolygonMesh: 2 cells, 7 faces; boundaries 'left', 'bottom', 'top', 'steel'; regions 'water'>
    """
    geometry = geometry_of(mesh)
    names = [regions] if isinstance(regions, (str, int)) else list(regions)
    cells = np.unique(joined_indices(geometry.labels.cells(str(name)) for name in names))
    if len(cells) == 0:
        raise ValueError(f"the regions {names!r:.60} have no cells")
    return with_cells(geometry, cells)


def with_cells(geometry: Geometry, cells: Array) -> NamedMesh:
    """`submesh` for some cells, in ascending order."""
    number = np.full(geometry.cell_count + 1, -1)  # the last entry serves the outside, cell -1
    number[cells] = np.arange(len(cells))
    faces = np.flatnonzero((number[geometry.face_cells] >= 0).any(axis=1))
    is_turned = number[geometry.face_cells[faces, 0]] < 0
    old_cells = np.where(is_turned[:, None], geometry.face_cells[faces, ::-1], geometry.face_cells[faces])
    loops = geometry.skeleton.faces.take(faces).flipped(is_turned)
    used = np.unique(loops.values)
    new_node = np.searchsorted(used, np.arange(len(geometry.node)))
    skeleton = Skeleton(geometry.node[used], loops.renamed(new_node), number[old_cells])
    polygons = geometry.polygons and geometry.polygons.take(cells).renamed(new_node)

    labels = geometry.labels.inherited(faces, cells)
    boundaries = dict(labels.boundaries)
    exposed = np.flatnonzero(skeleton.is_boundary & (old_cells[:, 1] >= 0))
    unnamed = np.setdiff1d(exposed, joined_indices(labels.sections.values()))
    gained = [(name, np.intersect1d(members, exposed)) for name, members in labels.sections.items()]
    gained += [(name, unnamed[np.isin(old_cells[unnamed, 1], own)]) for name, own in geometry.labels.regions.items()]
    for name, members in gained:
        boundaries[name] = np.union1d(boundaries.get(name, members), members)
    boundaries = _filled(boundaries)
    sections = _filled({name: np.setdiff1d(members, exposed) for name, members in labels.sections.items()})
    labels = replace(
        labels,
        boundaries=boundaries,
        sections=sections,
        regions=_filled(labels.regions),
        projections={name: shape for name, shape in labels.projections.items() if name in boundaries | sections},
        interior_names=labels.interior_names & sections.keys(),
        patches=labels.patches and labels.patches.following(skeleton, np.zeros(skeleton.node.shape)),
        periodic_sides=(),
    )
    return mesh_from(skeleton, polygons, labels)


def _filled(groups: dict[str, Array]) -> dict[str, Array]:
    return {name: members for name, members in groups.items() if len(members)}
