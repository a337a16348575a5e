"""Rules of thumb for the errors of reported figures. They choose the significant digits; only a goal has a true bar.

With ε the relative estimate, an integral errs by about ε² of its integrand, as a goal does. The local error of the
stress or of the velocity adds to that, where it does not cancel.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core.arrays import TINY, Array, joined_indices, norm, squares
from ..estimator.residual import estimate_of
from ..mesh.ridges import boundary_ridges
from ..physics.curved.boundary import gap_ratios
from ..problems.conditions.inflow import FlowRate
from ..quantities.singular_ridges import cells_at_ridges, singular_ridges
from ..scheme.flow import Flow
from .bar.norms import length_over_width, slenderness
from .bar.quadrature import net_quadrature_errors
from .bar.shape import forces_at_rim, patch_error

ROUND_OFF = 1e-10  # of the flow's usual speed or stress
LARGEST_RELATIVE = 0.5  # so that the leading digit shows even on a very coarse mesh
# The parts of a cell's error that stay in a figure. They were set on all of `benchmarks/bars.py`.
SAFETY = 4
AT_SINGULARITY = 0.25  # times k + 1
PART_IN_JUMPS = 2
PART_IN_SHEAR_LAW = 20
PART_IN_GAPS = 0.15
PART_IN_FLUX = 1
PART_IN_STRESS_INTEGRAL = 1 / 10
PART_IN_POINT_VELOCITY = 1
PART_LOST_ACROSS_GAP = 1 / 3
PART_IN_CURVED_STRESS = 1.75
# A pressure far above its own variation, such as the atmosphere's, needs more digits to show that variation.
USUAL_DIGITS, DIGITS_OF_HIGH_PRESSURE = 7, 10
HIGH_PRESSURE = 100


class StressErrors(NamedTuple):
    force: float
    torque: float
    mean_pressure: float


class PointErrors(NamedTuple):
    velocity: float
    pressure: float


def _cell_errors(flow: Flow) -> Array:
    """About the e_T (cells,) of `bar.products`, but from the estimate alone, so that one MPI rank can ask for them."""
    estimate = estimate_of(flow)
    missed = PART_IN_JUMPS * slenderness(flow.geometry) * estimate.jump**2 + estimate.divergence**2
    of_law = PART_IN_SHEAR_LAW * estimate.viscosity**2 if flow.data.law else 0
    return np.sqrt(estimate.eta**2 + (flow.space.p + 1) * missed + of_law)


def _squared_relative_error(flow: Flow, errors: Array) -> float:
    """ε² from the cells' errors, with what ridges, necks, gaps and the shape add, as if the flow were its own dual."""
    estimate = estimate_of(flow)
    is_singular = cells_at_ridges(flow.geometry.whole, singular_ridges(flow.data))
    at_ridges = AT_SINGULARITY * (flow.space.p + 1) * (estimate.eta[is_singular] ** 2).sum()
    in_necks = (np.minimum(length_over_width(flow), slenderness(flow.geometry)) - 1) @ estimate.eta**2
    in_gaps = PART_IN_GAPS * (errors * gap_ratios(flow.geometry)) @ estimate.energy
    total = errors @ errors + at_ridges + in_necks + in_gaps + patch_error(flow, flow)
    return float(total / max((estimate.energy**2).sum(), TINY))


def _traction_gaps(flow: Flow) -> Array:
    """(k + 1) δ/w for the cells that carry a traction across their gap, in some direction; zero for the others."""
    geometry = flow.geometry
    faces = geometry.labels.curved_faces
    faces = faces[flow.boundary.where(lambda kind: kind.carries_traction, faces)]
    carries = np.isin(np.arange(geometry.cell_count), geometry.face_cells[faces, 0])
    return np.where(carries, (flow.space.p + 1) * gap_ratios(geometry), 0)


class LikelyErrors:
    """The likely errors of one flow's fluxes, forces and point values."""

    def __init__(self, flow: Flow, relative_eta: float) -> None:
        """Finds the size and the error of the stress and of the speed, each as a root mean square on every cell."""
        geometry = flow.geometry
        volume = geometry.cell_measure
        nu = flow.viscosity.resistance / flow.viscosity.factor
        self.area = geometry.face_measure * geometry.girth(geometry.face_center)
        stress_per_energy = np.sqrt(nu / (volume * flow.viscosity.girth))
        estimate = estimate_of(flow)
        self.flow = flow
        self.ridges = boundary_ridges(geometry)
        errors = _cell_errors(flow)
        squared_error = max(relative_eta**2, _squared_relative_error(flow, errors))
        self.integral_error = min(squared_error, LARGEST_RELATIVE**2) * SAFETY

        pressure = flow.cell_pressure[:, 0] / np.sqrt(volume)
        mean_pressure = np.average(pressure, weights=volume)
        self.stress = stress_per_energy * estimate.energy + np.abs(pressure - mean_pressure)
        self.stress_error = stress_per_energy * np.hypot(errors, estimate.oscillation)
        self.error_in_gaps = PART_IN_CURVED_STRESS * gap_ratios(geometry) * self.stress_error  # it does not cancel
        self.usual_stress = float(np.average(self.stress, weights=volume))
        # A passage's resistance errs as the dissipation does, and so does each pressure that a flow through it takes.
        self.level_error = self.integral_error * float(np.ptp(pressure))
        self.stress_round_off = ROUND_OFF * (self.usual_stress + abs(mean_pressure))

        speed_per_stress = geometry.cell_diameter / nu
        self.speed = np.sqrt(squares(flow.cell_velocity) / volume)
        self.speed_error = self.stress_error * speed_per_stress / (flow.space.p + 1)
        self.speed_round_off = ROUND_OFF * np.average(self.speed + self.stress * speed_per_stress, weights=volume)

        # What the data's quadrature or a curved traction gets wrong must leave through some boundary.
        self.stray_force, self.stray_flux = net_quadrature_errors(flow)
        face_area = flow.viscosity.girth * volume / geometry.cell_diameter
        self.stray_force += PART_LOST_ACROSS_GAP * float((_traction_gaps(flow) * self.stress_error) @ face_area)

        is_high = abs(mean_pressure) > HIGH_PRESSURE * self.usual_stress
        self.pressure_digits = DIGITS_OF_HIGH_PRESSURE if is_high else USUAL_DIGITS

    def of_flux(self, faces: Array) -> float:
        """In the flux through some faces. Where the normal velocity is given, only its quadrature errs."""
        geometry = self.flow.geometry
        is_given = self.flow.boundary.where(lambda kind: kind.gives_normal, faces)
        error = np.where(is_given, 0, PART_IN_FLUX * self.integral_error * self.speed[geometry.face_cells[faces, 0]])
        return float(self.area[faces] @ (self.speed_round_off + error)) + self.stray_flux

    def of_stresses(self, faces: Array) -> StressErrors:
        """In the integrals of the stress over some faces."""
        geometry = self.flow.geometry
        cells = geometry.face_cells[faces, 0]
        area = self.area[faces]
        smooth = self.stress_round_off + self.integral_error * np.maximum(self.stress[cells], self.usual_stress)
        smooth += self.error_in_gaps[cells]
        has_given_pressure = self.flow.boundary.where(lambda kind: kind.is_open, faces)
        has_given_pressure &= ~np.isin(faces, joined_indices(own.faces for own in self.flow.data.flow_rates))
        with_local = (
            smooth + PART_IN_STRESS_INTEGRAL * self.stress_error[cells] + ~has_given_pressure * self.level_error
        )

        # On a whole body the local errors cancel in the force and the torque.
        neighbours = self.ridges.neighbour[np.isin(self.ridges.face, faces)]
        is_whole_body = np.isin(neighbours, faces).all()
        in_force = area * (smooth if is_whole_body else with_local)
        at_rim = norm(forces_at_rim(self.flow, faces)[1]).sum()
        in_force += (self.stray_force + at_rim) * area / area.sum()
        lever = norm(geometry.face_center[faces]) + geometry.face_diameter[faces] / 2
        return StressErrors(
            force=float(in_force.sum()),
            torque=float(in_force @ lever),
            mean_pressure=float(np.average(with_local, weights=area)),
        )

    def of_driving_pressure(self, flow_rate: FlowRate) -> float:
        return self.of_stresses(flow_rate.faces).mean_pressure

    def of_total(self, vector: list[float]) -> float:
        """In an integral over a region."""
        return (self.integral_error + ROUND_OFF) * float(np.linalg.norm(vector))

    def at(self, point: Array) -> PointErrors:
        """At a point (d,) of the fluid."""
        cell = self.flow.space.locator(point[None])[0]
        local_speed_error = PART_IN_POINT_VELOCITY * self.speed_error[cell]
        return PointErrors(
            velocity=float(self.speed_round_off + self.integral_error * self.speed[cell] + local_speed_error),
            pressure=float(
                self.stress_round_off
                + self.integral_error * self.usual_stress
                + self.level_error
                + self.stress_error[cell]
            ),
        )
