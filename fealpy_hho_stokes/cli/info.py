"""What `hho-stokes info` prints of a mesh, a drawing or an image."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..base.options import SIDE_NAMES
from ..core.arrays import Array, joined_indices, place
from ..io.drawings.units import Unit, unit_of
from ..io.images.pores import Levels
from ..io.images.voxels import Voxels
from ..mesh.curved.interfaces import cut_open
from ..mesh.generation.images import SOLID
from ..mesh.geometry import Geometry
from ..quantities.integrals import centre, size
from ..space.gaps import true_rule
from .terminal import printable

MEASURES = ("length", "area", "volume")
RULE_DEGREE = 10  # enough for six digits of a coarse curved face
RANGE_COUNT = 12  # enough to show the valley between the pores and the solid of a scan
NO_NAME = "(no name)"


def named_boundaries(geometry: Geometry) -> dict[str, Array]:
    """The faces of each boundary that has some, and last those without a name."""
    groups = {printable(name): faces for name, faces in geometry.labels.boundaries.items()}
    groups[NO_NAME] = np.setdiff1d(geometry.outer_faces, joined_indices(groups.values()))
    return {name: faces for name, faces in groups.items() if len(faces)}


def _unit_line(unit: Unit | None) -> str:
    if unit is None:
        return "unit        none stated; lengths are taken as they are"
    return f"unit        {unit.name}" + ("" if unit.metres == 1 else f"; scale = {unit.metres:g} makes them metres")


def _tidy(point: Array, extent: float) -> str:
    """A point without the noise in its zeros."""
    return place(np.where(np.abs(point) < 1e-5 * extent, 0, point))


def _faces_line(geometry: Geometry, name: str, faces: Array) -> str:
    """The size and the centre are those of the true shape."""
    extent = float(np.ptp(geometry.node, axis=0).max())
    corners = geometry.node[geometry.skeleton.faces.take(faces).values]
    box = f"{_tidy(corners.min(axis=0), extent)} to {_tidy(corners.max(axis=0), extent)}"
    kind = "curved faces" if np.isin(faces, geometry.labels.curved_faces).any() else "faces"
    measure = f"{MEASURES[geometry.dim - 2]} {size(geometry, faces):.6g}"
    middle = _tidy(centre(geometry, faces), extent)
    return f"  {name:12} {len(faces):6} {kind}, {measure}, within {box}, centre {middle}"


def _true_measures(geometry: Geometry) -> Array:
    """(cells,): with what lies between their flat faces and the true shape."""
    faces = geometry.labels.curved_faces
    if len(faces) == 0:
        return geometry.cell_measure
    rule = true_rule(geometry, faces, RULE_DEGREE)
    _, weights = rule.in_gap(0)
    cells = geometry.face_cells[rule.flat.entity, 0]
    return geometry.cell_measure + np.bincount(cells, weights.sum(axis=1), geometry.cell_count)


def description(path: Path, whole: Geometry, is_drawing: bool) -> Iterator[str]:
    """Lines on the cells, the extent, the boundaries, the regions and the sections."""
    geometry = cut_open(whole)
    labels = whole.labels
    sizes = whole.cell_faces.sizes
    points = whole.node[whole.cell_nodes.values]
    sides = f"{sizes.min()}" + (f" to {sizes.max()}" if sizes.max() > sizes.min() else "")
    measure = MEASURES[whole.dim - 1]
    cell_measures = _true_measures(geometry) if is_drawing else whole.cell_measure
    yield f"{printable(path)}: a {whole.dim}D {'drawing, and our first mesh of it' if is_drawing else 'mesh'}"
    if is_drawing:
        yield _unit_line(unit_of(path))
    yield f"cells       {whole.cell_count}, with {sides} faces each, in {whole.cell_piece.max() + 1} piece(s)"
    yield f"faces       {whole.face_count}, of which {len(whole.boundary_faces)} are on the boundary"
    yield f"extent      {place(points.min(axis=0))} to {place(points.max(axis=0))}"
    yield f"{measure:11} {cell_measures.sum():.6g}"
    yield "boundaries"
    for name, faces in named_boundaries(whole).items():
        yield _faces_line(geometry, name, faces)
    if labels.regions:
        yield "regions"
    for name, cells in labels.regions.items():
        yield f"  {printable(name):12} {len(cells):6} cells, {measure} {cell_measures[cells].sum():.6g}"
    if labels.sections:
        yield "sections"
    for name, faces in labels.sections.items():
        yield _faces_line(geometry, printable(name), faces)
    if labels.interior_names:
        yield f"inside the domain: {printable(', '.join(sorted(labels.interior_names)))}"


def _shares(levels: Levels) -> list[tuple[str, int]]:
    """The voxels of each value or colour. The many values of a scan are counted in ranges."""
    shown = levels.commonest()
    others = int(levels.counts.sum() - levels.counts[shown].sum())
    if others and levels.colours is None and np.isfinite(levels.values).all():
        edges = np.linspace(float(levels.values[0]), float(levels.values[-1]), RANGE_COUNT + 1)[:-1]
        starts = np.unique(np.searchsorted(levels.values, edges))
        ends = np.append(starts[1:], len(levels.values))
        return [
            (f"{levels.name(start)} to {levels.name(end - 1)}", int(levels.counts[start:end].sum()))
            for start, end in zip(starts, ends, strict=True)
        ]
    shares = [(levels.name(i), int(levels.counts[i])) for i in shown]
    return [*shares, (f"{len(levels.values) - len(shown)} others", others)] if others else shares


def description_of_image(path: Path, voxels: Voxels) -> Iterator[str]:
    """Lines on its size, and on the values from which `fluid` chooses."""
    levels = Levels.of(voxels)
    shape = voxels.values.shape[:2] if voxels.values.shape[2:] == (1,) else voxels.values.shape
    yield f"{printable(path)}: a {len(shape)}D image"
    yield f"voxels      {' × '.join(map(str, shape))}"
    if voxels.shape_of_voxel is not None:
        yield f"their sides {' : '.join(f'{side:g}' for side in voxels.shape_of_voxel[: len(shape)])}"
    yield f"boundaries  {', '.join([*SIDE_NAMES[len(shape)], SOLID])}"
    yield f"{'values' if levels.is_numbered else 'colours':11} {len(levels.values)}; `fluid` says which the pores have"
    for name, count in _shares(levels):
        yield f"  {name:20} {count:10} voxels, {count / voxels.values.size:6.1%}"
