"""The child process that runs Gmsh: `python -m THIS FOLDER` reads a request there, and leaves a result or an error."""

from __future__ import annotations

import pickle
import sys
from pathlib import Path

import gmsh
import numpy as np

from ...core.arrays import Array, lookup
from ...core.ragged import Ragged
from ...mesh.cells.elements import KINDS, HighOrderCells
from ..contents import Contents
from ..formats.gmsh_elements import element_type, weights_of
from . import model
from .matching import match_opposite_faces
from .request import ERROR_FILE, REQUEST_FILE, RESULT_FILE, Request

# By dimension. A high order lets the cells be large; beyond these, Gmsh's equally spaced nodes gain little.
CELLS_PER_TURN = {2: 20, 3: 8}
PATCH_ORDER = {2: 8, 3: 5}
# As shares of the drawing's diagonal. The smallest cell ends the refinement toward the tip of a cone.
LARGEST_CELL = {2: 1 / 12, 3: 1 / 6}
SMALLEST_CELL = {2: 1e-5, 3: 1e-3}
MOST_ROUNDNESS_FROM_SIZE = 3  # a small `size` refines the curves too, but by no more than this factor
# Gmsh's own defaults. An option that differs was set by the script, and stays.
GMSH_DEFAULTS = {
    "MeshSizeMax": 1e22,
    "MeshSizeMin": 0,
    "MeshSizeFromCurvature": 0,
    "MeshSizeFromPoints": 1,
    "MeshSizeExtendFromBoundary": 1,
    "OptimizeNetgen": 0,
    "Algorithm": 6,
}
MESH_ADAPT = 1  # Gmsh's number of that algorithm. Its default leaves fans of slivers at a sharply curved tip


def _has_own_sizes() -> bool:
    """Whether a script says how it wants to be meshed."""
    has_point_sizes = gmsh.model.mesh.getSizes(gmsh.model.getEntities(0)).any()
    has_options = any(gmsh.option.getNumber(f"Mesh.{name}") != value for name, value in GMSH_DEFAULTS.items())
    faces = model.tags_of(2)
    has_pairs = list(gmsh.model.mesh.getPeriodic(2, faces)) != faces
    return bool(has_point_sizes or len(gmsh.model.mesh.field.list()) or has_options or has_pairs)


def _choose_sizes(dim: int, request: Request) -> None:
    """A coarse mesh that follows the curvature, wherever the script has no settings of its own."""
    largest = LARGEST_CELL[dim] * model.diagonal()
    roundness = request.roundness * np.clip(np.sqrt(largest / (request.size or largest)), 1, MOST_ROUNDNESS_FROM_SIZE)
    has_point_sizes = gmsh.model.mesh.getSizes(gmsh.model.getEntities(0)).any()
    ours = {
        "MeshSizeMin": SMALLEST_CELL[dim] * model.diagonal(),
        "MeshSizeFromCurvature": round(CELLS_PER_TURN[dim] * request.fineness * roundness),
        "OptimizeNetgen": int(dim == 3 and request.is_first_try),  # it gives fewer slivers, and sometimes crashes
    }
    if dim == 2:
        ours["Algorithm"] = MESH_ADAPT
    if has_point_sizes or len(gmsh.model.mesh.field.list()):
        del ours["MeshSizeMin"]
    else:
        ours["MeshSizeMax"] = largest / request.fineness
        ours["MeshSizeFromPoints"] = 0
        ours["MeshSizeExtendFromBoundary"] = int(dim == 2)  # in 3D it would fill the volume with small cells
    for name, value in ours.items():
        if gmsh.option.getNumber(f"Mesh.{name}") == GMSH_DEFAULTS[name]:
            gmsh.option.setNumber(f"Mesh.{name}", value)
    if request.size is not None:
        gmsh.option.setNumber("Mesh.MeshSizeMax", request.size)
        gmsh.option.setNumber("Mesh.MeshSizeMin", min(gmsh.option.getNumber("Mesh.MeshSizeMin"), request.size))


def _nodes() -> tuple[Array, Array]:
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    return tags.astype(np.int64), coordinates.reshape(-1, 3)


def _elements(dim: int, tag: int) -> list[tuple[int, Array]]:
    """The type and the node tags (n, nodes) of each kind of element on an entity."""
    types, _, nodes = gmsh.model.mesh.getElements(dim, tag)
    return [
        (int(number), tags.astype(np.int64).reshape(-1, element_type(int(number)).nodes))
        for number, tags in zip(types, nodes, strict=True)
    ]


def _flat_cells(dim: int, regions: dict[int, list[str]]) -> tuple[Contents, Array]:
    """The cells with their regions, and the tag of each node."""
    node_tags, node = _nodes()
    contents = Contents(node)
    for tag, names in regions.items():
        blocks = _elements(dim, tag)
        if not blocks:
            raise RuntimeError(f"it left {names[0]} empty")
        for number, tags in blocks:
            cells = contents.add_cells(element_type(number).kind, lookup(node_tags, tags))
            for name in names:
                contents.add_region(name, cells)
    return contents, node_tags


def _add_curved_faces(contents: Contents, corner_tags: Array, dim: int, faces: dict[int, list[str]]) -> None:
    """Raise the order of the faces alone, and add them with their names. Their new nodes come after the corners."""
    gmsh.model.mesh.clear(gmsh.model.getEntities(dim))
    gmsh.model.mesh.setOrder(PATCH_ORDER[dim])
    node_tags, node = _nodes()
    for tag, names in faces.items():
        for number, tags in _elements(dim - 1, tag):
            element = element_type(number)
            corner_count = KINDS[element.kind][1]
            corners = lookup(corner_tags, tags[:, :corner_count])
            others = len(contents.node) + lookup(node_tags, tags[:, corner_count:])
            contents.high_order.append(HighOrderCells(element.kind, np.hstack([corners, others]), weights_of(element)))
            contents.surfaces.append((tag, Ragged.from_rows(corners)))
            for name in names:
                contents.add_faces(name, Ragged.from_rows(corners))
    contents.node = np.concatenate([contents.node, node])


def _meshed(request: Request) -> Contents:
    """A ValueError is a fault of the drawing. Any other error is Gmsh's, and a finer mesh may avoid it."""
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    try:
        dim = model.load(request.path)
    except ValueError:
        raise
    except Exception as error:
        raise ValueError(f"Gmsh cannot read it: {error}") from None
    if request.within is not None:
        model.subtract_from_box(request.within, dim)
    regions = model.region_names(dim)
    faces = model.face_names(dim, list(regions))
    runs = None
    if dim == 3 and request.cells == "auto" and request.is_first_try and not _has_own_sizes():
        from .prisms import runs as runs_module  # they need SciPy, which is slow to import
        from .prisms import stacks

        if stack := stacks.find_stack(list(faces)):
            return stacks.stack_contents(stack, regions, faces, request.size or np.inf, PATCH_ORDER[dim])
        runs = runs_module.Runs(regions, faces)
        regions = runs.regions
    _choose_sizes(dim, request)
    for name, value in {"ElementOrder": 1, "Renumber": 0, "SecondOrderLinear": 0, "SecondOrderIncomplete": 0}.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    if request.matches_sides:
        match_opposite_faces(dim, list(regions))
    if runs:
        runs.take_out()
        regions, faces = runs.regions, runs.faces
    gmsh.model.mesh.generate(dim)
    contents, node_tags = _flat_cells(dim, regions)
    _add_curved_faces(contents, node_tags, dim, faces)
    if runs:
        runs.add_to(contents, node_tags, request.size or np.inf)
    return contents


def main(folder: Path) -> None:
    try:
        contents = _meshed(pickle.loads((folder / REQUEST_FILE).read_bytes()))
    except Exception as error:
        (folder / ERROR_FILE).write_bytes(pickle.dumps((isinstance(error, ValueError), str(error))))
    else:
        (folder / RESULT_FILE).write_bytes(pickle.dumps(contents))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
