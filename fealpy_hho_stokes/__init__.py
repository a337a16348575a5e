"""Stokes flow by the hybrid high-order method, on polygons and polyhedra, for FEALPy.

State a `StokesProblem` on a mesh, which may be FEALPy's, or come from `read_mesh`, `mesh_drawing` or `generators`.
`HHOStokesModel` solves it, once or adaptively, and gives a `Solution`. For a loop of your own there are
`StokesResidualEstimator`, `mark` and `refine`. A scheme of your own has `HHOStokesSpace` and its integrators.

>>> from fealpy_hho_stokes import HHOStokesModel, StokesProblem, generators
>>> pde = StokesProblem(dirichlet={"*": 0}, pressure={"left": 12, "right": 0})
>>> round(HHOStokesModel(pde=pde, mesh=generators.squares(2)).solve().flux("right"), 9)
1.0
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import registration

if TYPE_CHECKING:
    from .adaptivity.errors import Errors
    from .adaptivity.steps import Matrix, Step
    from .core.integrators import (
        HHOConvectionIntegrator,
        HHODivergenceIntegrator,
        HHOMassIntegrator,
        HHOSourceIntegrator,
        HHOTractionIntegrator,
        HHOViscousIntegrator,
    )
    from .core.local import LocalOperators
    from .core.marking import mark
    from .core.spaces import PressureSpace
    from .estimator.residual import Estimate, StokesResidualEstimator
    from .history import History
    from .io.reading import mesh_drawing, read_mesh
    from .io.writing import write_mesh
    from .mesh.meshes import PolyhedronMesh
    from .mesh.refinement.refine import refine
    from .mesh.repair.mending import mend_mesh
    from .mesh.shapes.analytic import Circle, Cylinder, Sphere
    from .mesh.submesh import submesh
    from .model import HHOStokesModel
    from .problems.examples import example
    from .problems.problem import StokesProblem
    from .solution import Solution
    from .space.spaces import HHOStokesSpace
    from .tensors import permeability_tensor, resistance_matrix

__version__ = "0.1.0"
__all__ = [
    "Circle",
    "Cylinder",
    "Errors",
    "Estimate",
    "HHOConvectionIntegrator",
    "HHODivergenceIntegrator",
    "HHOMassIntegrator",
    "HHOSourceIntegrator",
    "HHOStokesModel",
    "HHOStokesSpace",
    "HHOTractionIntegrator",
    "HHOViscousIntegrator",
    "History",
    "LocalOperators",
    "Matrix",
    "PolyhedronMesh",
    "PressureSpace",
    "Solution",
    "Sphere",
    "Step",
    "StokesProblem",
    "StokesResidualEstimator",
    "example",
    "mark",
    "mend_mesh",
    "mesh_drawing",
    "permeability_tensor",
    "read_mesh",
    "refine",
    "resistance_matrix",
    "submesh",
    "write_mesh",
]
# The module of each name. They load on first use, so that the command's `--help` need not wait for FEALPy.
_HOMES = {
    "Circle": "mesh.shapes.analytic",
    "Cylinder": "mesh.shapes.analytic",
    "Errors": "adaptivity.errors",
    "Estimate": "estimator.residual",
    "HHOConvectionIntegrator": "core.integrators",
    "HHODivergenceIntegrator": "core.integrators",
    "HHOMassIntegrator": "core.integrators",
    "HHOSourceIntegrator": "core.integrators",
    "HHOStokesModel": "model",
    "HHOStokesSpace": "space.spaces",
    "HHOTractionIntegrator": "core.integrators",
    "HHOViscousIntegrator": "core.integrators",
    "History": "history",
    "LocalOperators": "core.local",
    "Matrix": "adaptivity.steps",
    "PolyhedronMesh": "mesh.meshes",
    "PressureSpace": "core.spaces",
    "Solution": "solution",
    "Sphere": "mesh.shapes.analytic",
    "Step": "adaptivity.steps",
    "StokesProblem": "problems.problem",
    "StokesResidualEstimator": "estimator.residual",
    "example": "problems.examples",
    "mark": "core.marking",
    "mend_mesh": "mesh.repair.mending",
    "mesh_drawing": "io.reading",
    "permeability_tensor": "tensors",
    "read_mesh": "io.reading",
    "refine": "mesh.refinement.refine",
    "resistance_matrix": "tensors",
    "submesh": "mesh.submesh",
    "write_mesh": "io.writing",
}


def __getattr__(name: str) -> Any:
    if name in ("generators", "plotting"):
        return import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "generators", "plotting"]


registration.register_examples()
