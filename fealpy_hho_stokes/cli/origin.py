"""All that has shaped a run's mesh. It is saved with the results, so that `--resume` can tell if any of it has changed.

An origin maps a name that the user knows, such as `within` or `boundary.inlet.where`, to a plain value.
"""

from __future__ import annotations

import hashlib
import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ..base.files import decoded
from ..io.drawings.scripts import files_read_by
from ..io.formats.openfoam import folder_of
from ..io.images import is_image
from ..io.reading import is_drawing, read_mesh
from ..mesh.convert import geometry_of
from ..problems.formulas import NAMES, Names
from .labelling import SHAPE_KEYS
from .values import MESH_KEYS, Table

Origin = dict[str, Any]  # as JSON holds it

MESH_FILE = "the mesh file"
OTHER_FILE = "the file "  # and its name. These are the files that a script reads
ABSENT = "absent"
IS_DRAWING = "drawing"
CONDITIONS = "conditions"  # the names that have one. A section among them has become a wall
LABEL_KEYS = ("where", "between", *SHAPE_KEYS)
DEFAULTS = {"scale": 1, "seams": "auto", "cells": "auto", "cavity": False, "axisymmetric": False}
# Formats whose mesh may lie in further files.
SPREAD_SUFFIXES = {".inp", ".node", ".ele", ".pvtu", ".xdmf", ".xmf", ".xml"}
BLOCK_BYTES = 2**20


def _digest(blocks: Iterable[bytes]) -> str:
    digest = hashlib.sha256()
    for block in blocks:
        digest.update(block)
    return digest.hexdigest()[:16]


def _digest_of_file(path: Path) -> str:
    if not path.is_file():
        return ABSENT
    if path.suffix.lower() == ".geo":  # its line ends depend on the system that has checked it out
        return _digest([decoded(path.read_bytes()).encode()])
    with path.open("rb") as file:
        return _digest(iter(lambda: file.read(BLOCK_BYTES), b""))


def _digest_of_mesh(path: Path) -> str:
    """Of the mesh that is read, for a format that does not keep it in one file."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the run's own reading gives them
        geometry = geometry_of(read_mesh(path, "keep"))
    labels = geometry.labels
    groups = [*labels.boundaries.items(), *labels.sections.items(), *labels.regions.items()]
    arrays = [geometry.skeleton.faces.values, geometry.face_cells, *(members for _, members in groups)]
    names = repr([(name, len(members)) for name, members in groups])
    return _digest([geometry.node.tobytes(), names.encode(), *(np.asarray(own, np.int64).tobytes() for own in arrays)])


def origin_of_file(path: Path) -> Origin:
    """The contents of a mesh, a drawing or an image, with those of all files that it reads."""
    if path.exists() and (folder_of(path) or SPREAD_SUFFIXES & {suffix.lower() for suffix in path.suffixes[-2:]}):
        return {MESH_FILE: _digest_of_mesh(path)}
    others = files_read_by(path) if path.suffix.lower() == ".geo" else {}
    digests = {OTHER_FILE + name: _digest_of_file(other) for name, other in others.items()}
    return {MESH_FILE: _digest_of_file(path)} | digests


def _written_out(value: object, names: Names) -> Any:
    """A value of a case file, with the constants in its formulas replaced by what they stand for."""
    if isinstance(value, dict):
        return {key: _written_out(part, names) for key, part in value.items()}
    if isinstance(value, list):
        return [_written_out(part, names) for part in value]
    if not isinstance(value, str):
        return value

    def meaning(word: re.Match[str]) -> str:
        return f"({names[word[0]]})" if word[0] in names and word[0] not in NAMES else word[0]

    spaced = re.sub(r"\s*([<>]=?)\s*", r" \1 ", re.sub(r"\s*([-+*/^,()])\s*", r"\1", " ".join(value.split())))
    return re.sub(r"(?<![\w.])\w+", meaning, spaced)


def origin_of_case(table: Table, mesh_path: Path, names: Names) -> Origin:
    """From a case whose tables have been checked, and whose numbers have been worked out."""
    keys = [key for key in MESH_KEYS if key != "mesh"]
    origin = origin_of_file(mesh_path)
    if is_drawing(mesh_path):
        origin[IS_DRAWING] = True
        keys.append("axisymmetric")  # it takes a solid's half section
    origin |= {key: table[key] for key in keys if key in table and table[key] != DEFAULTS.get(key)}
    for kind in ("boundary", "region", "section"):
        for name, own in table.get(kind, {}).items():
            origin |= {f"{kind}.{name}.{key}": _written_out(own[key], names) for key in LABEL_KEYS if key in own}
    boundaries = table.get("boundary", {})
    if is_image(mesh_path, has_fluid="fluid" in table):  # its sides are meshed to be paired
        pairs = [(name, str(own["periodic"])) for name, own in boundaries.items() if "periodic" in own]
        origin["periodic"] = sorted({name for pair in pairs for name in pair})
    return origin | {CONDITIONS: sorted(boundaries)}
