"""The child process that runs Gmsh: `python -m THIS FOLDER` reads a request there, and leaves a result or an error."""

from __future__ import annotations

import pickle
import sys
from pathlib import Path

import gmsh
import numpy as np

from ...core.arrays import Array
from ...core.ragged import Ragged
from ...mesh.cells.elements import HighOrderCells
from ..contents import Contents
from ..formats.gmsh_elements import element_type
from . import model, stages
from .budget import keep_within_budget, refuse_small_size
from .curving import PATCH_ORDER, Faces, curved_faces, elements, node_table, raise_order
from .fluid import make_fluid
from .loading import load
from .matching import match_opposite_faces
from .model import Drawing, Names
from .prisms.runs import Runs
from .prisms.stacks import find_stack, stack_contents
from .request import CANNOT_WRITE, ERROR_FILE, READING, REQUEST_FILE, RESULT_FILE, Request
from .scans.scan import Scan
from .sizes import choose_sizes, has_script_sizes, mesh_boundary

OUR_OPTIONS = {"ElementOrder": 1, "Renumber": 0, "SecondOrderLinear": 0, "SecondOrderIncomplete": 0}


def _set_our_options() -> None:
    for name, value in OUR_OPTIONS.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)


def _loaded(request: Request) -> Drawing:
    must_cut = request.cavity or request.half_section or request.within is not None or request.cuts is not None
    try:
        return load(request.path, bool(must_cut))
    except (ValueError, OSError):
        raise
    except Exception as error:
        raise ValueError(f"Gmsh cannot read it: {error}") from None


def _numbers_of(tags: Array) -> Array:
    """The position of each tag among `tags`."""
    numbers = np.full(tags.max() + 1, -1)
    numbers[tags] = np.arange(len(tags))
    return numbers


def _flat_cells(dim: int, regions: Names) -> tuple[Contents, Array]:
    """The cells with their regions, and the tag of each node."""
    tags = gmsh.model.mesh.getNodes(returnParametricCoord=False)[0].astype(np.int64)
    contents = Contents(node_table()[tags])
    number_of_tag = _numbers_of(tags)
    for tag, names in regions.items():
        blocks = elements(dim, tag)
        if not blocks:
            raise RuntimeError(f"it left {names[0]} empty")
        for number, nodes in blocks:
            cells = contents.add_cells(element_type(number).kind, number_of_tag[nodes])
            for name in names:
                contents.add_region(name, cells)
    return contents, tags


def _are_current(dim: int, blocks: list[Faces]) -> bool:
    """Whether Gmsh still has these faces. It may change them when it meshes what they enclose."""
    node = node_table()
    for block in blocks:
        count = block.corners.shape[1]
        now = [nodes for _, nodes in elements(dim - 1, block.tag) if nodes.shape[1] == count]
        if not (
            now and np.array_equal(now[0], block.corners) and np.array_equal(node[now[0]], block.points[:, :count])
        ):
            return False
    return True


def _add_faces(contents: Contents, number_of_tag: Array, blocks: list[Faces], faces: Names) -> None:
    """Add the faces with their names. The further nodes of the curved ones come after the corners."""
    alike: dict[str, list[Faces]] = {}
    for block in blocks:
        corners = Ragged.from_rows(number_of_tag[block.corners])
        contents.surfaces.append((block.tag, corners))
        for name in faces[block.tag]:
            contents.add_faces(name, corners)
        if len(block.weights) > block.corners.shape[1]:
            alike.setdefault(block.kind, []).append(block)
    for kind, group in alike.items():
        corner_nodes = number_of_tag[np.concatenate([block.corners for block in group])]
        points = np.concatenate([block.points for block in group])[:, corner_nodes.shape[1] :]
        node, others = np.unique(points.reshape(-1, 3), axis=0, return_inverse=True)
        nodes = np.hstack([corner_nodes, len(contents.node) + others.reshape(len(points), -1)])
        contents.high_order.append(HighOrderCells(kind, nodes, group[0].weights))
        contents.node = np.concatenate([contents.node, node])


def _gmsh_contents(dim: int, regions: Names, faces: Names, scan: Scan | None = None) -> tuple[Contents, Array]:
    """Gmsh's own mesh of the regions, and the tag of each corner."""
    curved = scan.curved_faces if scan else curved_faces
    blocks = mesh_boundary(dim, faces, curved, scan.shape.radii() if scan else None)
    stages.announce(f"filling {sum(len(block.corners) for block in blocks):,} boundary faces with cells")
    gmsh.model.mesh.generate(dim)
    contents, corner_tags = _flat_cells(dim, regions)
    if not _are_current(dim, blocks):
        blocks = curved(dim, faces)
    _add_faces(contents, _numbers_of(corner_tags), blocks, faces)
    if scan:
        contents.doubts = scan.deviations(blocks)
    return contents, corner_tags


def _has_own_settings() -> bool:
    """Whether a script says how its solids shall be meshed."""
    faces = model.tags_of(2)
    return has_script_sizes() or list(gmsh.model.mesh.getPeriodic(2, faces)) != faces


def _contents(dim: int, regions: Names, faces: Names, request: Request) -> Contents:
    """Prisms wherever the part allows them, and Gmsh's cells elsewhere."""
    runs = None
    if dim == 3 and request.cells == "auto" and request.is_first_try and not _has_own_settings():
        stages.announce("looking for prisms")
        sheets = {tag for solid in regions for face_dim, tag in gmsh.model.mesh.getEmbedded(3, solid) if face_dim == 2}
        stack = find_stack(list(faces), sheets)
        if prisms := stack and stack_contents(stack, regions, faces, request.size or np.inf, PATCH_ORDER[dim]):
            return prisms
        runs = Runs(regions, faces)
        regions, faces = runs.regions, runs.faces
    refuse_small_size(dim, list(regions), request)
    choose_sizes(dim, request)
    if request.matches_sides:
        match_opposite_faces(dim, list(regions))
    if runs:
        runs.take_out()
        regions, faces = runs.regions, runs.faces
    contents, corner_tags = _gmsh_contents(dim, regions, faces)
    if runs:
        raise_order(dim, [])
        runs.add_to(contents, corner_tags, request.size or np.inf)
    return contents


def _scan_contents(request: Request) -> Contents:
    """Tetrahedra within an STL surface."""
    scan = Scan(request)
    regions, faces = scan.drawing.regions, scan.drawing.faces
    stages.announce("estimating its cells")
    refuse_small_size(3, list(regions), request)
    choose_sizes(3, request)
    return _gmsh_contents(3, regions, faces, scan)[0]


def _meshed(request: Request) -> Contents:
    """A ValueError is a fault of the drawing. Any other error is Gmsh's, and a finer mesh may avoid it."""
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    stages.announce(READING)
    if request.path.suffix == ".stl":
        _set_our_options()
        return _scan_contents(request)
    drawing = _loaded(request)
    scale = gmsh.option.getNumber("Mesh.ScalingFactor")  # by which Gmsh multiplies a mesh when it saves it
    if not scale > 0:
        raise ValueError(f"its Mesh.ScalingFactor must be positive, not {scale:g}")
    request = request.scaled(1 / scale)
    make_fluid(drawing, request)
    _set_our_options()
    stages.announce("estimating its cells")
    drawing.remarks += keep_within_budget(drawing.dim, list(drawing.regions), request)
    contents = _contents(drawing.dim, drawing.regions, drawing.faces, request)
    contents.node = scale * contents.node
    contents.remarks += drawing.remarks
    return contents


def _answer(folder: Path) -> tuple[str, object]:
    """The name of the file to leave, and what it holds."""
    request = pickle.loads((folder / REQUEST_FILE).read_bytes())
    try:
        return RESULT_FILE, _meshed(request)
    except OSError:
        raise
    except MemoryError:
        return ERROR_FILE, (False, "it needs more memory than there is")
    except Exception as error:
        return ERROR_FILE, (isinstance(error, ValueError), str(error))


def main(folder: Path) -> None:
    stages.folder = folder
    try:
        name, answer = _answer(folder)
        (folder / name).write_bytes(pickle.dumps(answer))
    except OSError:
        sys.exit(CANNOT_WRITE)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
