"""The integrators, under the module name that they were released with. They are in `core.integrators`."""

from .core.integrators import (
    HHOConvectionIntegrator,
    HHODivergenceIntegrator,
    HHOMassIntegrator,
    HHOSourceIntegrator,
    HHOTractionIntegrator,
    HHOViscousIntegrator,
)

__all__ = [
    "HHOConvectionIntegrator",
    "HHODivergenceIntegrator",
    "HHOMassIntegrator",
    "HHOSourceIntegrator",
    "HHOTractionIntegrator",
    "HHOViscousIntegrator",
]
