"""The term Σ_F (ν/λ u_F, v_F)_F of a slip length λ.

It acts on the free unknowns alone. So a tangential velocity in the data is that of the wall, and on a curved face
the friction takes the velocity on the true shape.
"""

from __future__ import annotations

import numpy as np

from ..base.arrays import transposed
from ..solvers.system import SaddleSystem
from ..space.gaps import true_rule
from .boundary import Boundary
from .viscosity import Viscosity, viscosity_at


def with_wall_friction(system: SaddleSystem, boundary: Boundary, viscosity: Viscosity) -> SaddleSystem:
    """The same system, where no face has a slip length."""
    geometry = boundary.geometry
    for length in sorted({kind.slip_length for kind in boundary.kinds if kind.has_friction}):
        rows = np.flatnonzero(boundary.where(lambda kind, ours=length: kind.slip_length == ours))  # type: ignore[misc]
        rule = true_rule(geometry, boundary.faces[rows], boundary.quadrature_degree)
        flat = rule.flat
        nu = viscosity_at(viscosity.field, geometry.face_cells[flat.entity, 0], rule.points)
        weights = flat.weights * geometry.girth(flat.points) * nu / (length * viscosity.unit)
        functions = boundary.basis(rows[flat.owner], flat.offset)[:, : system.face_size]
        system = system.with_springs(flat.entities, flat.sum((functions * weights[:, None]) @ transposed(functions)))
    return system
