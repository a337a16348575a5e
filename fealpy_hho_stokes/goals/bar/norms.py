"""The sizes of a flow's parts, all in the units of η."""

from __future__ import annotations

import numpy as np

from ...core.arrays import TINY, Array, squares
from ...estimator.residual import estimate_of
from ...mesh.geometry import Geometry
from ...scheme.flow import Flow

USUAL_ASPECT = 6  # a sound cell's diameter is below so many of its least half-widths


def slenderness(geometry: Geometry) -> Array:
    """(cells,): how many times thinner than a sound cell each one is, and at least 1."""
    half_width = geometry.cell_faces.reduce(np.minimum, geometry.side_half_width)
    return np.maximum(geometry.cell_diameter / (USUAL_ASPECT * half_width), 1)


def scaled_norms(flow: Flow, coefficients: Array) -> Array:
    """√ν ‖v‖_T / h_T (cells,), for a velocity v with the given coefficients (cells, functions, d)."""
    return np.sqrt(flow.viscosity.rate_weight * squares(coefficients)) / flow.geometry.cell_diameter


def pressure_variations(flow: Flow) -> Array:
    """‖p − its mean on T‖_T / √ν (cells,)."""
    return np.sqrt(squares(flow.cell_pressure[:, 1:]) * flow.viscosity.stress_weight)


def pressure_norm(flow: Flow) -> float:
    """‖p‖ / √ν, without the pressure that all open boundaries share."""
    pressure = flow.cell_pressure.copy()
    pressure[:, 0] -= flow.boundary.common_pressure * np.sqrt(flow.geometry.cell_measure)
    return float(np.sqrt((squares(pressure) * flow.viscosity.stress_weight).sum()))


def magnitude(flow: Flow) -> float:
    """The size of the terms in the flow's equations. Round-off, and a linear solve's tolerance, are relative to it."""
    return float(np.hypot(np.linalg.norm(scaled_norms(flow, flow.cell_velocity)), pressure_norm(flow)))


def length_over_width(flow: Flow) -> Array:
    """L/w (cells,): the pressure's variation over the energy, and at least 1."""
    ratio = pressure_variations(flow) / np.maximum(estimate_of(flow).energy, TINY)
    return np.maximum(ratio, 1)
