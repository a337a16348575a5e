"""Stokes flow by the hybrid high-order method, on polygons and polyhedra, for FEALPy.

Names load on first use, so that the command's `--help` need not wait for FEALPy.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import registration

if TYPE_CHECKING:
    from .adaptivity.estimator import StokesResidualEstimator
    from .adaptivity.marking import mark
    from .io.reading import read_mesh
    from .io.writing import write_mesh
    from .mesh.meshes import PolyhedronMesh
    from .mesh.refinement.refine import refine
    from .mesh.repair.mending import mend_mesh
    from .mesh.shapes.analytic import Circle, Cylinder, Sphere
    from .model import HHOStokesModel
    from .problems.examples import example
    from .problems.problem import StokesProblem
    from .space.spaces import HHOStokesSpace

__version__ = "0.1.0"
__all__ = [
    "Circle",
    "Cylinder",
    "HHOStokesModel",
    "HHOStokesSpace",
    "PolyhedronMesh",
    "Sphere",
    "StokesProblem",
    "StokesResidualEstimator",
    "example",
    "mark",
    "mend_mesh",
    "read_mesh",
    "refine",
    "write_mesh",
]
_HOMES = {
    "Circle": "mesh.shapes.analytic",
    "Cylinder": "mesh.shapes.analytic",
    "HHOStokesModel": "model",
    "HHOStokesSpace": "space.spaces",
    "PolyhedronMesh": "mesh.meshes",
    "Sphere": "mesh.shapes.analytic",
    "StokesProblem": "problems.problem",
    "StokesResidualEstimator": "adaptivity.estimator",
    "example": "problems.examples",
    "mark": "adaptivity.marking",
    "mend_mesh": "mesh.repair.mending",
    "read_mesh": "io.reading",
    "refine": "mesh.refinement.refine",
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
