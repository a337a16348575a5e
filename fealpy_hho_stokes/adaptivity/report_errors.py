"""Rules of thumb for the errors of reported figures. They choose the digits to print; a goal gives a true bar."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Array, norm, squares
from ..mesh.ridges import boundary_ridges
from ..scheme.flow import Flow
from .estimator import estimate_of
from .quadrature_error import misread_totals
from .target import traction_gaps

ROUND_OFF = 1e-10


class Noise:
    """An integral errs by about the square of the relative estimate, and by a small part of the errors beside it."""

    def __init__(self, flow: Flow, relative: float) -> None:
        geometry = flow.geometry
        estimate = estimate_of(flow)
        nu = flow.viscosity.mean
        self.flow = flow
        self.relative = min(relative, 0.5)
        measure = geometry.cell_measure
        self.ridges = boundary_ridges(geometry)
        pressure = flow.cell_pressure[:, 0] / np.sqrt(measure)
        mean = np.average(pressure, weights=measure)
        self.stress = np.sqrt(nu / measure) * estimate.energy + np.abs(pressure - mean)
        self.stress_error = np.sqrt(nu / measure) * np.hypot(estimate.eta, estimate.oscillation)
        self.speed = np.sqrt(squares(flow.cell_velocity) / measure)
        self.speed_error = self.stress_error * geometry.cell_diameter / (nu * (flow.space.p + 1))
        self.usual_stress = float(np.average(self.stress, weights=measure))
        self.least_stress = ROUND_OFF * (self.usual_stress + abs(mean))
        self.least_speed = ROUND_OFF * np.average(
            self.speed + self.stress * geometry.cell_diameter / nu, weights=measure
        )
        # What the data's quadrature or a curved traction gets wrong must leave through some boundary.
        self.stray_force, self.stray_flux = misread_totals(flow)
        self.stray_force += float((traction_gaps(flow) * self.stress_error) @ (measure / geometry.cell_diameter)) / 3
        self.pressure_digits = 10 if abs(mean) > 100 * self.usual_stress else 7

    def of_flux(self, faces: Array) -> float:
        flow = self.flow
        geometry = self.flow.geometry
        is_free = ~np.isin(flow.boundary.kind[flow.boundary.rows(faces)], ("velocity", "slip"))
        error = 2 * self.relative**2 * self.speed[geometry.face_cells[faces, 0]]
        return float(geometry.face_measure[faces] @ (self.least_speed + is_free * error)) + self.stray_flux

    def of_stresses(self, faces: Array) -> tuple[float, float, float]:
        """In a boundary's force, torque and mean pressure."""
        geometry = self.flow.geometry
        cells = geometry.face_cells[faces, 0]
        size = geometry.face_measure[faces]
        lever = norm(geometry.face_center[faces]) + geometry.face_diameter[faces] / 2
        overall = self.least_stress + self.relative**2 * np.maximum(self.stress[cells], self.usual_stress)
        local = overall + self.stress_error[cells] / 10
        # On a whole body the local errors cancel in the force and the torque.
        is_whole = np.isin(self.ridges.neighbour[np.isin(self.ridges.face, faces)], faces).all()
        in_force = size * (overall if is_whole else local)
        in_force += self.stray_force * size / size.sum()
        return float(in_force.sum()), float(in_force @ lever), float(np.average(local, weights=size))

    def at(self, point: Array) -> tuple[float, float]:
        """In the velocity and the pressure at a point of the fluid."""
        cell = self.flow.space.locator(point[None])[0]
        speed = self.least_speed + self.relative**2 * self.speed[cell] + self.speed_error[cell] / 2
        return float(speed), float(self.least_stress + self.relative**2 * self.usual_stress + self.stress_error[cell])
