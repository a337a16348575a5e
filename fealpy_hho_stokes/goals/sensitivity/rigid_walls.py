"""The faces without slip that are at rest, or move as a rigid body. Only such a wall's velocity is known beside it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, dot, norm
from ...problems.data import Data
from ...space.gaps import true_rule
from ...space.rates import rigid_motions

RIGID = 1e-8  # of a condition's largest speed: what a rigid motion may miss of it


class RigidWalls(NamedTuple):
    """g(x) = `shift` + `spin` (x − `origin`) on each face that `is_rigid`, and zero on the others."""

    is_rigid: Array  # (faces,)
    shift: Array  # (faces, d)
    spin: Array  # (faces, d, d)
    origin: Array  # (d,)

    def velocity(self, faces: Array, points: Array) -> Array:
        """g (s, q, d) at points (s, q, d), for faces (s,)."""
        return self.shift[faces, None] + dot(self.spin[faces, None], (points - self.origin)[:, :, None])

    def any_moves(self, faces: Array) -> bool:
        return bool(self.shift[faces].any() or self.spin[faces].any())


def rigid_walls(data: Data) -> RigidWalls:
    """From the rigid motion that fits each condition best. If none does, only its faces at rest count."""
    geometry = data.geometry
    count, dim = geometry.face_count, geometry.dim
    origin = geometry.node.mean(axis=0)
    extent = np.ptp(geometry.node, axis=0).max()
    walls = RigidWalls(np.zeros(count, dtype=bool), np.zeros((count, dim)), np.zeros((count, dim, dim)), origin)
    for condition in data.conditions:
        faces = condition.faces[~geometry.is_on_axis[condition.faces]]
        if not condition.kind.gives_velocity or len(faces) == 0:
            continue
        walls.is_rigid[faces] = True
        if condition.velocity is None:
            continue
        rule = true_rule(geometry, faces, 4)
        given = condition.velocity(rule.points, rule.normal)
        motions = rigid_motions((rule.points - origin) / extent).swapaxes(2, 3).reshape(given.size, -1)
        rates = np.linalg.lstsq(motions, given.ravel(), rcond=None)[0]
        least_speed = RIGID * norm(given).max()
        if np.abs(motions @ rates - given.ravel()).max() <= least_speed:
            walls.shift[faces] = rates[:dim]
            walls.spin[faces] = (rates[dim:] @ rigid_motions(np.eye(dim))[:, dim:]).T / extent
        else:
            walls.is_rigid[rule.flat.entity[norm(given).max(axis=1) > least_speed]] = False
    return walls
