"""A velocity of which some components are free, with no traction. A user writes None, or "free", for those."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...mesh.geometry import Geometry
from ..formulas import Names
from .protocol import Condition, ConditionKind, Entry

SQUARE_ON = 1e-7  # a face whose normal has less along the free axes lets no fluid through. Mesh files round


class PartlyFree(ConditionKind):
    """The given directions are axes, whatever the face's normal is."""

    name = "velocity"
    argument = "dirichlet"
    gives_tangential = False

    def __init__(self, is_free: tuple[bool, ...], gives_normal: bool = False) -> None:
        self.is_free = is_free
        self.gives_normal = gives_normal

    def entries(self, given: object, names: Names) -> list[Entry]:
        return []

    def placed(self, condition: Condition, geometry: Geometry) -> list[Condition]:
        """The faces that let nothing through are set apart, since they leave the pressure's level free."""
        if len(self.is_free) != geometry.dim:
            raise ValueError(f"{condition.name} has {len(self.is_free)} components, but the mesh is {geometry.dim}D")
        faces = condition.faces
        is_tight = np.abs(geometry.face_normal[faces] * self.is_free).max(axis=1, initial=0) < SQUARE_ON
        return [
            replace(condition, kind=PartlyFree(self.is_free, gives_normal), faces=faces[is_tight == gives_normal])
            for gives_normal in (True, False)
        ]

    @property
    def identity(self) -> object:
        return self.is_free, self.gives_normal

    @property
    def gives_traction(self) -> bool:
        return False

    @property
    def is_mixed(self) -> bool:
        return True

    @property
    def follows_normal(self) -> bool:
        return False

    @property
    def slips(self) -> bool:
        return False

    def given_directions(self, normals: Array) -> Array:
        return np.broadcast_to(np.diag(1.0 - np.array(self.is_free)), (*normals.shape, normals.shape[-1]))
