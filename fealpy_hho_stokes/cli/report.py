"""The figures of a run: whole for the summary, and with only the digits that mean something for the terminal."""

from __future__ import annotations

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..base.digits import rounded, with_error
from ..base.files import replacing
from ..core.arrays import Array, joined_indices, norm, place
from ..goals.report_errors import LikelyErrors
from ..history import History
from ..mesh.labels import REST
from ..mesh.sections import upstream_side
from ..problems.data import stated_conditions
from ..quantities import integrals
from ..quantities.jumps import Jumps, find_jumps
from ..scheme.conserved import flux
from ..scheme.flow import Flow
from ..solution import Solution
from .terminal import printable

Summary = dict[str, Any]  # as JSON holds it


STRESS_LINES = {
    "gradient": "tractions and forces are in the gradient stress, viscosity * grad u - p; torques in the true one",
    "symmetric": "tractions, forces and torques are in the true, symmetric stress",
}


def _boundary_figures(flow: Flow, faces: Array, jumps: Jumps) -> Summary:
    """What is infinite has no number."""
    dim = flow.geometry.dim
    figures: Summary = {"flux": flux(flow, faces), "force": [None] * dim, "torque": None}
    figures |= {"mean_pressure": None, "size": integrals.size(flow.geometry, faces), "infinite": jumps.border(faces)}
    if not figures["infinite"]:
        figures["force"] = integrals.force(flow, faces).tolist()
        figures["torque"] = integrals.torque(flow, faces, np.zeros(dim)).squeeze().tolist()
        if not flow.geometry.is_on_axis[faces].all():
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


def _sections(flow: Flow) -> dict[str, Summary]:
    """The flux through each open section, and its mean pressure."""
    figures = {}
    for name, members in flow.geometry.labels.sections.items():
        if len(members):
            faces = upstream_side(flow.geometry, name)
            figures[name] = {"flux": flux(flow, faces), "mean_pressure": integrals.mean_pressure(flow, faces)}
    return figures


def _driving_pressures(flow: Flow) -> dict[str, float]:
    statement = stated_conditions(flow.data.pde)
    keys = [entry.key for entry in statement.entries if entry.rate is not None] if statement else []
    return {str(key): flow_rate.pressure for key, flow_rate in zip(keys, flow.data.flow_rates, strict=True)}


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
        summary["goal_parts"] = step.goal_parts
    if step.goal_matrix is not None:
        summary["goal_matrix"] = {"value": step.goal_matrix.value.tolist(), "error": step.goal_matrix.error.tolist()}
    summary["stress"] = "symmetric" if solution.flow.viscosity.is_symmetric else "gradient"
    summary |= {"sections": _sections(solution.flow), "driving_pressures": _driving_pressures(solution.flow)}
    summary |= {"boundaries": _boundaries(solution.flow), "mean_velocity": solution.mean_velocity().tolist()}
    summary["regions"] = {
        name: {"mean_velocity": solution.mean_velocity(name).tolist()} for name, cells in regions.items() if len(cells)
    }
    for name, figures in summary["regions"].items():
        if np.isin(regions[name], solution.flow.data.porous_cells).any():
            figures["force"] = integrals.force_on_medium(solution.flow, regions[name]).tolist()
    if solution.flow.friction:
        summary["force_on_medium"] = integrals.force_on_medium(solution.flow, solution.flow.data.porous_cells).tolist()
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
    shown_flux = rounded(figures["flux"], errors.of_flux(faces))
    measure = "length" if errors.flow.geometry.dim == 2 and errors.flow.geometry.radial_axis is None else "area"
    line = f"{printable(name):>12}: flux out {shown_flux:<13} {measure} {figures['size']:<10.6g}"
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


def _section_line(name: str, figures: Summary, errors: LikelyErrors) -> str:
    faces = upstream_side(errors.flow.geometry, name)
    shown_flux = rounded(figures["flux"], errors.of_flux(faces))
    pressure = rounded(figures["mean_pressure"], errors.of_stresses(faces).mean_pressure, errors.pressure_digits)
    return f"{printable(name):>12}: flux across {shown_flux:<10} mean pressure {pressure}"


def _matrix_lines(matrix: Summary) -> Iterator[str]:
    entries = [list(map(with_error, *row)) for row in zip(matrix["value"], matrix["error"], strict=True)]
    width = max(len(entry) for row in entries for entry in row)
    for row in entries:
        yield "  ".join(entry.rjust(width) for entry in row)


def lines_of(solution: Solution, summary: Summary) -> Iterator[str]:
    """The summary for the terminal: a line for each boundary, section, flow rate and probe."""
    flow = solution.flow
    errors = LikelyErrors(flow, summary["relative_eta"])
    for name, faces in _boundary_rows(flow).items():
        yield _boundary_line(name, faces, summary["boundaries"][name], errors)
    for name, figures in summary["sections"].items():
        yield _section_line(name, figures, errors)
    for name, flow_rate in zip(summary["driving_pressures"], flow.data.flow_rates, strict=True):
        pressure = rounded(flow_rate.pressure, errors.of_driving_pressure(flow_rate), errors.pressure_digits)
        yield f"{printable(name):>12}: its inflow takes a pressure of {pressure}"
    media = {name: figures["force"] for name, figures in summary["regions"].items() if "force" in figures}
    if "force_on_medium" in summary and not media:
        media[REST] = summary["force_on_medium"]
    for name, force in media.items():
        yield f"{printable(name):>12}: force on the porous medium {_vector(force, errors.of_total(force))}"
    for probe in summary.get("probes", ()):
        yield _probe_line(probe, errors)
    yield STRESS_LINES[summary["stress"]]
    if "goal_matrix" in summary:
        yield from _matrix_lines(summary["goal_matrix"])
