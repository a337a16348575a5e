"""A flow on the next mesh, as the first guess of an iterative solve."""

from __future__ import annotations

import numpy as np

from ..base.threads import map_chunks
from ..core.arrays import Array, chunks
from ..core.quadrature import cell_rule, face_rule, points_per_cell
from ..scheme.discretization import Discretization
from ..scheme.flow import Flow, Guess

POINTS_PER_FACE = 30  # about, to size chunks by


def transferred(flow: Flow, discrete: Discretization) -> Guess:
    """Each new face and cell projects the polynomials of the old cell that holds it."""
    geometry = discrete.geometry
    operators = discrete.operators
    degree = discrete.space.p
    parent = np.maximum(flow.space.locator(geometry.cell_center), 0)
    velocity = np.zeros((geometry.face_count, operators.face_size, geometry.dim))
    pressure = np.zeros((geometry.cell_count, operators.cell_size))

    def on_faces(faces: Array) -> None:
        rule = face_rule(geometry, faces, 2 * degree + 1)
        values = flow.at(flow.velocity, parent[geometry.face_cells[rule.entity, 0]], rule.points)
        velocity[faces] = operators.face_basis.take(faces).project(rule, values, degree)

    def on_cells(cells: Array) -> None:
        rule = cell_rule(geometry, cells, 2 * degree)
        values = flow.at(flow.pressure, parent[rule.entity], rule.points)
        pressure[cells] = operators.cell_basis.take(cells).project(rule, values, degree)[..., 0]

    map_chunks(on_faces, chunks(np.arange(geometry.face_count), POINTS_PER_FACE * operators.cell_size))
    operators.over_cells(on_cells, points_per_cell(geometry, 2 * degree) * operators.cell_size)
    return Guess(velocity, discrete.comm.sum(pressure), flow.viscosity.field, parent, flow)
