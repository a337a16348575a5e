"""The residual estimator (46), for one viscosity. Shapes are as in `operators`.

η_T² = ν (‖div r‖²_T + s_T(u_h, u_h) + Σ_F h_F⁻¹ ‖[r]‖²_F)
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from fealpy.functionspace import Function
from numpy.typing import ArrayLike

from .arrays import Array, Field, squares, stacked
from .checks import positive_number
from .operators import CellOperators, Operators
from .quadrature import face_rule
from .spaces import EXTRA_DEGREE_ON_FACES, HHOStokesSpace


class Terms(NamedTuple):
    """The three terms on each cell, not squared."""

    divergence: Array
    stabilization: Array
    jump: Array

    @property
    def eta(self) -> Array:
        """η_T: the indicators to mark by."""
        return np.linalg.norm(self, axis=0)


def gradient_of(batch: CellOperators, reconstruction: Array) -> Array:
    """∇r (n, d, c, d), with ∂ⱼrᵢ at [:, j, :, i], from r (n, r, d)."""
    return batch.gradient_of(reconstruction).reshape(len(reconstruction), batch.dim, -1, batch.dim)


def divergence_of(gradient: Array) -> Array:
    """div r (n, c), from ∇r."""
    return np.einsum("nici->nc", gradient)


def jumps_of(operators: Operators, reconstruction: Array) -> Array:
    """The coefficients (faces, g, d) of the jump (15) of r (cells, r, d). On the boundary they are those of r."""

    def signed_traces(batch: CellOperators) -> Array:
        traces = stacked(batch.traces) @ reconstruction[batch.cells]
        return traces.reshape(*batch.traces.shape[:3], -1) * batch.sign[..., None, None]

    shape = (operators.face_basis.size(operators.degree + 1), operators.geometry.dim)
    return operators.on_faces(operators.map(signed_traces, operators.batches), shape)


def _squared_jumps(space: HHOStokesSpace, reconstruction: Array, gd: Field | ArrayLike, given: Array) -> Array:
    """‖[r]‖²_F (faces,). On the faces that are `given`, the jump is r − g, and on the other boundary faces it is 0."""
    geometry = space.geometry
    jumps = jumps_of(space.operators, reconstruction)
    result = np.where(geometry.skeleton.is_boundary, 0, squares(jumps))
    if len(given):
        rule = face_rule(geometry, given, 2 * space.p + EXTRA_DEGREE_ON_FACES)
        basis = space.operators.face_basis.take(given)
        projected, missed = basis.split(rule, space.sampled(gd, rule.points), basis.degree)
        result[given] = squares(jumps[given] - projected) + missed
    return result


def estimate(uh: Function, gd: Field | ArrayLike, threshold: Field | None = None, viscosity: float = 1.0) -> Terms:
    """Estimate the error √(ν ‖∇(u − r)‖² + ‖p − p_h‖²/ν) of a discrete flow, cell by cell.

    Parameters:
        uh: the velocity, a function of an HHOStokesSpace.
        gd: the given velocity g, as a function of points or a constant vector.
        threshold: where on the boundary it is given, as for DirichletBC. By default, everywhere.
        viscosity: ν.
    """
    space = getattr(uh, "space", None)
    if not isinstance(space, HHOStokesSpace):
        raise ValueError("uh must be a function of an HHOStokesSpace, such as space.function(array)")
    viscosity = positive_number("the viscosity", viscosity)
    geometry = space.geometry
    on_cells, on_faces = space.split(uh)
    reconstruction = space.reconstruct(uh)

    divergence, stabilization = np.zeros((2, geometry.cell_count))
    for batch in space.operators.batches:
        local = reconstruction[batch.cells]
        divergence[batch.cells] = squares(divergence_of(gradient_of(batch, local)))
        stabilization[batch.cells] = squares(batch.differences(batch.gather(on_cells, on_faces), local))

    given = np.flatnonzero(space.is_boundary_dof(threshold)[space.face_to_dof()].any(axis=1))
    on_each_face = _squared_jumps(space, reconstruction, gd, given) / geometry.face_diameter
    jump = geometry.cell_faces.sum(on_each_face[geometry.cell_faces.values])
    return Terms(*np.sqrt(viscosity * np.array([divergence, stabilization, jump])))
