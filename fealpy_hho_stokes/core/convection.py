"""The convection of a velocity u by a wind w, which makes no energy inside the fluid. Shapes are as in `operators`.

t(w; u, v) = ½ Σ_T [ (w_T·∇u_T, v_T)_T − (w_T·∇v_T, u_T)_T + Σ_F ((w_F·n) u_F, v_T)_F − ((w_F·n) v_F, u_T)_F ]
           + ½ Σ_{F on the boundary} ((w_F·n) u_F, v_F)_F
"""

from __future__ import annotations

import numpy as np

from .arrays import Array, transposed
from .coefficients import CellFunction
from .local import LocalOperators


def convection_matrices(local: LocalOperators, wind: Array, weight: CellFunction, extra_degree: int = 0) -> Array:
    """(n, l, l): t(ρ w; u, v) for one component, with a row for each v.

    `wind` (n, l, d) holds the unknowns of w, and `weight` is ρ. The rule is exact if ρ has at most `extra_degree`.
    """
    count, face_count = local.faces.shape
    cell_size = local.cell_size
    degree = 3 * local.degree + extra_degree
    half = np.zeros((count, local.size, local.size))  # the terms with a plus; those with a minus are their transpose

    points, weights = local.cell_quadrature(max(degree - 1, 0))
    functions = local.basis(points)[..., :cell_size]
    mass_flow = (weights * weight(local.cells, points))[..., None] * (functions @ wind[:, :cell_size])
    along_wind = (local.grad_basis(points)[:, :, :cell_size] @ mass_flow[..., None])[..., 0]
    half[:, :cell_size, :cell_size] = transposed(functions) @ along_wind / 2

    points, weights = local.face_quadrature(degree)
    face_functions = local.face_basis(points)
    normal_wind = wind[:, cell_size:].reshape(count, face_count, local.face_size, -1) @ local.normals[..., None]
    weights = weights * weight(local.cells, points.reshape(count, -1, points.shape[-1])).reshape(weights.shape)
    outflow = weights[..., None] * (face_functions @ normal_wind)
    on_faces = transposed(face_functions) @ (outflow * face_functions) / 2  # (n, m, f, f)
    # The trace of v_T has degree k, so it is a function of the face.
    to_cell = on_faces @ local.traces[..., :cell_size]
    half[:, :cell_size, cell_size:] = transposed(to_cell.reshape(count, -1, cell_size))

    matrices = half - transposed(half)
    unknowns = np.arange(cell_size, local.size).reshape(face_count, -1)
    matrices[:, unknowns[:, :, None], unknowns[:, None]] += local.is_boundary[..., None, None] * on_faces
    return matrices
