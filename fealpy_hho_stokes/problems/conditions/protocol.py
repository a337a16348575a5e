"""What all boundary conditions share.

On each face, some directions have a given velocity, and the others a given traction. A kind of condition only says
which directions those are, and how a user writes its data. The scheme needs no more.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...core.arrays import Array, Field
from ...core.fields import sample
from ...mesh.geometry import Geometry
from ..formulas import Names
from ..selection import Key, title

BoundaryField = Callable[[Array, Array], Array]  # vectors (s, q, d), from points and outward normals (s, q, d)


class ConditionKind(Protocol):
    """A kind of boundary condition, such as a given velocity or slip."""

    name: str  # its key in a case file, and its word in messages
    argument: str  # its keyword in StokesProblem
    gives_normal: bool  # whether the velocity across the face is given. If not, the normal traction is
    gives_tangential: bool  # the same along the face
    is_shared: bool = False  # whether the face shares its unknowns with a twin, so that nothing is given
    needs_true_stress: bool = False  # whether it makes the symmetric stress the default
    slip_length: float = math.inf  # λ, if the free directions have the friction ν u / λ

    def entries(self, given: object, names: Names) -> list[Entry]:
        """The conditions that a user means by passing `given` as our `argument`."""

    def argument_from_case(self, values: dict[str, object]) -> object:
        """Our `argument`, from the value that each boundary has under our `name` in a case file."""
        return values

    def placed(self, condition: Condition, geometry: Geometry) -> list[Condition]:
        """A condition of this kind as the scheme takes it. A kind that depends on the normal may split it."""
        return [condition]

    @property
    def identity(self) -> object:
        """Equal for kinds that treat a face alike."""
        return type(self), self.slip_length

    @property
    def has_friction(self) -> bool:
        return self.slip_length < math.inf

    @property
    def gives_velocity(self) -> bool:
        """Whether the whole velocity is given."""
        return self.gives_normal and self.gives_tangential

    @property
    def gives_traction(self) -> bool:
        """Whether the whole traction is given."""
        return not (self.gives_normal or self.gives_tangential or self.is_shared)

    @property
    def is_mixed(self) -> bool:
        """Whether some directions have a given velocity, and others a given traction."""
        return self.gives_normal != self.gives_tangential

    @property
    def follows_normal(self) -> bool:
        """Whether the given directions turn with the face."""
        return self.is_mixed

    @property
    def slips(self) -> bool:
        """Whether the fluid slides along a face that it cannot cross."""
        return self.gives_normal and not self.gives_tangential

    @property
    def is_open(self) -> bool:
        """Whether the normal traction is given, which fixes the level of the pressure."""
        return not (self.gives_normal or self.is_shared)

    def given_directions(self, normals: Array) -> Array:
        """The projections (..., d, d) on the directions with a given velocity, for unit normals (..., d)."""
        across = normals[..., :, None] * normals[..., None, :]
        identity = np.broadcast_to(np.eye(normals.shape[-1]), across.shape)
        if self.gives_normal:
            return identity if self.gives_tangential else across
        return identity - across if self.gives_tangential else np.zeros(across.shape)

    @property
    def carries_flux(self) -> bool:
        """Whether a curved face must pass just what its true shape does."""
        return self.gives_normal

    @property
    def carries_traction(self) -> bool:
        """Whether a curved face takes a traction from its true shape, in some direction."""
        return not (self.gives_velocity or self.is_shared)

    def carried_directions(self, normals: Array) -> tuple[Array, Array]:
        """The projections (n, d, d) on the directions in which the velocity, and the traction, cross a face's gap."""
        given = self.given_directions(normals)
        return given, np.eye(normals.shape[-1]) - given

    def describe(self, key: Key) -> str:
        """This condition on a boundary, for a message."""
        return f"the {self.name} on {title(key)}"


@dataclass(frozen=True)
class Condition:
    """A condition on some faces of a mesh.

    `velocity` and `traction` are None for zero. Neither has a part in the other's directions.
    """

    name: str
    kind: ConditionKind
    faces: Array
    velocity: BoundaryField | None = None
    traction: BoundaryField | None = None
    is_polynomial: bool = False  # if so, quadrature can miss no feature of the data

    def values(self, points: Array, normals: Array) -> Array:
        """The velocity and the traction (s, q, 2, d), at points (s, q, d)."""
        fields = (self.velocity, self.traction)
        return np.stack([field(points, normals) if field else np.zeros(points.shape) for field in fields], axis=-2)


@dataclass(frozen=True)
class Entry:
    """A condition as a problem states it: on the boundary `key`, before any mesh is known."""

    key: Key
    kind: ConditionKind
    velocity: BoundaryField | None = None
    traction: BoundaryField | None = None
    is_polynomial: bool = True
    rate: float | None = None  # the volume per time that must enter, if the pressure is left to the solve

    @property
    def name(self) -> str:
        return self.kind.describe(self.key)

    def on(self, faces: Array) -> Condition:
        return Condition(self.name, self.kind, faces, self.velocity, self.traction, self.is_polynomial)


@dataclass(frozen=True)
class VectorData:
    """A user's vector field as a BoundaryField. `name` is for messages about its values."""

    name: str
    field: Field

    def __call__(self, points: Array, normals: Array) -> Array:
        return sample(self.name, self.field, points, points.shape[-1:])


def boundary_values(kind: ConditionKind, given: object, example: str) -> Iterator[tuple[Key, str, object]]:
    """Each key of a user's dict, a name for its value in messages, and that value."""
    if not isinstance(given, (Mapping, type(None))):
        raise ValueError(f"{kind.argument} must be a dict from boundaries to values, such as {example}")
    for key, value in (given or {}).items():
        yield key, f"{kind.argument} on {title(key)}", value


def boundary_keys(given: object) -> list[Key]:
    """A list, from one key or several."""
    if isinstance(given, (str, int)) or callable(given):
        return [given]
    return list(given or ())  # type: ignore[call-overload]
