"""From what a file holds to a checked mesh with its labels."""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..base.ragged import Ragged
from ..mesh.cells.polygons import checked_polygons
from ..mesh.cells.skeleton import Skeleton, checked_nodes
from ..mesh.convert import plane_nodes
from ..mesh.curved.lagrange import placed_patches, with_patches
from ..mesh.labels import Labels
from ..mesh.meshes import NamedMesh, flattened, mesh_from, skeleton_of_polygons, skeleton_of_polyhedra
from ..mesh.shapes.analytic import SHAPES
from .contents import Contents


def mesh_of(contents: Contents) -> NamedMesh:
    """The checked mesh, with a warning for each remark on its file."""
    sides = Ragged.stack(contents.sides)
    polygons = None
    for block in contents.high_order:
        checked_nodes(contents.node, block.nodes.ravel(), contents.node.shape[1])
    if len(sides):
        skeleton = skeleton_of_polyhedra(contents.node, sides, np.concatenate(contents.side_counts))
    else:
        polygons = Ragged.stack(contents.polygons)
        node = plane_nodes(contents.node, polygons.values, contents.notes.get("surface_advice"))
        node = checked_nodes(node, polygons.values, 2)
        polygons = checked_polygons(node, polygons)
        skeleton, _ = skeleton_of_polygons(node, polygons)
    labels = _labels(contents, skeleton)
    if contents.patches:
        labels = replace(labels, patches=placed_patches(skeleton, *contents.patches))
    skeleton, labels = with_patches(skeleton, labels, contents.high_order)
    if polygons is None:
        skeleton, parent = flattened(skeleton)
        labels = labels.inherited(parent)
    for why in dict.fromkeys(contents.dropped.values()):
        names = [repr(name) for name, reason in contents.dropped.items() if reason == why]
        more = f", as are {len(names) - 1} more: {', '.join(names[1:]):.200}" if len(names) > 1 else ""
        contents.remarks.append(f"the name {names[0]} is dropped, since {why}{more}")
    for remark in dict.fromkeys(contents.remarks):
        warnings.warn(remark, stacklevel=1)
    return mesh_from(skeleton, polygons, labels)


def _group_faces(contents: Contents, skeleton: Skeleton) -> dict[str, Array]:
    """The faces of each group, and the boundary faces that each set of nodes spans."""
    found = {}
    for name, parts in contents.groups.items():
        loops = Ragged.stack(parts).without_repeats()
        faces = skeleton.find_faces(loops.take(np.flatnonzero(loops.sizes > 0)))
        if (faces < 0).any():
            contents.remarks.append(f"{(faces < 0).sum()} elements of the group {name!r} are no faces of its cells")
        found[name] = np.unique(faces[faces >= 0])
    for name, nodes in contents.node_sets.items():
        if name not in found and name not in contents.regions:
            is_spanned = skeleton.faces.reduce(np.logical_and, np.isin(skeleton.faces.values, nodes))
            found[name] = np.flatnonzero(is_spanned & skeleton.is_boundary)
            if len(found[name]) == 0:
                contents.drop(name, "its nodes span no boundary face")
    return found


def _without_star(named: dict[str, Array], contents: Contents) -> dict[str, Array]:
    """The same groups, with one called "*" renamed."""
    other = "star"
    while other in named:
        other += "_"
    if "*" in named:
        contents.remarks.append(f"the group '*' is renamed to {other!r}, since '*' stands for all that remains")
    return {other if name == "*" else name: members for name, members in named.items()}


def _labels(contents: Contents, skeleton: Skeleton) -> Labels:
    """The names and shapes, on the skeleton's faces and cells."""
    boundaries = {}
    interior = set(contents.notes.get("interior", ()))
    shapes = {}
    for name, faces in _group_faces(contents, skeleton).items():
        outer = skeleton.is_boundary[faces]
        if outer.any():
            boundaries[name] = faces[outer]
        if not outer.all():
            interior.add(name)
    for name, shape in contents.notes.get("shapes", {}).items():
        if shape is None or shape[0] not in SHAPES:
            contents.remarks.append(f"boundary {name!r} had a projection, which a file cannot hold; set it again")
        elif name in boundaries:
            shapes[name] = SHAPES[shape[0]](*shape[1:])
    regions = {name: np.unique(np.concatenate(parts)) for name, parts in contents.regions.items()}
    if any(((cells < 0) | (cells >= skeleton.cell_count)).any() for cells in regions.values()):
        raise ValueError("a region in it lists cells that it does not have")
    boundaries = _without_star(boundaries, contents)
    regions = _without_star(regions, contents)
    shapes = {name: shape for name, shape in shapes.items() if name in boundaries}
    return Labels(boundaries, shapes, frozenset(interior), regions=regions)
