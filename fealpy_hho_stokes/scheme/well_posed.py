"""Refuse conditions that do not determine the flow, and warn of those that may not mean what they seem to."""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh

from ..base.arrays import Array, joined_indices, norm, place, sum_by
from ..mesh.geometry import Geometry
from ..mesh.ridges import facets_of_curves
from ..problems.conditions.protocol import Condition
from ..problems.data import Data
from ..problems.selection import describe_faces
from ..space.gaps import TrueRule, true_rule
from .curved import too_coarse_for_gaps

# A motion is free if the conditions hinder less than this share of its square on the boundary.
FREE_SHARE = 1e-12
FREE_SHARE_ON_PATCHES = 1e-5  # a mesh of higher order is round only to its order
LEAST_TILT = 1e-6  # in radians, between the true normal and the flat one. Less is the rounding of a mesh file


def rigid_motions(arm: Array) -> Array:
    """(..., motions, d): the translations, and then the rotations about the axes, at points `arm` from the centre."""
    dim = arm.shape[-1]
    turns = [arm[..., ::-1] * [-1, 1]] if dim == 2 else [np.cross(axis, arm) for axis in np.eye(3)]
    return np.stack([*(np.broadcast_to(axis, arm.shape) for axis in np.eye(dim)), *turns], axis=-2)


def _hindered(geometry: Geometry, condition: Condition, rule: TrueRule, motions: Callable[[Array], Array]) -> Array:
    """(s, q, motions, d): the part of each motion that a condition forbids."""
    if condition.kind.is_shared:
        step = geometry.face_center[geometry.face_twin[rule.flat.entity]] - geometry.face_center[rule.flat.entity]
        return motions(rule.points) - motions(rule.points + step[:, None])
    return motions(rule.points) @ condition.kind.given_directions(rule.normal)


def _free_motion(data: Data, piece: int) -> Array | None:
    """The coefficients of a rigid motion of a piece that costs no energy, and that no condition hinders.

    It has the least share ∫ |hindered part|² / ∫ |motion|² over the boundary, which is an eigenvalue problem.
    """
    geometry = data.geometry
    dim = geometry.dim
    centers = geometry.cell_center[geometry.cell_piece == piece]
    origin = centers.mean(axis=0)
    reach = np.ptp(centers, axis=0).max() + geometry.cell_diameter.min()
    count = dim * (dim + 1) // 2 if data.is_symmetric else dim  # the gradient stress resists a rotation

    def motions(points: Array) -> Array:
        return rigid_motions((points - origin) / reach)[:, :, :count]

    hindered_products, products = np.zeros((2, count, count))
    for condition in data.conditions:
        faces = condition.faces[geometry.cell_piece[geometry.face_cells[condition.faces, 0]] == piece]
        if len(faces) == 0 or condition.kind.gives_traction:
            continue
        rule = true_rule(geometry, faces, 2)
        whole = motions(rule.points)
        hindered = _hindered(geometry, condition, rule, motions)
        hindered_products += np.einsum("sq,sqai,sqbi->ab", rule.flat.weights, hindered, hindered)
        products += np.einsum("sq,sqai,sqbi->ab", rule.flat.weights, whole, whole)
    if not products.any():
        return np.eye(count)[0]
    free_share = FREE_SHARE_ON_PATCHES if geometry.labels.patches else FREE_SHARE
    for size in (dim, count):  # translations first, since they make the plainer message
        shares, vectors = eigh(hindered_products[:size, :size], products[:size, :size])
        if shares[0] < free_share:
            return vectors[:, 0]
    return None


def _describe_motion(motion: Array, dim: int) -> str:
    """A rigid motion in words, from its coefficients."""
    vector = motion[-3:] if len(motion) == 6 else motion[:dim]
    direction = place(np.round(vector / (vector[np.abs(vector).argmax()] or 1), 4))
    if np.abs(motion[dim:]).sum() <= 1e-6 * np.abs(motion).sum():
        return f"a translation along {direction}"
    return "a rotation" if dim == 2 else f"a rotation about the direction {direction}"


def _refuse_free_motions(data: Data) -> None:
    geometry = data.geometry
    walls = [condition.faces for condition in data.conditions if condition.kind.gives_velocity]
    held_pieces = geometry.cell_piece[geometry.face_cells[joined_indices(walls), 0]]
    for piece in np.setdiff1d(geometry.cell_piece, held_pieces):
        motion = _free_motion(data, piece)
        if motion is not None:
            near = place(geometry.cell_center[np.argmax(geometry.cell_piece == piece)])
            raise ValueError(
                f"the piece of the domain around {near} has no Dirichlet face, and its conditions leave "
                f"{_describe_motion(motion, geometry.dim)} free, so its velocity is not determined; "
                "give some boundary a velocity"
            )


def _is_curved(geometry: Geometry, faces: Array) -> Array:
    rule = true_rule(geometry, faces, 4)
    tilt = norm(rule.normal - geometry.face_normal[rule.flat.entity, None]).max(axis=1)
    return sum_by(rule.flat.owner, tilt, len(faces)) > LEAST_TILT


def check_conditions(data: Data, degree: int) -> None:
    """Raise or warn, before anything is assembled."""
    geometry = data.geometry
    if len(coarse := np.flatnonzero(too_coarse_for_gaps(geometry, degree))):
        warnings.warn(
            f"{len(coarse)} cells, first near {place(geometry.cell_center[coarse[0]])}, are too thin or too long for "
            f"their curved boundary at degree {degree}, so the result may be off. The adaptive loop mends them",
            stacklevel=2,
        )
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
    _refuse_free_motions(data)
