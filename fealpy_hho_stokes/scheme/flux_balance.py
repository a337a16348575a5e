"""What flows into a closed domain must flow out: ∫ g·n = 0, or the equations have no solution."""

from __future__ import annotations

import warnings
from dataclasses import replace

import numpy as np

from ..core.arrays import Array, norm
from ..core.spaces import EXTRA_DEGREE_ON_FACES
from ..problems.conditions.protocol import Condition
from ..space.gaps import STEP
from ..space.operators import Operators
from .boundary import Boundary

# Shares of the flow through the boundary.
LARGEST_IMBALANCE = 0.05  # a profile that misses its inlet by a node stays below this, and a forgotten outlet does not
TYPED_DIGITS = 1e-8  # what data lose by being typed with nine digits
LARGEST_QUADRATURE_ERROR = 1e-3  # no more than this is blamed on the quadrature
QUADRATURE_SAFETY = 10  # two rules may differ by much less than either errs
# Shares of ∫ |g| over the boundary. They matter where all flow is along it, as on a turning wall.
ROUND_OFF = 1e-10
PATCH_MISFIT = 1e-3  # data that fit the part miss its mesh of higher order a little


def blur_of_normals(boundary: Boundary) -> Array:
    """(b,): the angle by which the rounding of coordinates may turn each normal. It grows far from the origin.

    A normal comes from differences of points: across the face if it is flat, and over a short step if it is curved.
    """
    geometry = boundary.geometry
    faces = boundary.faces
    rounding = np.finfo(float).eps * norm(geometry.face_center[faces])
    width = norm(geometry.face_axes[faces]).min(axis=1)
    return rounding / (width * np.where(np.isin(faces, geometry.labels.curved_faces), STEP, 1))


def _excusable(boundary: Boundary, conditions: list[Condition], operators: Operators, through: Array) -> Array:
    """(pieces,): the net outflow that data which do balance may show."""
    geometry = boundary.geometry
    root_area = np.sqrt(geometry.face_measure[boundary.faces]) * geometry.girth(geometry.face_center[boundary.faces])
    speeds = root_area * norm(boundary.velocity[:, 0])
    speed = boundary.by_piece(speeds)
    excusable = TYPED_DIGITS * through + boundary.by_piece((ROUND_OFF + blur_of_normals(boundary)) * speeds)
    if (np.abs(boundary.by_piece(boundary.outflow) * boundary.is_closed) <= excusable).all():
        return excusable
    velocities = [replace(condition, traction=None) for condition in conditions]
    coarser = Boundary(velocities, operators, extra_degree=EXTRA_DEGREE_ON_FACES - 4)
    quadrature_error = QUADRATURE_SAFETY * boundary.by_piece(np.abs(boundary.outflow - coarser.outflow))
    excusable += np.minimum(quadrature_error, LARGEST_QUADRATURE_ERROR * through)
    if geometry.labels.patches:
        excusable += PATCH_MISFIT * speed
    return excusable


def balance_flux(boundary: Boundary, conditions: list[Condition], operators: Operators) -> None:
    """Take each closed piece's net outflow off its faces, in proportion to ∫ |g·n|, so that walls stay tight."""
    net = boundary.by_piece(boundary.outflow) * boundary.is_closed
    gross = boundary.by_piece(boundary.gross_flow)
    through = (gross + np.abs(net)) / 2
    for piece in np.flatnonzero(np.abs(net) > _excusable(boundary, conditions, operators, through)):
        share = abs(net[piece]) / through[piece]
        message = (
            f"the boundary velocity has a net {'out' if net[piece] > 0 else 'in'}flow of {abs(net[piece]):.3g}, "
            f"{100 * share:.3g}% of the flow of {through[piece]:.3g} through the boundary of a closed domain"
        )
        if share > LARGEST_IMBALANCE:
            raise ValueError(f"{message}; balance it, or give the outlet a traction condition")
        warnings.warn(f"{message}; it is spread over the faces that the flow crosses", stacklevel=2)
    excess = (net / np.where(gross > 0, gross, 1))[boundary.piece] * boundary.gross_flow
    boundary.lessen_outflow(excess)
    boundary.outflow -= excess
