"""Salome's MED files, which are HDF5. meshio lacks their elements with face nodes, and accented names."""

from __future__ import annotations

from pathlib import Path

import h5py
import numpy as np

from ...base.files import decoded
from ...core.arrays import Array
from ...mesh.cells.node_orders import corners_first
from ..contents import Contents
from ..parsing.numbered import Elements, NumberedMesh
from ..parsing.refusals import ADVICE

TYPE_NAMES = {
    "vertex": "PO1",
    "line": "SE2 SE3 SE4",
    "triangle": "TR3 TR6 TR7",
    "quad": "QU4 QU8 QU9",
    "tetra": "TE4 T10",
    "pyramid": "PY5 P13",
    "wedge": "PE6 P15 P18",
    "hexahedron": "HE8 H20 H27",
    "hexa_prism": "O12",
}
KIND_OF_TYPE = {name: kind for kind, names in TYPE_NAMES.items() for name in names.split()}


def _table(dataset: h5py.Dataset) -> Array:
    """(items, values), from MED's order of one column after the other."""
    return np.reshape(dataset[()], (-1, int(dataset.attrs["NBR"]))).T


def _families(group: h5py.Group, count: int) -> Array:
    return group["FAM"][()] if "FAM" in group else np.zeros(count, dtype=int)


def _groups(families: h5py.Group | None, family_of: Array) -> dict[str, Array]:
    """The members of each group. Each element or node has one family, and each family lists its groups."""
    groups: dict[str, Array] = {}
    for family in (families or {}).values():
        members = np.flatnonzero(family_of == family.attrs["NUM"])
        for letters in family["GRO/NOM"][()] if "GRO" in family and len(members) else ():
            name = decoded(np.asarray(letters).tobytes().split(b"\0")[0]).strip()
            groups[name] = np.union1d(groups.get(name, members), members)
    return groups


def read(path: Path) -> Contents:
    """Groups of elements name regions or faces, and groups of nodes the boundary faces that they span."""
    with h5py.File(path, "r") as file:
        names = list(file.get("ENS_MAA", ()))
        if len(names) != 1:
            raise ValueError(f"a MED file must hold one mesh, but it has {names!r:.80}; export just the fluid's")
        stored = file["ENS_MAA"][names[0]]
        if "NOE" not in stored:  # from MED 3 on, a mesh has steps in time
            if len(stored) != 1:
                raise ValueError(f"its mesh has {len(stored)} steps in time; export just one")
            (stored,) = stored.values()
        families = stored.get("FAS") or file.get(f"FAS/{names[0]}") or {}
        points = _table(stored["NOE/COO"]).astype(float)
        mesh = NumberedMesh(ids=[np.arange(len(points))], points=[points])
        mesh.node_sets = _groups(families.get("NOEUD"), _families(stored["NOE"], len(points)))
        family_of = np.empty(0, dtype=int)
        for name, block in stored.get("MAI", {}).items():
            if name not in KIND_OF_TYPE or "NOD" not in block:
                raise ValueError(f"its elements of MED's type {name} are not supported; {ADVICE}")
            kind = KIND_OF_TYPE[name]
            nodes, weights = corners_first(kind, _table(block["NOD"]).astype(np.int64) - 1, "med")
            mesh.elements.append(Elements(kind, len(family_of) + np.arange(len(nodes)), nodes, weights))
            family_of = np.append(family_of, _families(block, len(nodes)))
        mesh.element_sets = _groups(families.get("ELEME"), family_of)
    return mesh.contents()
