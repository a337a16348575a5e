"""DOLFIN's XML, with the markers in the file or beside it."""

from __future__ import annotations

from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from ...core.arrays import Array
from ...core.ragged import Ragged
from ..contents import Contents


def _table(parent: Element, tag: str, columns: list[str], dtype: type = int) -> Array:
    rows = [[element.attrib[column] for column in columns] for element in parent.iter(tag)]
    return np.array(rows, dtype=dtype).reshape(-1, len(columns))


def _add_markers(contents: Contents, cells: Array, root: Element, name: str) -> None:
    """Markers stand by cell and local entity, or by an entity's global number, which we know only for cells."""
    dim = cells.shape[1] - 1
    for markers in root.iter():
        if markers.tag not in ("mesh_value_collection", "mesh_function") or not markers.get("dim"):
            continue
        marked_dim = int(markers.attrib["dim"])
        by_number = _table(markers, "entity", ["index", "value"])
        if marked_dim < dim - 1 or (marked_dim < dim and len(by_number)):
            contents.drop(name, "it numbers entities as only DOLFIN can; save its markers as XDMF")
            continue
        by_cell = _table(markers, "value", ["cell_index", "local_entity", "value"])
        table = np.vstack([by_cell, np.insert(by_number, 1, 0, axis=1)])
        for tag in np.setdiff1d(table[:, 2], 0):
            cell, side = table[table[:, 2] == tag, :2].T
            if marked_dim == dim:
                contents.add_region(str(tag), cell)
            else:  # facet i lies opposite the i-th of the cell's sorted vertices
                corners = np.sort(cells[cell], axis=1)[np.arange(dim + 1) != side[:, None]]
                contents.add_faces(str(tag), Ragged.from_rows(corners.reshape(-1, dim)))


def read(path: Path) -> Contents:
    """The mesh, with the markers in it and in the files NAME_facet_region.xml and NAME_physical_region.xml."""
    root = ElementTree.parse(path).getroot()
    mesh = root.find("mesh")
    if mesh is None or mesh.get("celltype") not in ("triangle", "tetrahedron"):
        raise ValueError("it holds no triangles or tetrahedra of DOLFIN's, and other XML is not supported")
    tag = mesh.attrib["celltype"]
    axes = list("xyz"[: int(mesh.attrib["dim"])])
    nodes = _table(mesh, "vertex", ["index", *axes], float)
    corners = ["v0", "v1", "v2"] if tag == "triangle" else ["v0", "v1", "v2", "v3"]
    cells = _table(mesh, tag, ["index", *corners])
    contents = Contents(nodes[np.argsort(nodes[:, 0]), 1:])
    cells = cells[np.argsort(cells[:, 0]), 1:]
    contents.add_cells("triangle" if tag == "triangle" else "tetra", cells)
    _add_markers(contents, cells, root, "domains")
    for companion in (path.with_stem(f"{path.stem}_{kind}_region") for kind in ("facet", "physical")):
        if companion.is_file():
            _add_markers(contents, cells, ElementTree.parse(companion).getroot(), companion.name)
    return contents
