"""The results of a run with all their digits, for its summary."""

from __future__ import annotations

import csv
from pathlib import Path
from typing import Any

import numpy as np

from ..base.files import replacing
from ..core.arrays import Array, joined_indices, norm
from ..history import History
from ..mesh.labels import REST
from ..mesh.sections import upstream_side
from ..physics.inertia.reynolds import reynolds_of
from ..problems.data import stated_conditions
from ..quantities import integrals
from ..quantities.jumps import Jumps, find_jumps
from ..scheme.conserved import flux
from ..scheme.flow import Flow
from ..solution import Solution

Summary = dict[str, Any]  # as JSON holds it


def boundary_figures(flow: Flow, faces: Array, jumps: Jumps) -> Summary:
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


def boundary_rows(flow: Flow) -> dict[str, Array]:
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
    return {name: boundary_figures(flow, faces, jumps) for name, faces in boundary_rows(flow).items()}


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
    summary["reynolds"] = reynolds_of(solution.flow)._asdict()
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
