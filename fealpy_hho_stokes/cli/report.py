"""The figures of a run: whole for the summary, and with only the digits that mean something for the terminal."""

from __future__ import annotations

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..adaptivity.report_errors import Noise
from ..base.arrays import Array, norm, place
from ..base.digits import rounded
from ..base.files import replacing
from ..history import History
from ..quantities import integrals
from ..quantities.jumps import find_jumps
from ..solution import Solution
from .terminal import printable


def _boundaries(solution: Solution) -> dict[str, dict[str, Any]]:
    """What is infinite has no number."""
    flow = solution.flow
    dim = solution.space.GD
    results = {}
    jumps = find_jumps(flow.data)
    for name, faces in flow.geometry.labels.boundaries.items():
        own: dict[str, Any] = {
            "flux": integrals.flux(flow, faces),
            "force": [None] * dim,
            "torque": None,
            "mean_pressure": None,
        }
        own |= {"size": integrals.size(flow.geometry, faces), "infinite": jumps.border(faces)}
        if not own["infinite"]:
            own["force"] = integrals.force_and_torque(flow, faces, np.zeros(dim), False)[0].tolist()
            own["torque"] = integrals.force_and_torque(flow, faces, np.zeros(dim), True)[1].squeeze().tolist()
            own["mean_pressure"] = integrals.mean_pressure(flow, faces) if len(faces) else None
        results[name] = own
    return results


def _probes(solution: Solution, points: Array) -> list[dict[str, Any]]:
    rows = zip(points.tolist(), solution.velocity(points).tolist(), solution.pressure(points).tolist(), strict=True)
    return [
        {"point": x, "velocity": None if np.isnan(p) else u, "pressure": None if np.isnan(p) else p} for x, u, p in rows
    ]


def summary_of(solution: Solution, history: History, probes: Array | None) -> dict[str, Any]:
    step = history[-1]
    regions = solution.space.geometry.labels.regions
    summary = {"converged": history.converged, "reason": history.reason, "steps": len(history)}
    summary |= {key: getattr(step, key) for key in ("cells", "velocity_dofs", "eta", "relative_eta", "degree")}
    if step.goal_value is not None:
        summary |= {"goal_value": step.goal_value, "goal_error": step.goal_error}
    summary |= {"boundaries": _boundaries(solution), "mean_velocity": solution.mean_velocity().tolist()}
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


def _vector(values: Any, noise: float) -> str:
    parts = [rounded(value, noise) for value in np.ravel(values)]
    return parts[0] if len(parts) == 1 else f"({', '.join(parts)})"


def lines_of(solution: Solution, summary: dict[str, Any]) -> Iterator[str]:
    geometry = solution.space.geometry
    noise = Noise(solution.flow, summary["relative_eta"])
    for name, own in summary["boundaries"].items():
        faces = geometry.labels.boundaries[name]
        size = own["size"]
        flux = rounded(own["flux"], noise.of_flux(faces))
        line = f"{printable(name):>12}: flux out {flux:<13} {'length' if geometry.dim == 2 else 'area'} {size:<10.6g}"
        if own["mean_pressure"] is None:
            yield line + (" force infinite, as the velocity jumps at its edge" if own["infinite"] else "")
            continue
        in_force, in_torque, in_pressure = noise.of_stresses(faces)
        mean = rounded(own["mean_pressure"], in_pressure, noise.pressure_digits)
        force = _vector(own["force"], in_force)
        torque = _vector(own["torque"], in_torque)
        yield f"{line} mean pressure {mean:<11} force {force}, torque {torque}"
    for probe in summary.get("probes", ()):
        if probe["pressure"] is None:
            yield f"at {place(probe['point'])}: outside the fluid"
        else:
            in_velocity, in_pressure = noise.at(np.array(probe["point"]))
            pressure = rounded(probe["pressure"], in_pressure, noise.pressure_digits)
            yield f"at {place(probe['point'])}: velocity {_vector(probe['velocity'], in_velocity)}, pressure {pressure}"
