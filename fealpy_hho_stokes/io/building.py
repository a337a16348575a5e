"""From what a file holds to a checked mesh with its labels."""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from ..core.checks import positive_number
from ..core.ragged import Ragged
from ..core.skeleton import Skeleton, checked_nodes, skeleton_of_polygons
from ..mesh.cells.parts import Parts
from ..mesh.cells.polygons import checked_polygons
from ..mesh.convert import plane_nodes
from ..mesh.curved.kinks import UNKNOWN
from ..mesh.curved.lagrange import placed_patches, with_patches
from ..mesh.labels import Labels
from ..mesh.meshes import NamedMesh, flattened, mesh_from, skeleton_of_polyhedra
from ..mesh.shapes.analytic import SHAPES
from .contents import Contents, StoredParts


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
    if contents.parts:
        labels = replace(labels, parts=_parts(contents.parts, skeleton))
    skeleton, labels = with_patches(skeleton, labels, contents.high_order, _surfaces(contents, skeleton))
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


def _surfaces(contents: Contents, skeleton: Skeleton) -> Array:
    """(faces,): the drawing's surface that each face lies on, where the file tells it."""
    surface = np.full(len(skeleton.faces) + 1, UNKNOWN)  # the last entry takes elements that are no faces
    if contents.high_order and contents.surfaces:
        numbers, faces = zip(*contents.surfaces, strict=True)
        surface[skeleton.find_faces(Ragged.stack(faces))] = np.repeat(np.abs(numbers), list(map(len, faces)))
    return surface[:-1]


def _parts(stored: StoredParts, merged: Skeleton) -> Parts:
    """The parts of merged cells, checked as any cells are."""
    node = checked_nodes(merged.node, stored.loops.values, merged.dim)
    skeleton = skeleton_of_polyhedra(node, stored.loops, stored.side_counts)
    cell = stored.merged_cell
    if len(cell) != skeleton.cell_count or not np.array_equal(np.unique(cell), np.arange(merged.cell_count)):
        raise ValueError("the parts of its merged cells are damaged")
    return Parts(skeleton.faces, skeleton.face_cells, cell.astype(np.int64))


def _group_faces(contents: Contents, skeleton: Skeleton) -> dict[str, Array]:
    """The faces of each group, and the boundary faces that each set of nodes spans."""
    found = {}
    groups = [Ragged.stack(parts).without_repeats() for parts in contents.groups.values()]
    groups = [loops.take(np.flatnonzero(loops.sizes > 0)) for loops in groups]
    all_faces = skeleton.find_faces(Ragged.stack(groups))  # at once, since each search sorts the mesh's faces
    faces_of_group = Ragged(all_faces, np.array([len(loops) for loops in groups]))
    for number, name in enumerate(contents.groups):
        faces = faces_of_group[number]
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
    sections = {}
    interior = set(contents.notes.get("interior", ()))
    shapes = {}
    groups = _group_faces(contents, skeleton)
    if "0" in groups and contents.has_face_tag_zero:
        lists_all_faces = not skeleton.is_boundary[groups["0"]].all()
        if lists_all_faces or len(groups) == 1:  # 0 is then what the unnamed ones get
            del groups["0"]
    for name, faces in groups.items():
        outer = skeleton.is_boundary[faces]
        if outer.any():
            boundaries[name] = faces[outer]
        if not outer.all():
            interior.add(name)
            sections[name] = faces[~outer]
    for name, shape in contents.notes.get("shapes", {}).items():
        if shape is None or shape[0] not in SHAPES:
            contents.remarks.append(f"boundary {name!r} had a projection, which a file cannot hold; set it again")
        elif name in boundaries or name in sections:
            shapes[name] = SHAPES[shape[0]](*shape[1:])
    regions = {name: np.unique(np.concatenate(parts)) for name, parts in contents.regions.items()}
    if contents.has_cell_tag_zero and list(regions) == ["0"]:
        regions = {}
    if any(((cells < 0) | (cells >= skeleton.cell_count)).any() for cells in regions.values()):
        raise ValueError("a region in it lists cells that it does not have")
    if "*" not in shapes:  # in our own files, "*" names the rest of the boundary where a case gave that a shape
        boundaries = _without_star(boundaries, contents)
    regions = _without_star(regions, contents)
    box_fraction = positive_number("its box_fraction", contents.notes.get("box_fraction", 1))
    return Labels(
        boundaries, shapes, frozenset(interior), regions=regions, sections=sections, box_fraction=box_fraction
    )
