"""The figures of a run: whole for the summary, and with only the digits that mean something for the terminal."""

from __future__ import annotations

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..adaptivity.report_errors import LikelyErrors
from ..base.arrays import Array, joined_indices, norm, place
from ..base.digits import rounded
from ..base.files import replacing
from ..history import History
from ..mesh.labels import REST
from ..problems.data import stated_conditions
from ..quantities import integrals
from ..quantities.jumps import Jumps, find_jumps
from ..scheme.flow import Flow
from ..solution import Solution
from .terminal import printable

Summary = dict[str, Any]  # as JSON holds it


def _boundary_figures(flow: Flow, faces: Array, jumps: Jumps) -> Summary:
    """What is infinite has no number."""
    dim = flow.geometry.dim
    figures: Summary = {"flux": integrals.flux(flow, faces), "force": [None] * dim, "torque": None}
    figures |= {"mean_pressure": None, "size": integrals.size(flow.geometry, faces), "infinite": jumps.border(faces)}
    if not figures["infinite"]:
        figures["force"] = integrals.force(flow, faces).tolist()
        figures["torque"] = integrals.torque(flow, faces, np.zeros(dim)).squeeze().tolist()
        if len(faces):
            figures["mean_pressure"] = integrals.mean_pressure(flow, faces)
    return figures


def _boundary_rows(flow: Flow) -> dict[str, Array]:
    """The faces of each named boundary, and those that take the condition of "*", unless those are just all names."""
    geometry = flow.geometry
    rows = {name: faces for name, faces in geometry.labels.boundaries.items() if name != REST}
    statement = stated_conditions(flow.data.pde)
    rest = statement.rest_faces(geometry) if statement else np.empty(0, dtype=int)
    is_sum_of_rows = np.array_equal(rest, np.unique(joined_indices(rows.values())))
    if len(rest) and not is_sum_of_rows:
        rows[REST] = rest
    return rows


def _boundaries(flow: Flow) -> dict[str, Summary]:
    jumps = find_jumps(flow.data)
    return {name: _boundary_figures(flow, faces, jumps) for name, faces in _boundary_rows(flow).items()}


def _probes(solution: Solution, points: Array) -> list[Summary]:
    probes = []
    for point, velocity, pressure in zip(points, solution.velocity(points), solution.pressure(points), strict=True):
        probe = {"point": point.tolist(), "velocity": None, "pressure": None}
        if not np.isnan(pressure):
            probe |= {"velocity": velocity.tolist(), "pressure": float(pressure)}
        probes.append(probe)
    return probes


def figures_of(solution: Solution, history: History, probes: Array | None) -> Summary:
    """The last step's part of `summary.json`."""
    step = history[-1]
    regions = solution.space.geometry.labels.regions
    summary: Summary = {"steps": len(history)}
    summary |= {key: getattr(step, key) for key in ("cells", "velocity_dofs", "eta", "relative_eta", "degree")}
    if step.goal_value is not None:
        summary |= {"goal_value": step.goal_value, "goal_error": step.goal_error, "shape_error": step.shape_error}
    summary |= {"boundaries": _boundaries(solution.flow), "mean_velocity": solution.mean_velocity().tolist()}
    summary["regions"] = {
        name: {"mean_velocity": solution.mean_velocity(name).tolist()} for name, cells in regions.items() if len(cells)
    }
    return summary | ({} if probes is None else {"probes": _probes(solution, probes)})


def write_line(solution: Solution, points: Array, path: Path) -> None:
    """Points outside the fluid have empty values."""
    axes = "xyz"[: points.shape[1]]
    table = np.column_stack([norm(points - points[0]), points, solution.velocity(points), solution.pressure(points)])
    with replacing(path) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["distance", *axes, *(f"velocity_{axis}" for axis in axes), "pressure"])
        writer.writerows(["" if np.isnan(value) else value + 0.0 for value in row] for row in table.tolist())


def _vector(values: ArrayLike, error: float) -> str:
    parts = [rounded(value, error) for value in np.ravel(values)]
    return parts[0] if len(parts) == 1 else f"({', '.join(parts)})"


def _boundary_line(name: str, faces: Array, figures: Summary, errors: LikelyErrors) -> str:
    """A boundary's figures, each rounded to its likely error."""
    flux = rounded(figures["flux"], errors.of_flux(faces))
    measure = "length" if errors.flow.geometry.dim == 2 else "area"
    line = f"{printable(name):>12}: flux out {flux:<13} {measure} {figures['size']:<10.6g}"
    if figures["infinite"]:
        return f"{line} force infinite, as the velocity jumps at its edge"
    if figures["mean_pressure"] is None:
        return line
    stress_errors = errors.of_stresses(faces)
    pressure = rounded(figures["mean_pressure"], stress_errors.mean_pressure, errors.pressure_digits)
    force = _vector(figures["force"], stress_errors.force)
    torque = _vector(figures["torque"], stress_errors.torque)
    return f"{line} mean pressure {pressure:<11} force {force}, torque {torque}"


def _probe_line(probe: Summary, errors: LikelyErrors) -> str:
    if probe["pressure"] is None:
        return f"at {place(probe['point'])}: outside the fluid"
    point_errors = errors.at(np.array(probe["point"]))
    velocity = _vector(probe["velocity"], point_errors.velocity)
    pressure = rounded(probe["pressure"], point_errors.pressure, errors.pressure_digits)
    return f"at {place(probe['point'])}: velocity {velocity}, pressure {pressure}"


def lines_of(solution: Solution, summary: Summary) -> Iterator[str]:
    """The summary for the terminal: a line for each boundary, and for each probe."""
    errors = LikelyErrors(solution.flow, summary["relative_eta"])
    for name, faces in _boundary_rows(solution.flow).items():
        yield _boundary_line(name, faces, summary["boundaries"][name], errors)
    for probe in summary.get("probes", ()):
        yield _probe_line(probe, errors)
