"""The term Σ_F (ν/λ u_F, v_F)_F of a slip length λ.

It acts on the free unknowns alone. So a tangential velocity in the data is that of the wall, and on a curved face
the friction takes the velocity on the true shape.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, transposed
from ...core.coefficients import viscosity_at
from ...scheme.boundary import Boundary
from ...scheme.viscosity import Viscosity
from ...solvers.system import SaddleSystem
from ...space.gaps import TrueRule, true_rule


class SlipWalls(NamedTuple):
    """The faces with a slip length. Shapes: s simplices with q points each."""

    rule: TrueRule
    cells: Array  # (s,)
    lengths: Array  # (s, 1) λ
    functions: Array  # (s, f, q) the faces' own


def slip_walls(boundary: Boundary, face_size: int) -> SlipWalls | None:
    """A rule on all faces with a slip length, or None if there are none."""
    geometry = boundary.geometry
    faces = boundary.faces[boundary.where(lambda kind: kind.has_friction)]
    if len(faces) == 0:
        return None
    rule = true_rule(geometry, faces, boundary.quadrature_degree)
    face = rule.flat.entity
    lengths = np.array([kind.slip_length for kind in boundary.kinds])[boundary.kind_numbers(face), None]
    functions = boundary.basis(boundary.rows(face), rule.flat.offset)[:, :face_size]
    return SlipWalls(rule, geometry.face_cells[face, 0], lengths, functions)


def with_wall_friction(system: SaddleSystem, boundary: Boundary, viscosity: Viscosity) -> SaddleSystem:
    """The same system, where no face has a slip length."""
    walls = slip_walls(boundary, system.face_size)
    if walls is None:
        return system
    flat = walls.rule.flat
    nu = viscosity.on_slip_walls
    if nu is None:
        nu = viscosity_at(viscosity.field, walls.cells, walls.rule.points)
    weights = flat.weights * boundary.geometry.girth(flat.points) * nu / (walls.lengths * viscosity.unit)
    matrices = flat.sum((walls.functions * weights[:, None]) @ transposed(walls.functions))
    return system.with_springs(flat.entities, matrices)
