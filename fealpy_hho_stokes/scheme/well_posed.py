"""Refuse conditions that do not determine the flow, and warn of those that may not mean what they seem to."""

from __future__ import annotations

import warnings

import numpy as np
from scipy.linalg import eigh

from ..base.arrays import Array, norm, place, sum_by
from ..mesh.geometry import Geometry
from ..mesh.ridges import facets_of_curves
from ..problems.conditions import describe_faces, given_directions
from ..problems.data import Data
from ..space.gaps import true_rule
from .curved import too_coarse_for_gaps


def rigid_motions(arm: Array) -> Array:
    """(..., motions, d): the translations, and then the rotations about the axes, at points `arm` from the centre."""
    dim = arm.shape[-1]
    turns = [arm[..., ::-1] * [-1, 1]] if dim == 2 else [np.cross(axis, arm) for axis in np.eye(3)]
    return np.stack([*(np.broadcast_to(axis, arm.shape) for axis in np.eye(dim)), *turns], axis=-2)


def _free_motion(data: Data, piece: int) -> Array | None:
    """A rigid motion of a piece that costs no energy and that no condition hinders."""
    geometry = data.geometry
    dim = data.geometry.dim
    centers = geometry.cell_center[geometry.cell_piece == piece]
    origin = centers.mean(axis=0)
    reach = np.ptp(centers, axis=0).max() + geometry.cell_diameter.min()
    count = dim * (dim + 1) // 2 if data.is_symmetric else dim
    held, whole = np.zeros((2, count, count))
    for condition in data.conditions:
        faces = condition.faces[geometry.cell_piece[geometry.face_cells[condition.faces, 0]] == piece]
        if len(faces) == 0 or condition.kind == "traction":
            continue
        rule = true_rule(geometry, faces, 2)
        motions = rigid_motions((rule.points - origin) / reach)[:, :, :count]
        if condition.kind == "periodic":
            step = geometry.face_center[geometry.face_twin[rule.flat.entity]] - geometry.face_center[rule.flat.entity]
            hindered = motions - rigid_motions((rule.points + step[:, None] - origin) / reach)[:, :, :count]
        else:
            hindered = motions @ given_directions(condition.kind, rule.normal)
        held += np.einsum("sq,sqai,sqbi->ab", rule.flat.weights, hindered, hindered)
        whole += np.einsum("sq,sqai,sqbi->ab", rule.flat.weights, motions, motions)
    if not whole.any():
        return np.eye(count)[0]
    noise = 1e-5 if geometry.labels.patches else 1e-12  # a mesh of higher order is round only to its order
    for size in (dim, count):
        shares, vectors = eigh(held[:size, :size], whole[:size, :size])
        if shares[0] < noise:
            return vectors[:, 0]
    return None


def _refuse_free_motions(data: Data) -> None:
    geometry = data.geometry
    dim = data.geometry.dim
    walls = [condition.faces for condition in data.conditions if condition.kind == "velocity"]
    is_held = geometry.cell_piece[geometry.face_cells[np.concatenate([np.empty(0, dtype=int), *walls]), 0]]
    for piece in np.setdiff1d(geometry.cell_piece, is_held):
        motion = _free_motion(data, piece)
        if motion is None:
            continue
        vector = motion[-3:] if len(motion) == 6 else motion[:dim]
        direction = place(np.round(vector / (vector[np.abs(vector).argmax()] or 1), 4))
        what = f"a translation along {direction}"
        if np.abs(motion[dim:]).sum() > 1e-6 * np.abs(motion).sum():
            what = "a rotation" if dim == 2 else f"a rotation about the direction {direction}"
        near = place(geometry.cell_center[np.argmax(geometry.cell_piece == piece)])
        raise ValueError(
            f"the piece of the domain around {near} has no Dirichlet face, and its conditions leave {what} free, "
            "so its velocity is not determined; give some boundary a velocity"
        )


def _is_curved(geometry: Geometry, faces: Array) -> Array:
    rule = true_rule(geometry, faces, 4)
    tilt = norm(rule.normal - geometry.face_normal[rule.flat.entity, None]).max(axis=1)
    return sum_by(rule.flat.owner, tilt, len(faces)) > 1e-6


def check_conditions(data: Data, degree: int) -> None:
    geometry = data.geometry
    if len(coarse := np.flatnonzero(too_coarse_for_gaps(geometry, degree))):
        warnings.warn(
            f"{len(coarse)} cells, first near {place(geometry.cell_center[coarse[0]])}, are too thin or too long for "
            f"their curved boundary at degree {degree}, so the result may be off. The adaptive loop refines them",
            stacklevel=2,
        )
    slip = np.concatenate([np.empty(0, dtype=int), *(own.faces for own in data.conditions if own.kind == "slip")])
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
