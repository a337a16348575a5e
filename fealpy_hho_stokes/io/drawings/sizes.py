"""Tell Gmsh how large the cells shall be. Only the child process imports this."""

from __future__ import annotations

from collections.abc import Collection

import gmsh
import numpy as np

from ...core.arrays import Array, norm
from ...mesh.cells.lattice import lattice
from ...mesh.shapes.patches import Patches
from . import model
from .curving import PATCH_ORDER, Curving, Faces, node_table
from .local_sizes import GROWTH, Boundary, graded
from .request import Request
from .stages import announce

CELLS_PER_TURN = {2: 20, 3: 8}  # by dimension
# As shares of the drawing's diagonal. The smallest cell ends the refinement toward the tip of a cone.
LARGEST_CELL = {2: 1 / 12, 3: 1 / 6}
SMALLEST_CELL = {2: 1e-5, 3: 1e-3}
MOST_ROUNDNESS_FROM_SIZE = 3  # a small `size` refines the curves too, but by no more than this factor
# A curved face between two solids has a gap on both sides, and the scheme then bears only half of the usual δ/w.
ROUNDNESS_WITH_INTERFACES = 2.25
# Gmsh's own defaults. An option that differs was set by the script.
SIZE_DEFAULTS = {
    "MeshSizeMax": 1e22,
    "MeshSizeMin": 0,
    "MeshSizeFactor": 1,
    "MeshSizeFromCurvature": 0,
    "MeshSizeFromPoints": 1,
    "MeshSizeExtendFromBoundary": 1,
}
DEFAULTS = SIZE_DEFAULTS | {"Algorithm": 6, "LcIntegrationPrecision": 1e-9}
# Gmsh's default has it integrate the noise in a curve's curvature, and on some curves that never ends.
SIZE_PRECISION = 1e-3
MESH_ADAPT = 1  # Gmsh's number of that algorithm. Its default leaves fans of slivers at a sharply curved tip
MOST_EDGES_TO_ADAPT = 500  # on the boundary. That algorithm's time grows with their square
MOST_ROUNDS = 4  # of meshing the boundary again, with smaller faces where it needs them
MOST_FACES = 20_000  # beyond which it is not meshed again
EDGE_SLACK = 1.5  # times an edge's own segments, so that the grading does not shorten those
LEAST_GAIN = 1.2  # in the misfit, for another round to be worth it


def _set_unless_given(options: dict[str, float]) -> None:
    for name, value in options.items():
        if gmsh.option.getNumber(f"Mesh.{name}") == DEFAULTS[name]:
            gmsh.option.setNumber(f"Mesh.{name}", value)


def _has_local_sizes() -> bool:
    return bool(len(gmsh.model.mesh.field.list()) or gmsh.model.mesh.getSizes(gmsh.model.getEntities(0)).any())


def has_script_sizes() -> bool:
    options = (gmsh.option.getNumber(f"Mesh.{name}") != value for name, value in SIZE_DEFAULTS.items())
    return _has_local_sizes() or any(options)


def forget_script_sizes() -> None:
    for name, value in SIZE_DEFAULTS.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    for field in gmsh.model.mesh.field.list():
        gmsh.model.mesh.field.remove(field)
    gmsh.model.mesh.removeConstraints()
    gmsh.model.mesh.setSize(gmsh.model.getEntities(0), 0)


def _has_curved_interface() -> bool:
    """Whether two solids share a face that is not plane."""
    shared = (tag for tag in model.tags_of(2) if len(gmsh.model.getAdjacencies(2, tag)[0]) > 1)
    return any(gmsh.model.getType(2, tag) != "Plane" for tag in shared)


def choose_sizes(dim: int, request: Request) -> None:
    """A coarse mesh that follows the curvature, wherever the script has no settings of its own."""
    largest = LARGEST_CELL[dim] * model.diagonal()
    roundness = np.clip(np.sqrt(largest / (request.size or largest)), 1, MOST_ROUNDNESS_FROM_SIZE)
    if dim == 3 and _has_curved_interface():
        roundness = max(roundness, ROUNDNESS_WITH_INTERFACES)

    ours: dict[str, float] = {
        "MeshSizeFromCurvature": round(CELLS_PER_TURN[dim] * request.fineness * roundness),
        "LcIntegrationPrecision": SIZE_PRECISION,
    }
    if not _has_local_sizes():
        ours["MeshSizeMax"] = request.size or largest / request.fineness
        ours["MeshSizeMin"] = min(SMALLEST_CELL[dim] * model.diagonal(), ours["MeshSizeMax"])
        ours["MeshSizeFromPoints"] = 0
        ours["MeshSizeExtendFromBoundary"] = int(dim == 2)  # in 3D it would fill the volume with small cells
    _set_unless_given(ours)


class _SizeField:
    """The size h + GROWTH |x − p| at x, where p is the nearest of some points, and h the size there."""

    def __init__(self) -> None:
        self.points = np.zeros((0, 3))
        self.sizes = np.zeros(0)

    def add(self, points: Array, sizes: Array) -> None:
        """Take in more points (n, 3) with their sizes (n,), and give Gmsh the field of them all."""
        self.points = np.concatenate([self.points, points])
        self.sizes = graded(self.points, np.append(self.sizes, sizes))
        # A view of points gives the value at the nearest one, so three more of them tell where that lies.
        x, y, z, size = (self._nearest_value(values) for values in (*self.points.T, self.sizes))
        field = gmsh.model.mesh.field.add("MathEval")
        distance = f"sqrt((x - F{x})^2 + (y - F{y})^2 + (z - F{z})^2)"
        gmsh.model.mesh.field.setString(field, "F", f"F{size} + {GROWTH} * {distance}")
        gmsh.model.mesh.field.setAsBackgroundMesh(field)

    def follow_curvature(self, points: Array, radii: Array) -> None:
        """In place of Gmsh, and with as many cells to a turn."""
        sizes = 2 * np.pi * radii / gmsh.option.getNumber("Mesh.MeshSizeFromCurvature")
        gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", 0)
        if len(sizes):
            self.add(points, np.minimum(sizes, model.diagonal()))

    def _nearest_value(self, values: Array) -> int:
        view = gmsh.view.add("")
        gmsh.view.addListData(view, "SP", len(values), np.column_stack([self.points, values]).ravel())
        field = gmsh.model.mesh.field.add("PostView")
        for name, value in {"ViewTag": view, "UseClosest": 1, "CropNegativeValues": 0}.items():
            gmsh.model.mesh.field.setNumber(field, name, value)
        return int(field)


def _measured(faces: list[Faces], axes: Array) -> Boundary:
    """The simplices among these faces, in the coordinates `axes` (d,) that the drawing spans."""
    order = PATCH_ORDER[len(axes)]
    weights = lattice(len(axes) - 1, order)[0]
    displacements = []
    for block in faces:
        flat = weights @ block.points[:, : len(axes)]
        nearest = np.abs(weights[:, None] - block.weights).sum(axis=2).argmin(axis=1)
        is_flat = len(block.weights) == len(axes)
        displacements.append(0 * flat if is_flat else block.points[:, nearest] - flat)
    corners = np.concatenate([block.corners for block in faces])
    displacement = np.concatenate(displacements)[..., axes]
    count = len(corners)
    patches = Patches(np.arange(count), node_table()[:, axes], corners, displacement, order, np.zeros(count))
    return Boundary(patches, np.concatenate([np.full(len(block.corners), block.tag) for block in faces]))


def _grade_from_edges(field: _SizeField) -> None:
    """Let the cells grow gradually from short edges, such as the rim of a small port in a large flat wall."""
    gmsh.model.mesh.generate(1)
    ends = node_table()[gmsh.model.mesh.getElementsByType(1)[1].astype(np.int64).reshape(-1, 2)]
    sizes = EDGE_SLACK * norm(ends[:, 1] - ends[:, 0])
    smallest, largest = (gmsh.option.getNumber(f"Mesh.MeshSize{bound}") for bound in ("Min", "Max"))
    is_short = (smallest < sizes) & (sizes < largest / 2)
    if is_short.any():
        field.add(ends[is_short].mean(axis=1), sizes[is_short])


def mesh_boundary(
    dim: int, tags: Collection[int], curved: Curving, radii: tuple[Array, Array] | None = None
) -> list[Faces]:
    """Mesh these faces of the drawing, and again with smaller elements wherever they turn out to need them.

    A scan gives points (n, 3) with their `radii` (n,) of curvature, since Gmsh's are noisy. Smaller faces would not
    bring its patches nearer to the true shape.
    """
    extent = np.ptp(model.bounds(), axis=0)
    axes = np.sort(np.argsort(-extent)[:dim])
    has_own_field = len(gmsh.model.mesh.field.list()) > 0
    is_ours_to_size = not _has_local_sizes() and radii is None
    field = _SizeField()
    if radii is not None:
        field.follow_curvature(*radii)
    last_misfit = np.inf
    announce("meshing its boundary")
    if dim == 3 and is_ours_to_size:
        _grade_from_edges(field)
    for rounds_left in range(0 if has_own_field else MOST_ROUNDS, -1, -1):
        model.clear_mesh()
        gmsh.model.mesh.generate(dim - 1)
        faces = curved(dim, tags)
        simplices = [block for block in faces if block.corners.shape[1] == dim]
        if not (rounds_left and 0 < sum(len(block.corners) for block in simplices) < MOST_FACES):
            break
        boundary = _measured(simplices, axes)
        sizes, has_narrow_gap = boundary.sizes_for_gaps()
        misfits, misfit = boundary.misfits()
        misses_shape = radii is None and 1 < misfit < last_misfit / LEAST_GAIN
        last_misfit = misfit
        if misses_shape:
            sizes = np.minimum(sizes, boundary.sizes_for_misfits(misfits))
        elif not has_narrow_gap:
            break
        announce("meshing its narrow gaps" if has_narrow_gap else "meshing its sharp curves")
        is_asked = np.isfinite(sizes)
        points = np.tile(model.bounds().mean(axis=0), (is_asked.sum(), 1))
        points[:, axes] = boundary.samples[is_asked]
        field.add(points, sizes[is_asked])
    if dim == 2 and sum(len(block.corners) for block in faces) <= MOST_EDGES_TO_ADAPT:
        _set_unless_given({"Algorithm": MESH_ADAPT})
    elif dim == 2 and is_ours_to_size:  # between many holes, Gmsh would keep the size that their edges have
        _set_unless_given({"MeshSizeExtendFromBoundary": 0})
        _grade_from_edges(field)
    return faces
