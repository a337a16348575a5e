"""What a case asks to have written and sampled."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path

from ..core.arrays import Array
from ..mesh.geometry import Geometry
from ..plotting.section import Plane
from ..problems.formulas import Names
from .particles import Particles, particles_from
from .units import Units, units_from
from .values import Table

SUFFIXES = {
    "vtk": [".vtu", ".vtk"],
    "history": None,
    "summary": None,
    "picture": [".png", ".pdf", ".svg", ".jpg"],
    "walls": [".vtu", ".vtk"],
}
OUTPUT_KEYS = ("directory", *SUFFIXES, "subdivisions", "plane", "probes", "line")


@dataclass(frozen=True)
class Output:
    """File names are within `directory`, and False leaves a file out."""

    directory: Path
    vtk: str | bool = "flow.vtu"
    history: str | bool = "history.csv"
    summary: str | bool = "summary.json"
    picture: str | bool = "overview.png"
    walls: str | bool = "walls.vtu"
    subdivisions: int | None = None  # by default, as many as the flow needs
    plane: Plane = None
    probes: Array | None = None
    line: Array | None = None  # the points to sample
    particles: Particles | None = None
    units: Units = field(default_factory=dict)

    def with_extras(self, case: Table, names: Names, geometry: Geometry) -> Output:
        """The same with a case's [paths] and its units."""
        particles = particles_from(case["paths"], names, geometry) if "paths" in case else None
        return replace(self, particles=particles, units=units_from(case.get("units"), geometry))

    def paths(self) -> dict[str, Path]:
        """The path of each file to write, or a ValueError for a bad name."""
        paths = {} if self.line is None else {"line": self.directory / "line.csv"}
        for kind, allowed in SUFFIXES.items():
            name = getattr(self, kind)
            if name is True:
                name = getattr(Output, kind)  # the default
            if name is False:
                continue
            if not isinstance(name, str) or not name:
                raise ValueError(f"output.{kind} must be text in quotes, not {name!r}")
            paths[kind] = self.directory / name
            if allowed and paths[kind].suffix.lower() not in allowed:
                raise ValueError(f"output.{kind} must end in {' or '.join(allowed)}, not {name!r}")
        if self.particles:
            paths["paths"] = self.directory / "paths.vtu"
            if self.particles.inlet is not None and "picture" in paths:
                paths["mixing"] = self.directory / f"mixing{paths['picture'].suffix}"
        return paths
