"""The integrators, under the module name that they were released with. They are in `core.integrators`."""

from .core.integrators import HHODivergenceIntegrator, HHOMassIntegrator, HHOSourceIntegrator, HHOViscousIntegrator

__all__ = ["HHODivergenceIntegrator", "HHOMassIntegrator", "HHOSourceIntegrator", "HHOViscousIntegrator"]
