"""The arrays of an XDMF file: in its text, in HDF5 files, or at the end of a reference."""

from __future__ import annotations

import re
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import h5py
import numpy as np

from ...core.arrays import Array

INCLUDE = "{http://www.w3.org/2001/XInclude}include"
LONGEST_CHAIN = 16  # of references to references
UNSUPPORTED = "this kind of XDMF is not supported; export an unstructured grid with its data in XML or HDF5"


class Document:
    def __init__(self, path: Path) -> None:
        self.root = ElementTree.parse(path).getroot()
        self.folder = path.parent

    def _at(self, xpath: str) -> Element | None:
        """The element at a path from the top, as far as ElementTree knows XPath."""
        try:
            return self.root.find("." + xpath.strip().removeprefix("/Xdmf"))
        except (SyntaxError, KeyError):
            return None

    def _followed(self, element: Element) -> Element:
        """The element itself, or the one that it refers to."""
        for _ in range(LONGEST_CHAIN):
            reference = element.get("Reference")
            if not reference:
                return element
            xpath = (element.text or "") if reference == "XML" else reference
            target = self._at(xpath)
            if target is None:
                raise ValueError(f"its reference {xpath.strip()!r:.80} leads nowhere")
            element = target
        raise ValueError(f"its references form a circle, or a chain of more than {LONGEST_CHAIN}")

    def child(self, parent: Element, tag: str) -> Element | None:
        """An element's child, also one that is included from elsewhere in this file."""
        children: list[Element | None] = list(parent)
        for include in parent.findall(INCLUDE):
            pointer = re.fullmatch(r"xpointer\((.*)\)", include.get("xpointer", ""))
            if pointer and not include.get("href"):
                children.append(self._at(pointer[1]))
        return next((self._followed(child) for child in children if child is not None and child.tag == tag), None)

    def values(self, parent: Element) -> Array:
        """The numbers of an element's DataItem."""
        item = self.child(parent, "DataItem")
        if item is None or len(item) or item.get("Format", "XML") not in ("XML", "HDF"):
            raise ValueError(UNSUPPORTED)
        if item.get("Format", "XML") == "XML":
            is_whole = "int" in item.get("DataType", item.get("NumberType", "")).lower()
            return np.array((item.text or "").split(), dtype=np.int64 if is_whole else float)
        name, _, inside = (item.text or "").strip().rpartition(":")
        if not (self.folder / name).is_file():
            raise ValueError(f"its partner {name} is missing")
        with h5py.File(self.folder / name, "r") as file:
            if inside not in file:
                raise ValueError(f"its partner {name} has no array {inside!r:.60}")
            return np.ravel(file[inside])

    def points(self, geometry: Element) -> Array:
        """(points, 3), also for a plane geometry."""
        layout = geometry.get("GeometryType", geometry.get("Type", "XYZ"))
        if layout not in ("XY", "XYZ"):
            raise ValueError(f"its geometry {layout!r} is not supported; export an unstructured grid")
        points = self.values(geometry).astype(float).reshape(-1, len(layout))
        return np.pad(points, ((0, 0), (0, 3 - len(layout))))

    def tag_names(self) -> dict[str, Array]:
        """The tag and the dimension of each name. meshio keeps them as XML within a text."""
        names = {}
        for information in self.root.iter("Information"):
            text = (information.text or "").strip()
            for entry in ElementTree.fromstring(text).iter("map") if text.startswith("<main") else ():
                names[entry.attrib["key"]] = np.array([int(entry.text or 0), int(entry.attrib["dim"])])
        return names
