"""A mesh's labels, and if need be its cells, as the flat arrays that our own files keep in their field data."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import astuple

import numpy as np

from ..base.arrays import Array
from ..base.ragged import Ragged
from ..mesh.geometry import Geometry
from ..mesh.shapes.analytic import SHAPES
from .contents import Contents

FORMAT_VERSION = 2
PREFIX = "hho_stokes:"


def packed(geometry: Geometry, points: int, cells: int, with_cells: bool) -> dict[str, Array]:
    """`points` and `cells` count the file's own, so that a reader can see that a filter has changed the grid."""
    labels = geometry.labels
    none = np.empty(0, np.int64)
    shapes = {
        name: [type(shape).__name__, *astuple(shape)] if type(shape) in SHAPES.values() else None  # type: ignore[call-overload]
        for name, shape in labels.projections.items()
    }
    notes = {
        "grid": [points, cells],
        "shapes": shapes,
        "slits": labels.has_slits,
        "interior": sorted(labels.interior_names),
    }
    header = {"format": 1, "dim": geometry.dim, "names": list(labels.boundaries), "notes": notes}
    lists = {"group": geometry.skeleton.faces.take(np.concatenate([none, *labels.boundaries.values()]))}
    arrays = {"group_counts": np.array(list(map(len, labels.boundaries.values())), dtype=np.int64)}
    if with_cells:
        arrays["node"] = geometry.node.ravel()
        if geometry.polygons is not None:
            lists["polygon"] = geometry.polygons
        else:
            lists["side"] = geometry.skeleton.outward_loops(np.arange(geometry.cell_count))[0]
            arrays["side_counts"] = geometry.cell_faces.sizes
    if labels.regions or labels.patches or any(shape and shape[0] == "Cylinder" for shape in shapes.values()):
        header |= {"format": 2, "regions": list(labels.regions)}
        arrays["region_cells"] = np.concatenate([none, *labels.regions.values()])
        arrays["region_counts"] = np.array(list(map(len, labels.regions.values())), dtype=np.int64)
    if patches := labels.patches and labels.patches.following(geometry.skeleton, np.zeros(geometry.node.shape)):
        header["patch_degree"] = patches.degree
        arrays |= {"patch_corners": patches.corners.ravel(), "patch_displacements": patches.displacement.ravel()}
    for name, rows in lists.items():
        arrays[f"{name}_nodes"] = rows.values
        arrays[f"{name}_sizes"] = rows.sizes
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
    return {PREFIX + name: values for name, values in arrays.items()}


def unpacked(fields: Mapping[str, Array]) -> Contents:
    """Empty arrays may be missing."""
    header = json.loads(fields[PREFIX + "header"].astype(np.uint8).tobytes())
    if header["format"] > FORMAT_VERSION:
        raise ValueError(f"it has format version {header['format']}, which needs a newer fealpy-hho-stokes")

    def get(name: str) -> Array:
        return fields.get(PREFIX + name, np.empty(0, np.int64))

    def rows(values: Array, sizes: Array) -> Ragged:
        if (sizes < 0).any() or sizes.sum() != len(values):
            raise ValueError("its lists of nodes do not match their lengths")
        return Ragged(values, sizes)

    polygons, sides, faces = (rows(get(f"{n}_nodes"), get(f"{n}_sizes")) for n in ("polygon", "side", "group"))
    members = rows(np.arange(len(faces)), get("group_counts"))
    regions = rows(get("region_cells"), get("region_counts"))
    contents = Contents(
        node=get("node").reshape(-1, header["dim"]),
        polygons=[polygons],
        sides=[sides],
        side_counts=[rows(np.arange(len(sides)), get("side_counts")).sizes],
        groups={str(name): [faces.take(members[i])] for i, name in enumerate(header["names"])},
        notes=header["notes"],
        regions={str(name): [regions[i]] for i, name in enumerate(header.get("regions", ()))},
    )
    if "patch_degree" in header:
        corners = get("patch_corners").reshape(-1, header["dim"])
        displacement = get("patch_displacements").reshape(len(corners), -1, header["dim"])
        contents.patches = corners, displacement, int(header["patch_degree"])
    return contents
