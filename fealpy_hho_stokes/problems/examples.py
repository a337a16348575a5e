"""The named problems. Their conditions go by position, so they hold on any mesh of their domain."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from fealpy.mesh import HexahedronMesh, PolygonMesh, QuadrangleMesh, TetrahedronMesh, TriangleMesh, UniformMesh

from ..base.arrays import Array
from ..base.checks import one_of, positive_number
from ..base.ragged import Ragged
from ..base.variants import Variants
from ..mesh.cells.polygons import triangulate
from ..mesh.convert import geometry_of
from ..mesh.generation.extrusion import boxes, extrude
from ..mesh.generation.grids import checked_counts, squares
from ..mesh.generation.voronoi_polygons import voronoi
from ..mesh.generation.voronoi_polyhedra import voronoi_box
from ..mesh.geometry import Geometry
from ..mesh.meshes import mesh_from, skeleton_of_polygons
from ..mesh.refinement.refine import refine, with_projections
from ..mesh.shapes.analytic import Circle
from . import corner
from .formulas import NAMES
from .problem import StokesProblem

NEAR = 1e-7  # above the rounding in mesh files, and below the cells that refinement puts in corners
GRIDS = {
    "uniform_tri": (2, TriangleMesh),
    "uniform_quad": (2, QuadrangleMesh),
    "uniform_poly": (2, TriangleMesh),
    "uniform_tet": (3, TetrahedronMesh),
    "uniform_hex": (3, HexahedronMesh),
}


def _grid_variant(key: str) -> Any:
    def init_mesh(self: Any, nx: int = 10, ny: int = 10, nz: int = 10) -> Any:
        dim = self.geo_dimension()
        if key != "uniform" and GRIDS[key][0] != dim:
            raise ValueError(f"{key!r} is a {GRIDS[key][0]}D mesh, but the problem is {dim}D")
        return self.grid(key, checked_counts((nx, ny, nz)[:dim], dim))

    return init_mesh


class Example(StokesProblem):
    """Takes an options dict, as PDEModelManager passes one."""

    box: tuple[float, ...] = (0, 1, 0, 1)
    solution: tuple[list[str], str] | None = None

    def __init__(self, options: Mapping[str, Any] | None = None) -> None:
        options = {one_of("option", key, ["viscosity"]): value for key, value in (options or {}).items()}
        super().__init__(positive_number("the viscosity", options.get("viscosity", 1)), **self._boundary_data())
        self._dim = len(self.box) // 2
        if self.solution:
            self._manufacture(*self.solution, (), NAMES)

    def _boundary_data(self) -> dict[str, Any]:
        return {}

    def domain(self) -> list[float]:
        """The box around the domain."""
        return list(self.box)

    def first_mesh(self, n: int = 4) -> Any:
        """n squares or cubes to a side."""
        return (squares if self._dim == 2 else boxes)(n, self.box)

    def grid(self, key: str, counts: list[int], **options: Any) -> Any:
        """FEALPy's own mesh of the box."""
        if key == "uniform":
            return UniformMesh(self.box, [end for count in counts for end in (0, count)])
        mesh = GRIDS[key][1].from_box(list(self.box), *counts, **options)
        return PolygonMesh.from_triangle_mesh_by_dual(mesh) if key == "uniform_poly" else mesh

    init_mesh: Any = Variants(lambda self, *size, **named: self.first_mesh(*size, **named), "default")
    for _key in (*GRIDS, "uniform"):
        init_mesh.register(_key)(_grid_variant(_key))


class Exponential(Example):
    solution = (["-exp(x)*(y*cos(y) + sin(y))", "exp(x)*y*sin(y)"], "2*exp(x)*sin(y) - 2*(1 - e)*(cos(1) - 1)")


class Trigonometric(Example):
    solution = (["-cos(x)^2*cos(y)*sin(y)/2", "cos(y)^2*cos(x)*sin(x)/2"], "x^6 - y^6")


class Smooth3d(Example):
    box = (0, 1, 0, 1, 0, 1)
    solution = (
        ["-2*cos(2*x)*sin(2*y)*sin(2*z)", "sin(2*x)*cos(2*y)*sin(2*z)", "sin(2*x)*sin(2*y)*cos(2*z)"],
        "x^3 + y^3 - 2*z^3",
    )

    def first_mesh(self, n: int = 4) -> Any:
        """n³ Voronoi cells."""
        return voronoi_box(n**3)


class LShape(Example):
    """The corner flow. Its pressure scales with ν, so that f = 0 for any ν."""

    box: tuple[float, ...] = (-1, 1, -1, 1)
    singular_distance = staticmethod(corner.distance)

    def __init__(self, options: Mapping[str, Any] | None = None) -> None:
        super().__init__(options)
        self.statement.exact = {
            "velocity": corner.velocity,
            "grad_velocity": corner.grad_velocity,
            "pressure": partial(corner.pressure, viscosity=self.viscosity()),
        }

    def _boundary_data(self) -> dict[str, Any]:
        return {"dirichlet": {"*": corner.velocity}}

    def check_mesh(self, geometry: Geometry) -> None:
        x, y = geometry.node[geometry.cell_nodes.values, :2].T
        if ((x > 1e-3) & (y < -1e-3)).any():  # the corner flow jumps there
            raise ValueError("the L-shape leaves out the quarter x > 0, y < 0, but this mesh reaches into it")

    def grid(self, key: str, counts: list[int], **options: Any) -> Any:
        if key == "uniform":
            raise ValueError("a UniformMesh fills a box, so it cannot mesh the L-shape")
        if counts[0] % 2 or counts[1] % 2:
            raise ValueError(f"the L-shape needs even nx and ny, so that a node sits at its corner, not {counts[:2]}")
        return super().grid(key, counts, threshold=lambda points: (points[..., 0] > 0) & (points[..., 1] < 0))

    def first_mesh(self, n: int = 64) -> Any:
        """n Voronoi cells."""
        outline = [(0, 0), (1, 0), (1, 1), (-1, 1), (-1, -1), (0, -1)]
        return voronoi(n, outline, names=[["corner", *["outer"] * 4, "corner"]], iterations=60)


class LShape3d(LShape):
    box = (-1, 1, -1, 1, 0, 1)

    def first_mesh(self, n: int = 20) -> Any:
        """Prisms over n Voronoi cells, about as high as they are wide."""
        return extrude(super().first_mesh(n), max(1, int((n / 3) ** 0.5)))


def _is_channel_end(points: Array) -> Array:
    return np.abs(points[..., 0] - 1.1) > 1.1 - NEAR


def _is_surface(points: Array) -> Array:
    return points[..., 1] > -NEAR


def _is_lid(points: Array) -> Array:
    return points[..., 2] > 1 - NEAR


class Cylinder(Example):
    box = (0, 2.2, 0, 0.41)

    def _boundary_data(self) -> dict[str, Any]:
        return {"dirichlet": {_is_channel_end: ["6*sin(pi/8)*y*(0.41 - y)/0.41^2", 0], "*": 0}}

    def grid(self, key: str, counts: list[int], **options: Any) -> Any:
        """No grid fits the hole, so these are about nx ny Voronoi cells, or those cut into the kind asked for."""
        if key == "uniform":
            raise ValueError("a UniformMesh fills a box, so it cannot leave out the cylinder")
        mesh = self.first_mesh(counts[0] * counts[1])
        if key != "uniform_tri":
            return refine(mesh) if key == "uniform_quad" else mesh
        geometry = geometry_of(mesh)
        triangles = Ragged.from_rows(triangulate(mesh.node, mesh.polygons)[0])
        skeleton = skeleton_of_polygons(geometry.node, triangles)[0]
        return mesh_from(skeleton, triangles, geometry.labels.inherited(geometry.skeleton.find_faces(skeleton.faces)))

    def first_mesh(self, n: int = 800) -> Any:
        """n Voronoi cells. Refinement moves the nodes of the hole onto its circle."""
        angle = np.linspace(0, 2 * np.pi, max(8, 4 * round(n**0.5 / 9)), endpoint=False)
        hole = 0.2 + 0.05 * np.stack([np.cos(angle), np.sin(angle)], axis=1)
        names = [["walls", "outlet", "walls", "inlet"], "cylinder"]
        mesh = voronoi(n, [(0, 0), (2.2, 0), (2.2, 0.41), (0, 0.41)], [hole], names)
        return with_projections(mesh, {"cylinder": Circle((0.2, 0.2), 0.05)})


class Rift(Example):
    box = (-2, 2, -1, 0)

    def _boundary_data(self) -> dict[str, Any]:
        return {"dirichlet": {_is_surface: ["sign(x)", 0]}, "traction": {"*": 0}}

    def first_mesh(self, n: int = 4) -> Any:
        """4n × n squares, so that a node sits at the jump."""
        return squares((4 * n, n), self.box)


class Cavity(Example):
    box = (0, 1, 0, 1, 0, 1)

    def _boundary_data(self) -> dict[str, Any]:
        return {"dirichlet": {_is_lid: [1, 0, 0], "*": 0}}


CLASSES = {
    kind.__name__.lower(): kind
    for kind in (Exponential, Trigonometric, LShape, Cylinder, Rift, Smooth3d, LShape3d, Cavity)
}


def example(name: str, viscosity: float = 1) -> Example:
    """A named problem, with `init_mesh()`.

    >>> example("rift").init_mesh().number_of_cells()
    64
    """
    return CLASSES[one_of("example", name, CLASSES)]({"viscosity": viscosity})
