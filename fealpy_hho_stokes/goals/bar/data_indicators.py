"""From errors in the data to squared indicators on the cells, in the units of η²."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...core.arrays import Array
from ...core.coefficients import viscosity_at
from ...mesh.curved.true_boundary import displacement
from ...problems.conditions.protocol import Condition
from ...scheme.flow import Flow

Sampler = Callable[[Array, Array], Array]  # values (s, q, c), from cells or faces (s,) and points (s, q, d)


def boundary_sampler(flow: Flow, condition: Condition) -> Sampler:
    """The velocity or the traction that a condition gives, on the true shape."""

    def sample(faces: Array, points: Array) -> Array:
        on_shape = points + displacement(flow.geometry, faces, points)
        return condition.values(on_shape, flow.geometry.face_normal[faces, None]).sum(axis=2)

    return sample


def log_viscosity(flow: Flow, cells: Array, points: Array) -> Array:
    """log ν (s, q, 1), with a shear law at one shear rate."""
    return np.log(viscosity_at(flow.data.viscosity, cells, points))[..., None]


def log_resistance(flow: Flow, cells: Array, points: Array) -> Array:
    """log(1 + h²/K) (s, q, 1)."""
    inverse = flow.friction.permeability.inverse(cells, points)
    return np.log1p(flow.geometry.cell_diameter[cells, None] ** 2 * inverse)[..., None]


def from_boundary_errors(flow: Flow, condition: Condition, errors: Array) -> Array:
    """Σ_F (ν/h_F) ‖δg‖²_F, or Σ_F (h_F/ν) ‖δt‖²_F, from the squared errors (faces,) of a condition's values."""
    geometry = flow.geometry
    faces = condition.faces
    cells = geometry.face_cells[faces, 0]
    stiffness = flow.viscosity.resistance[cells] / geometry.face_diameter[faces]
    weight = flow.viscosity.girth[cells] * (stiffness if condition.velocity else 1 / stiffness)
    return np.bincount(cells, weight * errors[faces], geometry.cell_count)


def from_force_errors(flow: Flow, errors: Array) -> Array:
    """(h_T²/ν) ‖δf‖²_T, from the squared errors (cells,) of the force."""
    return flow.geometry.cell_diameter**2 * errors * flow.viscosity.girth / flow.viscosity.resistance
