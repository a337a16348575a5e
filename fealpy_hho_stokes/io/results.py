"""A flow as a VTK file."""

from __future__ import annotations

from contextlib import suppress
from os import PathLike

import numpy as np

from ..base.options import MOST_SUBDIVISIONS
from ..core.arrays import Array, chunks, ordered_keys, split_keys, squares, sum_by
from ..core.basis import Polynomials
from ..core.checks import whole_number
from ..estimator.residual import estimate_of
from ..quantities.stream import stream_function
from ..scheme.flow import Flow
from .fine_grids import flow_grid
from .vtu import in_space
from .writing import grid_for, write_grid


def values_at(flow: Flow, field: Polynomials, cells: Array, points: Array) -> Array:
    """(n, c) at one point (n, d) of each of some cells."""
    parts = chunks(np.arange(len(cells)), field.coefficients[0].size)
    return np.concatenate([flow.at(field, cells[part], points[part, None])[:, 0] for part in parts])


def _fields(flow: Flow, stream: Polynomials | None, cells: Array, points: Array) -> dict[str, Array]:
    """At one point (n, d) of each of some cells."""
    dim = points.shape[1]
    parts = chunks(np.arange(len(cells)), flow.velocity.coefficients[0].size)

    def values(field: Polynomials) -> Array:
        return values_at(flow, field, cells, points)

    gradient = values(flow.velocity_gradient).reshape(-1, dim, dim)
    spin = gradient - gradient.swapaxes(1, 2)
    fields = {
        "velocity": in_space(values(flow.velocity)),
        "pressure": values(flow.pressure)[:, 0],
        "vorticity": spin[:, 1, 0] if dim == 2 else spin[:, [2, 0, 1], [1, 2, 0]],
        "strain_rate": np.sqrt(squares(gradient + gradient.swapaxes(1, 2)) / 2),
    }
    hoop_strain = np.concatenate([flow.hoop_strain_at(cells[part], points[part, None])[:, 0] for part in parts])
    fields["strain_rate"] = np.sqrt(fields["strain_rate"] ** 2 + 2 * hoop_strain**2)
    if flow.data.law:
        fields["shear_rate"] = fields["strain_rate"]
        viscosities = [flow.viscosity_at(cells[part], points[part, None])[:, 0] for part in parts]
        fields["viscosity"] = np.concatenate(viscosities)
    return fields | ({"stream_function": values(stream)[:, 0]} if stream else {})


def write_flow(flow: Flow, path: str | PathLike[str], subdivisions: int | str) -> None:
    """The fields at the points and, unless `subdivisions` is 1 or more, at the centroids; and the cells' indicators."""
    geometry = flow.geometry.whole
    estimate = estimate_of(flow)
    stream = None
    if subdivisions == "auto":
        grid = flow_grid(flow) or grid_for(geometry, path)
    else:
        grid = grid_for(geometry, path, whole_number("subdivisions", subdivisions, 0, MOST_SUBDIVISIONS))
    with suppress(ValueError):  # not every flow has one
        stream = stream_function(flow)
    cell_data = {"viscosity": flow.viscosity.mean, "eta": estimate.eta, "oscillation": estimate.oscillation}
    cell_data |= {f"eta_{name}": values for name, values in estimate.terms.items()}
    if subdivisions in (0, "auto"):
        cell_data = _fields(flow, stream, np.arange(geometry.cell_count), geometry.cell_center) | cell_data
    # A point gets the mean of the cells around it.
    point, cell = split_keys(np.unique(ordered_keys(grid.cells.values, grid.owner[grid.cells.row])))
    share = 1 / np.bincount(point)[point]
    fields = _fields(flow, stream, cell, grid.points[point])
    point_data = {name: sum_by(point, (values.T * share).T, len(grid.points)) for name, values in fields.items()}
    write_grid(geometry, grid, path, point_data, cell_data)
