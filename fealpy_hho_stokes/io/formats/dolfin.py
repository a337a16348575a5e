"""DOLFIN's XML, with the markers in the file or beside it."""

from __future__ import annotations

from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from ...base.arrays import Array
from ...base.ragged import Ragged
from ..contents import Contents


def _table(parent: Element, tag: str, columns: list[str], dtype: type = int) -> Array:
    rows = [[own.attrib[column] for column in columns] for own in parent.iter(tag)]
    return np.array(rows, dtype=dtype).reshape(-1, len(columns))


def _add_markers(contents: Contents, cells: Array, root: Element, name: str) -> None:
    dim = cells.shape[1] - 1
    for markers in (
        own for own in root.iter() if own.tag in ("mesh_value_collection", "mesh_function") and own.get("dim")
    ):
        own_dim = int(markers.attrib["dim"])
        numbered = _table(markers, "entity", ["index", "value"])
        if own_dim < dim - 1 or (own_dim < dim and len(numbered)):
            contents.drop(name, "it numbers entities as only DOLFIN can; save its markers as XDMF")
            continue
        table = np.vstack(
            [_table(markers, "value", ["cell_index", "local_entity", "value"]), np.insert(numbered, 1, 0, axis=1)]
        )
        for tag in np.setdiff1d(table[:, 2], 0):
            cell, side = table[table[:, 2] == tag, :2].T
            if own_dim == dim:
                contents.add_region(str(tag), cell)
            else:  # facet i lies opposite the i-th of the cell's sorted vertices
                corners = np.sort(cells[cell], axis=1)[np.arange(dim + 1) != side[:, None]]
                contents.add_faces(str(tag), Ragged.from_rows(corners.reshape(-1, dim)))


def read(path: Path) -> Contents:
    root = ElementTree.parse(path).getroot()
    mesh = root.find("mesh")
    if mesh is None or mesh.get("celltype") not in ("triangle", "tetrahedron"):
        raise ValueError("it holds no triangles or tetrahedra of DOLFIN's, and other XML is not supported")
    tag = mesh.attrib["celltype"]
    axes = list("xyz"[: int(mesh.attrib["dim"])])
    nodes = _table(mesh, "vertex", ["index", *axes], float)
    cells = _table(mesh, tag, ["index", "v0", "v1", "v2", "v3"][: 4 + (tag != "triangle")])
    contents = Contents(nodes[np.argsort(nodes[:, 0]), 1:])
    cells = cells[np.argsort(cells[:, 0]), 1:]
    contents.add_cells("triangle" if tag == "triangle" else "tetra", cells)
    _add_markers(contents, cells, root, "domains")
    for companion in (path.with_stem(f"{path.stem}_{kind}_region") for kind in ("facet", "physical")):
        if companion.is_file():
            _add_markers(contents, cells, ElementTree.parse(companion).getroot(), companion.name)
    return contents
