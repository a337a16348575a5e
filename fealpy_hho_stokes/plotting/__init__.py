"""Pictures with matplotlib. Each function draws on `ax`, or on a new figure, and returns the Axes.

A 3D mesh or solution is shown on a `plane` such as ("z", 0.5); by default the middle one across y.
"""

from .convergence import plot_convergence, plot_slope
from .maps import plot_cells, plot_flow, plot_indicators, plot_mesh, plot_pressure, plot_speed, plot_streamlines

__all__ = [
    "plot_cells",
    "plot_convergence",
    "plot_flow",
    "plot_indicators",
    "plot_mesh",
    "plot_pressure",
    "plot_slope",
    "plot_speed",
    "plot_streamlines",
]
