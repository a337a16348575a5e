"""The hybrid high-order method for Stokes flow, with the residual estimator of Zhang, Mei and Wang.

`HHOStokesSpace` and the integrators go into FEALPy's forms. `estimate`, `mark` and `refine` make the loop adaptive.
`python -m fealpy.hho.example` runs the paper's L-shape.
"""

from .estimator import estimate
from .integrators import (
    HHOConvectionIntegrator,
    HHODivergenceIntegrator,
    HHOMassIntegrator,
    HHOSourceIntegrator,
    HHOTractionIntegrator,
    HHOViscousIntegrator,
)
from .local import LocalOperators
from .marking import mark
from .refinement import refine
from .spaces import HHOStokesSpace, PressureSpace

__all__ = [
    "HHOConvectionIntegrator",
    "HHODivergenceIntegrator",
    "HHOMassIntegrator",
    "HHOSourceIntegrator",
    "HHOStokesSpace",
    "HHOTractionIntegrator",
    "HHOViscousIntegrator",
    "LocalOperators",
    "PressureSpace",
    "estimate",
    "mark",
    "refine",
]
