"""Further right-hand sides for a problem's own matrix."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array, joined_indices
from ..mesh.geometry import Geometry
from ..problems.conditions.protocol import Condition
from .boundary import Boundary
from .discretization import Discretization
from .flow import Forcing
from .load import Load


def even_expansion(geometry: Geometry, piece: Array, outflow: Array) -> Array:
    """div z (cells,) for a dual flow z that lets some net `outflow` (pieces,) out of each `piece` (cells,).

    The pressure of a closed piece has the mean zero, so that fluid must arise evenly, whatever the viscosity is.
    """
    volume = geometry.cell_measure * geometry.girth(geometry.cell_center)
    return outflow[piece] / np.bincount(piece, volume)[piece]


def forcing_of(discrete: Discretization, with_data: list[Condition], load: Load | None = None) -> Forcing:
    """The problem's own kinds of condition, with zero data on all faces but those of `with_data`."""
    taken = joined_indices(condition.faces for condition in with_data)
    conditions = [
        Condition(condition.name, condition.kind, np.setdiff1d(condition.faces, taken))
        for condition in discrete.data.conditions
    ]
    conditions = [condition for condition in conditions + with_data if len(condition.faces)]
    load = load or Load(None, discrete.operators, discrete.comm)
    boundary = Boundary(conditions, discrete.operators)
    outflow = boundary.by_piece(boundary.outflow) * boundary.is_closed
    expansion = even_expansion(discrete.geometry, discrete.geometry.cell_piece, outflow)
    return Forcing(discrete.data.with_conditions(conditions), load, boundary, expansion, discrete.load_terms)
