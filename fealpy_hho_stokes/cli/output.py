"""What a case asks to have written and sampled."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from ..core.arrays import Array
from ..plotting.section import Plane

SUFFIXES = {
    "vtk": [".vtu", ".vtk"],
    "history": None,
    "summary": None,
    "picture": [".png", ".pdf", ".svg", ".jpg"],
    "walls": [".vtu", ".vtk"],
}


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
        return paths
