"""The units of a case's results. They only label the numbers, which are in the case's own consistent units."""

from __future__ import annotations

from ..core.checks import one_of
from ..mesh.geometry import Geometry

Units = dict[str, str]  # by the kind of quantity. It is empty if the case names none

SI = {"length": "m", "time": "s", "velocity": "m/s", "pressure": "Pa", "permeability": "m²"}
SI_IN_SPACE = {"size": "m²", "flux": "m³/s", "force": "N", "torque": "N m", "estimate": "√W"}
SI_PER_DEPTH = {"size": "m", "flux": "m²/s", "force": "N/m", "torque": "N m/m", "estimate": "√(W/m)"}
# A resistance is a force or a torque, over a velocity or a rate of turning.
RESISTANCE_IN_SPACE = {"resistance": "N s/m", "coupling": "N s", "turning": "N m s"}
RESISTANCE_PER_DEPTH = {"resistance": "N s/m²", "coupling": "N s/m", "turning": "N s"}
KIND_OF_GOAL = {"mean_pressure": "pressure", "driving_pressure": "pressure", "wall_shear": "pressure"}  # or its name


def units_from(value: object, geometry: Geometry) -> Units:
    """From the case's key `units`. A plane flow's integrals are per depth."""
    if value is None:
        return {}
    one_of("units", value, ["SI"])
    is_plane = geometry.dim == 2 and geometry.radial_axis is None
    return SI | (SI_PER_DEPTH | RESISTANCE_PER_DEPTH if is_plane else SI_IN_SPACE | RESISTANCE_IN_SPACE)


def with_unit(text: str, kind: str, units: Units) -> str:
    return f"{text} {units[kind]}" if kind in units else text
