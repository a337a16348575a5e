"""The term Σ_F (ν/λ u_F, v_F)_F of a slip length λ.

It acts on the free unknowns alone. So a tangential velocity in the data is that of the wall, and on a curved face
the friction takes the velocity on the true shape.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, transposed
from ...core.coefficients import viscosity_at
from ...scheme.boundary import Boundary
from ...scheme.discretization import SolvePart
from ...scheme.viscosity import Viscosity
from ...solvers.system import SaddleSystem
from ...space.gaps import TrueRule, true_rule


class SlipWalls(NamedTuple):
    """The faces with a slip length. Shapes: s simplices with q points each."""

    rule: TrueRule
    cells: Array  # (s,)
    lengths: Array  # (s, 1) λ
    functions: Array  # (s, f, q) the faces' own


def slip_walls(boundary: Boundary, face_size: int) -> SlipWalls:
    """A rule on all faces with a slip length."""
    geometry = boundary.geometry
    faces = boundary.faces[boundary.where(lambda kind: kind.has_friction)]
    rule = true_rule(geometry, faces, boundary.quadrature_degree)
    face = rule.flat.entity
    lengths = np.array([kind.slip_length for kind in boundary.kinds])[boundary.kind_numbers(face), None]
    functions = boundary.basis(boundary.rows(face), rule.flat.offset)[:, :face_size]
    return SlipWalls(rule, geometry.face_cells[face, 0], lengths, functions)


@dataclass(frozen=True)
class WallFriction(SolvePart):
    walls: SlipWalls
    nu: Array | None = None  # (s, q) at the walls' points, if it is not the cells' own

    def changed(self, system: SaddleSystem, viscosity: Viscosity) -> SaddleSystem:
        walls = self.walls
        flat = walls.rule.flat
        nu = viscosity_at(viscosity.field, walls.cells, walls.rule.points) if self.nu is None else self.nu
        weights = flat.weights * viscosity.geometry.girth(flat.points) * nu / (walls.lengths * viscosity.unit)
        matrices = flat.sum((walls.functions * weights[:, None]) @ transposed(walls.functions))
        return system.with_springs(flat.entities, matrices)
