"""A mesh's labels, and if need be its cells, as the flat arrays that our own files keep in their field data."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import astuple

import numpy as np

from ..core.arrays import Array, joined_indices
from ..core.ragged import Ragged
from ..mesh.geometry import Geometry
from ..mesh.repair.merging import in_parts
from ..mesh.shapes.analytic import SHAPES
from .contents import Contents, StoredParts, StoredPatches

FORMAT_VERSION = 4
PREFIX = "hho_stokes:"


def _version(geometry: Geometry, shapes: dict[str, list | None]) -> int:
    """The oldest version that holds these labels, so that earlier releases can read as much as possible."""
    labels = geometry.labels
    if labels.patches and geometry.skeleton.faces.sizes[labels.patches.faces].max(initial=0) > geometry.dim:
        return 4
    if labels.sections or labels.patches or labels.parts or "*" in shapes:
        return 3
    has_cylinder = any(shape and shape[0] == "Cylinder" for shape in shapes.values())
    return 2 if labels.regions or has_cylinder else 1


def _loops(name: str, loops: Ragged) -> dict[str, Array]:
    return {f"{name}_nodes": loops.values, f"{name}_sizes": loops.sizes}


def _cells(geometry: Geometry, prefix: str = "") -> dict[str, Array]:
    """The polygons, or the outward faces of the polyhedra."""
    if geometry.polygons is not None:
        return _loops(f"{prefix}polygon", geometry.polygons)
    sides = geometry.skeleton.outward_loops(np.arange(geometry.cell_count))[0]
    return _loops(f"{prefix}side", sides) | {f"{prefix}side_counts": geometry.cell_faces.sizes}


def _counts(members: Mapping[str, Array]) -> Array:
    return np.array(list(map(len, members.values())), dtype=np.int64)


def packed(geometry: Geometry, points: int, cells: int, with_cells: bool) -> dict[str, Array]:
    """`points` and `cells` count those of the file, so that a reader can see that a filter has changed the grid."""
    labels = geometry.labels
    shapes = {
        name: [type(shape).__name__, *astuple(shape)] if type(shape) in SHAPES.values() else None  # type: ignore[call-overload]
        for name, shape in labels.projections.items()
    }
    interior = sorted(labels.interior_names)
    notes = {"grid": [points, cells], "shapes": shapes, "slits": labels.has_slits, "interior": interior}
    if labels.box_fraction != 1:
        notes["box_fraction"] = labels.box_fraction
    groups = {name: labels.shaped_faces(name) for name in labels.boundaries | labels.sections}
    header = {"format": _version(geometry, shapes), "dim": geometry.dim, "names": list(groups), "notes": notes}
    arrays = {"group_counts": _counts(groups)}
    arrays |= _loops("group", geometry.skeleton.faces.take(joined_indices(groups.values())))
    if with_cells:
        arrays |= {"node": geometry.node.ravel()} | _cells(geometry)
    if labels.regions:
        header["regions"] = list(labels.regions)
        arrays["region_cells"] = joined_indices(labels.regions.values())
        arrays["region_counts"] = _counts(labels.regions)
    if patches := labels.patches and labels.patches.following(geometry.skeleton, np.zeros(geometry.node.shape)):
        header["patch_degree"] = patches.degree
        arrays["patch_corners"] = patches.corners.ravel()
        arrays["patch_displacements"] = patches.displacement.ravel()
        arrays["patch_deviations"] = patches.deviation
    parts, merged_cell = in_parts(geometry)
    if parts is not geometry:
        arrays |= {"part_cells": merged_cell} | _cells(parts, "part_")
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    return {PREFIX + name: values for name, values in arrays.items()}


def _rows(values: Array, sizes: Array) -> Ragged:
    if (sizes < 0).any() or sizes.sum() != len(values):
        raise ValueError("its lists of nodes do not match their lengths")
    return Ragged(values, sizes)


def unpacked(fields: Mapping[str, Array]) -> Contents:
    """From a file of any version up to ours. Empty arrays may be missing."""
    header = json.loads(fields[PREFIX + "header"].astype(np.uint8).tobytes())
    if header["format"] > FORMAT_VERSION:
        raise ValueError(f"it has format version {header['format']}, which needs a newer fealpy-hho-stokes")
    dim = header["dim"]

    def get(name: str) -> Array:
        return fields.get(PREFIX + name, np.empty(0, np.int64))

    def loops(name: str) -> Ragged:
        return _rows(get(f"{name}_nodes"), get(f"{name}_sizes"))

    def side_counts(name: str) -> Array:
        return _rows(np.arange(len(loops(name))), get(f"{name}_counts")).sizes

    faces = loops("group")
    members = _rows(np.arange(len(faces)), get("group_counts"))
    regions = _rows(get("region_cells"), get("region_counts"))
    contents = Contents(
        node=get("node").reshape(-1, dim),
        polygons=[loops("polygon")],
        sides=[loops("side")],
        side_counts=[side_counts("side")],
        groups={str(name): [faces.take(members[i])] for i, name in enumerate(header["names"])},
        notes=header["notes"],
        regions={str(name): [regions[i]] for i, name in enumerate(header.get("regions", ()))},
    )
    if "patch_degree" in header:
        corners = get("patch_corners").reshape(-1, dim)
        displacement = get("patch_displacements").reshape(len(corners), -1, dim)
        deviation = fields.get(PREFIX + "patch_deviations")
        contents.patches = StoredPatches(corners, displacement, int(header["patch_degree"]), deviation)
    if len(get("part_cells")) and dim == 3:
        contents.parts = StoredParts(loops("part_side"), side_counts("part_side"), get("part_cells"))
    return contents
