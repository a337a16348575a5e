"""Refuse conditions that the stress cannot express, and warn of those that may not mean what they seem to."""

from __future__ import annotations

import warnings

from ..core.arrays import Array, joined_indices, norm, sum_by
from ..mesh.geometry import Geometry
from ..mesh.ridges import facets_of_curves
from ..problems.data import Data
from ..problems.selection import describe_faces
from ..space.gaps import true_rule

LEAST_TILT = 1e-6  # in radians, between the true normal and the flat one. Less is the rounding of a mesh file


def _is_curved(geometry: Geometry, faces: Array) -> Array:
    rule = true_rule(geometry, faces, 4)
    tilt = norm(rule.normal - geometry.face_normal[rule.flat.entity, None]).max(axis=1)
    return sum_by(rule.flat.owner, tilt, len(faces)) > LEAST_TILT


def check_conditions(data: Data) -> None:
    """Raise or warn, before anything is assembled."""
    geometry = data.geometry
    slip = joined_indices(condition.faces for condition in data.conditions if condition.kind.slips)
    if len(slip) and not data.is_symmetric and (curved := _is_curved(geometry, slip)).any():
        raise ValueError(
            f'slip on a curved boundary needs stress="symmetric", since only that stress has no shear in a rigid '
            f"rotation; it is asked for on {describe_faces(geometry, slip[curved])}"
        )
    if len(slip) and len(facets := facets_of_curves(geometry, slip)):
        warnings.warn(
            f"slip is solved on the polygon as given, whose many small corners hold the flow back, on "
            f"{describe_faces(geometry, facets)}. If that is a curve, declare its shape, or use a mesh of higher order",
            stacklevel=2,
        )
