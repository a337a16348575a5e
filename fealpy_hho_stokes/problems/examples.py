"""The named problems. Their conditions go by position, so they hold on any mesh of their domain."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from fealpy.mesh import HexahedronMesh, PolygonMesh, QuadrangleMesh, TetrahedronMesh, TriangleMesh, UniformMesh

from ..base.variants import Variants
from ..core import corner
from ..core.arrays import Array, Field
from ..core.checks import one_of, positive_number, whole_number
from ..core.ragged import Ragged
from ..core.skeleton import skeleton_of_polygons
from ..mesh.cells.polygons import triangulate
from ..mesh.convert import geometry_of
from ..mesh.generation.extrusion import boxes, extrude
from ..mesh.generation.grids import checked_counts, squares
from ..mesh.generation.voronoi_polygons import voronoi
from ..mesh.generation.voronoi_polyhedra import voronoi_box
from ..mesh.geometry import Geometry
from ..mesh.meshes import mesh_from
from ..mesh.protocol import Mesh
from ..mesh.refinement.refine import refine, with_projections
from ..mesh.shapes.analytic import Circle
from .formulas import NAMES
from .manufactured import manufacture
from .problem import StokesProblem

NEAR = 1e-7  # above the rounding in mesh files, and below the cells that refinement puts in corners
GRIDS = {
    "uniform_tri": (2, TriangleMesh),
    "uniform_quad": (2, QuadrangleMesh),
    "uniform_poly": (2, TriangleMesh),
    "uniform_tet": (3, TetrahedronMesh),
    "uniform_hex": (3, HexahedronMesh),
}


def _grid_variant(key: str) -> Callable[..., Mesh]:
    def init_mesh(self: Example, nx: int = 10, ny: int = 10, nz: int = 10) -> Mesh:
        """FEALPy's grid of this kind, with `nx`, `ny` and in 3D `nz` cells along the axes."""
        dim = len(self.box) // 2
        if key in GRIDS and GRIDS[key][0] != dim:
            raise ValueError(f"{key!r} is a {GRIDS[key][0]}D mesh, but the problem is {dim}D")
        return self.grid(key, checked_counts((nx, ny, nz)[:dim], dim))

    return init_mesh


class Example(StokesProblem):
    """A named problem. It takes a dict of `options`, as PDEModelManager passes one, whose only key is "viscosity"."""

    box: tuple[float, ...] = (0, 1, 0, 1)
    solution: tuple[list[str], str] | None = None

    def __init__(self, options: Mapping[str, float] | None = None) -> None:
        options = {one_of("option", key, ["viscosity"]): value for key, value in (options or {}).items()}
        super().__init__(positive_number("the viscosity", options.get("viscosity", 1)), **self._boundary_data())
        self._dim = len(self.box) // 2
        if self.solution:
            manufacture(self.statement, *self.solution, (), NAMES)

    def _boundary_data(self) -> dict[str, Any]:
        return {}

    def domain(self) -> list[float]:
        """The box around the domain."""
        return list(self.box)

    def first_mesh(self, n: int = 4) -> Mesh:
        """n squares or cubes to a side."""
        return (squares if self._dim == 2 else boxes)(n, self.box)

    def grid(self, key: str, counts: list[int], **options: Field) -> Mesh:
        """FEALPy's own mesh of the box."""
        if key == "uniform":
            return UniformMesh(self.box, [end for count in counts for end in (0, count)])
        mesh = GRIDS[key][1].from_box(list(self.box), *counts, **options)
        return PolygonMesh.from_triangle_mesh_by_dual(mesh) if key == "uniform_poly" else mesh

    def _init_mesh(self, *size: int, **named: int) -> Mesh:
        """The problem's first mesh. `init_mesh(n)` sets its size, and `init_mesh["uniform_tri"](nx, ny)` is a grid."""
        return self.first_mesh(*size, **named)

    init_mesh = Variants(_init_mesh, "default")
    for _key in (*GRIDS, "uniform"):
        init_mesh.register(_key)(_grid_variant(_key))


class Exponential(Example):
    """The paper's Example 1."""

    solution = (["-exp(x)*(y*cos(y) + sin(y))", "exp(x)*y*sin(y)"], "2*exp(x)*sin(y) - 2*(1 - e)*(cos(1) - 1)")


class Trigonometric(Example):
    """The paper's Example 2."""

    solution = (["-cos(x)^2*cos(y)*sin(y)/2", "cos(y)^2*cos(x)*sin(x)/2"], "x^6 - y^6")


class Smooth3d(Example):
    """A smooth flow in the unit cube."""

    box = (0, 1, 0, 1, 0, 1)
    solution = (
        ["-2*cos(2*x)*sin(2*y)*sin(2*z)", "sin(2*x)*cos(2*y)*sin(2*z)", "sin(2*x)*sin(2*y)*cos(2*z)"],
        "x^3 + y^3 - 2*z^3",
    )

    def first_mesh(self, n: int = 4) -> Mesh:
        """n³ Voronoi cells."""
        return voronoi_box(n**3)


class LShape(Example):
    """The paper's Example 3: the corner flow. Its pressure scales with ν, so that f = 0 for any ν."""

    box: tuple[float, ...] = (-1, 1, -1, 1)
    singular_distance = staticmethod(corner.distance)

    def __init__(self, options: Mapping[str, float] | None = None) -> None:
        super().__init__(options)
        self.statement.exact = {
            "velocity": corner.velocity,
            "grad_velocity": corner.grad_velocity,
            "pressure": partial(corner.pressure, viscosity=float(self.viscosity())),
        }

    def _boundary_data(self) -> dict[str, Any]:
        return {"dirichlet": {"*": corner.velocity}}

    def check_mesh(self, geometry: Geometry) -> None:
        x, y = geometry.node[geometry.cell_nodes.values, :2].T
        if ((x > 1e-3) & (y < -1e-3)).any():  # the corner flow jumps there
            raise ValueError("the L-shape leaves out the quarter x > 0, y < 0, but this mesh reaches into it")

    def grid(self, key: str, counts: list[int], **options: Field) -> Mesh:
        if key == "uniform":
            raise ValueError("a UniformMesh fills a box, so it cannot mesh the L-shape")
        if counts[0] % 2 or counts[1] % 2:
            raise ValueError(f"the L-shape needs even nx and ny, so that a node sits at its corner, not {counts[:2]}")
        return super().grid(key, counts, threshold=lambda points: (points[..., 0] > 0) & (points[..., 1] < 0))

    def first_mesh(self, n: int = 64) -> Mesh:
        """n Voronoi cells."""
        outline = [(0, 0), (1, 0), (1, 1), (-1, 1), (-1, -1), (0, -1)]
        return voronoi(n, outline, names=[["corner", *["outer"] * 4, "corner"]], iterations=60)


class LShape3d(LShape):
    """The corner flow along an edge."""

    box = (-1, 1, -1, 1, 0, 1)

    def first_mesh(self, n: int = 20) -> Mesh:
        """Prisms over n Voronoi cells, about as high as they are wide."""
        return extrude(super().first_mesh(n), max(1, int((n / 3) ** 0.5)))


def _is_channel_end(points: Array) -> Array:
    return np.abs(points[..., 0] - 1.1) > 1.1 - NEAR


def _is_surface(points: Array) -> Array:
    return points[..., 1] > -NEAR


def _is_lid(points: Array) -> Array:
    return points[..., 2] > 1 - NEAR


class Cylinder(Example):
    """The paper's Example 4: a channel with a cylinder."""

    box = (0, 2.2, 0, 0.41)

    def _boundary_data(self) -> dict[str, Any]:
        return {"dirichlet": {_is_channel_end: ["6*sin(pi/8)*y*(0.41 - y)/0.41^2", 0], "*": 0}}

    def grid(self, key: str, counts: list[int], **options: Field) -> Mesh:
        """No grid fits the hole, so these are about nx ny Voronoi cells, or those cut into the kind asked for."""
        if key == "uniform":
            raise ValueError("a UniformMesh fills a box, so it cannot leave out the cylinder")
        mesh = self.first_mesh(counts[0] * counts[1])
        if key == "uniform_quad":
            return refine(mesh)
        if key != "uniform_tri":
            return mesh
        geometry = geometry_of(mesh)
        triangles = Ragged.from_rows(triangulate(geometry.node, geometry.cell_nodes)[0])
        skeleton = skeleton_of_polygons(geometry.node, triangles)[0]
        face_parent = geometry.skeleton.find_faces(skeleton.faces)
        return mesh_from(skeleton, triangles, geometry.labels.inherited(face_parent))

    def first_mesh(self, n: int = 800) -> Mesh:
        """n Voronoi cells. Refinement moves the nodes of the hole onto its circle."""
        angle = np.linspace(0, 2 * np.pi, max(8, 4 * round(n**0.5 / 9)), endpoint=False)
        hole = 0.2 + 0.05 * np.stack([np.cos(angle), np.sin(angle)], axis=1)
        names = [["walls", "outlet", "walls", "inlet"], "cylinder"]
        mesh = voronoi(n, [(0, 0), (2.2, 0), (2.2, 0.41), (0, 0.41)], [hole], names)
        return with_projections(mesh, {"cylinder": Circle((0.2, 0.2), 0.05)})


class Rift(Example):
    """The paper's Example 5: a surface that is pulled apart at x = 0."""

    box = (-2, 2, -1, 0)

    def _boundary_data(self) -> dict[str, Any]:
        return {"dirichlet": {_is_surface: ["sign(x)", 0]}, "traction": {"*": 0}}

    def first_mesh(self, n: int = 4) -> Mesh:
        """4n × n squares, so that a node sits at the jump."""
        return squares((4 * n, n), self.box)


class Cavity(Example):
    """A cube with a moving lid."""

    box = (0, 1, 0, 1, 0, 1)

    def _boundary_data(self) -> dict[str, Any]:
        return {"dirichlet": {_is_lid: [1, 0, 0], "*": 0}}


CLASSES = {
    kind.__name__.lower(): kind
    for kind in (Exponential, Trigonometric, LShape, Cylinder, Rift, Smooth3d, LShape3d, Cavity)
}


def example(name: str | int, viscosity: float = 1) -> Example:
    """A named problem.

    Parameters:
        name: "exponential", "trigonometric", "lshape", "cylinder" or "rift" for the paper's Examples 1 to 5,
            or in 3D "smooth3d", "lshape3d" or "cavity". Their keys 1 to 8 in PDEModelManager serve too.
        viscosity: ν.

    Returns:
        A StokesProblem with `init_mesh()`.

    >>> example("rift").init_mesh().number_of_cells()
    64
    """
    if isinstance(name, numbers.Integral):
        name = list(CLASSES)[whole_number("an example's key", name, 1, len(CLASSES)) - 1]
    return CLASSES[one_of("example", name, CLASSES)]({"viscosity": viscosity})
