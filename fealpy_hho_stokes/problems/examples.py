"""The named problems. Their conditions go by position, so they hold on any mesh of their domain."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import generators
from ..base.arrays import Array
from ..base.checks import one_of
from ..mesh.geometry import Geometry
from ..mesh.refinement.refine import with_projections
from ..mesh.shapes import Circle
from . import corner
from .conditions import Condition
from .problem import StokesProblem

NEAR = 1e-7  # above the rounding in mesh files, and below the cells that refinement puts in corners


class Example(StokesProblem):
    """Takes an options dict, as PDEModelManager passes one."""

    box: tuple[float, ...] = (0, 1, 0, 1)
    solution: tuple[list[str], str] | None = None

    def __init__(self, options: Mapping[str, Any] | None = None) -> None:
        options = {one_of("option", key, ["viscosity"]): value for key, value in (options or {}).items()}
        super().__init__(options.get("viscosity", 1), **self._boundary_data())
        self._dim = len(self.box) // 2
        if self.solution:
            self._manufacture(*self.solution)

    def _boundary_data(self) -> dict[str, Any]:
        return {}

    def domain(self) -> list[float]:
        """The box around the domain."""
        return list(self.box)

    def init_mesh(self, n: int = 4) -> Any:
        """n squares or cubes to a side."""
        return (generators.squares if self._dim == 2 else generators.boxes)(n, self.box)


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

    def init_mesh(self, n: int = 4) -> Any:
        """n³ Voronoi cells."""
        return generators.voronoi_box(n**3)


class LShape(Example):
    """The corner flow. Its pressure scales with ν, so that f = 0 for any ν."""

    box: tuple[float, ...] = (-1, 1, -1, 1)
    singular_distance = staticmethod(corner.distance)

    def __init__(self, options: Mapping[str, Any] | None = None) -> None:
        super().__init__(options)
        viscosity = self.viscosity()
        self._exact = {
            "velocity": corner.velocity,
            "grad_velocity": corner.grad_velocity,
            "pressure": lambda points: viscosity * corner.pressure(points),
        }

    def _boundary_data(self) -> dict[str, Any]:
        return {"dirichlet": {"*": corner.velocity}}

    def _conditions(self, geometry: Geometry) -> list[Condition]:
        x, y = geometry.node[geometry.cell_nodes.values, :2].T
        if ((x > 1e-3) & (y < -1e-3)).any():  # the corner flow jumps there
            raise ValueError("the L-shape leaves out the quarter x > 0, y < 0, but this mesh reaches into it")
        return super()._conditions(geometry)

    def init_mesh(self, n: int = 64) -> Any:
        """n Voronoi cells."""
        outline = [(0, 0), (1, 0), (1, 1), (-1, 1), (-1, -1), (0, -1)]
        return generators.voronoi(n, outline, names=[["corner", *["outer"] * 4, "corner"]], iterations=60)


class LShape3d(LShape):
    box = (-1, 1, -1, 1, 0, 1)

    def init_mesh(self, n: int = 20) -> Any:
        """Prisms over n Voronoi cells, about as high as they are wide."""
        return generators.extrude(super().init_mesh(n), max(1, int((n / 3) ** 0.5)))


class Cylinder(Example):
    box = (0, 2.2, 0, 0.41)

    def _boundary_data(self) -> dict[str, Any]:
        def ends(points: Array) -> Array:
            return np.abs(points[..., 0] - 1.1) > 1.1 - NEAR

        return {"dirichlet": {ends: ["6*sin(pi/8)*y*(0.41 - y)/0.41^2", 0], "*": 0}}

    def init_mesh(self, n: int = 800) -> Any:
        """n Voronoi cells. Refinement moves the nodes of the hole onto its circle."""
        angle = np.linspace(0, 2 * np.pi, max(8, 4 * round(n**0.5 / 9)), endpoint=False)
        hole = 0.2 + 0.05 * np.stack([np.cos(angle), np.sin(angle)], axis=1)
        names = [["walls", "outlet", "walls", "inlet"], "cylinder"]
        mesh = generators.voronoi(n, [(0, 0), (2.2, 0), (2.2, 0.41), (0, 0.41)], [hole], names)
        return with_projections(mesh, {"cylinder": Circle((0.2, 0.2), 0.05)})


class Rift(Example):
    box = (-2, 2, -1, 0)

    def _boundary_data(self) -> dict[str, Any]:
        def top(points: Array) -> Array:
            return points[..., 1] > -NEAR

        return {"dirichlet": {top: ["sign(x)", 0]}, "traction": {"*": 0}}

    def init_mesh(self, n: int = 4) -> Any:
        """4n × n squares, so that a node sits at the jump."""
        return generators.squares((4 * n, n), self.box)


class Cavity(Example):
    box = (0, 1, 0, 1, 0, 1)

    def _boundary_data(self) -> dict[str, Any]:
        def lid(points: Array) -> Array:
            return points[..., 2] > 1 - NEAR

        return {"dirichlet": {lid: [1, 0, 0], "*": 0}}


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
