"""The mesh formats, and how each is known. A new one is a module with `read(path) -> Contents`, and one line here."""

from __future__ import annotations

import re
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Protocol

from ...base.files import decoded
from ..contents import Contents
from ..parsing.refusals import ADVICE
from .gmsh import version_of
from .sandbox import read_in_child

HEAD_BYTES = 4096  # of a file's start, which is enough to know its format


class Format(Protocol):
    def recognizes(self, path: Path, head: bytes) -> bool:
        """Whether a file, which starts with `head`, is of this format."""

    def read(self, path: Path) -> Contents:
        """What the file holds, or a ValueError whose message completes "FILE: ..."."""


@dataclass(frozen=True)
class BySuffix:
    """A format that one of our modules reads. `start` is a pattern for the text's start, where suffixes are shared."""

    module: str
    suffixes: str  # with spaces between them
    start: str = ""

    def recognizes(self, path: Path, head: bytes) -> bool:
        if path.suffix.lower() not in self.suffixes.split():
            return False
        return not self.start or re.match(self.start, decoded(head[:256]).lstrip()) is not None

    def read(self, path: Path) -> Contents:
        return import_module(f".{self.module}", __package__).read(path)


@dataclass(frozen=True)
class ByLibrary:
    """A format that a library reads, in a child process. Without `suffixes` it takes any file."""

    module: str
    suffixes: str = ""

    def recognizes(self, path: Path, head: bytes) -> bool:
        return not self.suffixes or path.suffix.lower() in self.suffixes.split()

    def read(self, path: Path) -> Contents:
        return read_in_child(self.module, path)


class Gmsh(BySuffix):
    """Its header tells it, whatever the file's name."""

    def recognizes(self, path: Path, head: bytes) -> bool:
        return bool(version_of(head))


@dataclass(frozen=True)
class Refused(BySuffix):
    """Files that we know, and cannot read."""

    cause: str = ""

    def read(self, path: Path) -> Contents:
        raise ValueError(self.cause)


TOO_OLD = "it has no $MeshFormat section, so it is damaged or too old; save it in Gmsh's format 4.1"
UNKNOWN_MSH = "it is of an unknown format: neither Gmsh's, Fluent's nor FreeFEM's"

# The first one that recognizes a file reads it.
FORMATS: list[Format] = [
    BySuffix("typ2", ".typ2"),
    BySuffix("node_ele", ".node .ele"),
    BySuffix("abaqus", ".inp"),
    BySuffix("su2", ".su2"),
    BySuffix("universal", ".unv"),
    BySuffix("fluent", ".cas"),
    Gmsh("gmsh", ".msh"),
    BySuffix("fluent", ".msh", start=r"\("),
    BySuffix("freefem", ".msh", start=r"\d+\s+\d+\s+\d+\s"),
    Refused("", ".msh", start=r"\$", cause=TOO_OLD),
    Refused("", ".msh", cause=UNKNOWN_MSH),
    ByLibrary("through_vtk", ".vtu .vtk .vtp .vts .vtr .vti .pvtu"),
    ByLibrary("exodus", ".e .exo .ex2 .g .gen .exii"),
    ByLibrary("med", ".med .rmed"),
    Refused("", ".cgns", cause=f"CGNS is not supported; {ADVICE}, or as a Fluent mesh"),
    ByLibrary("xdmf", ".xdmf .xmf"),
    ByLibrary("dolfin", ".xml"),
    ByLibrary("matlab", ".mat"),
    ByLibrary("through_meshio"),
]


def format_of(path: Path) -> Format:
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    return next(candidate for candidate in FORMATS if candidate.recognizes(path, head))
