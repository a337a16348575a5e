"""OpenFOAM's polyMesh, as text or binary, and gzipped or not.

VTK's reader rounds points to single precision, which warps the faces, and needs a whole case around the mesh.
"""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ...base.files import decoded, wide_encoding
from ...core.arrays import Array
from ...core.ragged import Ragged
from ..contents import Contents
from ..parsing.face_lists import add_walls, from_faces
from ..parsing.tokens import Numbers, whole
from ..parsing.zipped import unpacked_bytes

COMMENT = re.compile(rb"/\*.*?\*/|//[^\n]*", re.DOTALL)
LONGEST_UNIFORM_LIST = 10**6  # "count{value}" takes no room in the file, so its count cannot be checked
TIME_FOLDER = re.compile(r"\d+\.?\d*(e[-+]?\d+)?")
COUPLINGS = ("cyclic", "processor", "nonConformal")  # how the types of patches that fluid passes through start
LIST = re.compile(rb"(?:\s|//[^\n]*\n)*(\d{1,12})\s*([({])")


def _has(folder: Path, name: str) -> bool:
    return (folder / name).is_file() or (folder / f"{name}.gz").is_file()


def _case_of(path: Path) -> Path:
    return path.parent if path.suffix.lower() in (".foam", ".openfoam") else path


def _meshes_in_time(case: Path) -> list[Path]:
    """The polyMesh folders of a case, from `constant` to the latest time."""
    later = [folder for folder in case.glob("*/polyMesh") if TIME_FOLDER.fullmatch(folder.parent.name)]
    return [case / "constant" / "polyMesh", *sorted(later, key=lambda folder: float(folder.parent.name))]


def folder_of(path: Path) -> Path | None:
    """The polyMesh folder that a case, its .foam file, or the folder itself stands for. Of several it is the latest."""
    case = _case_of(path)
    if not case.is_dir():
        return None
    folders = (case, case / "polyMesh", *reversed(_meshes_in_time(case)))
    return next((folder for folder in folders if _has(folder, "owner")), None)


def _other_meshes(case: Path, folder: Path) -> list[str]:
    """Remarks on the meshes of a case that are not read."""
    in_time = [mesh for mesh in _meshes_in_time(case) if _has(mesh, "points")]
    if folder not in in_time:
        return []
    others = [mesh for mesh in in_time if mesh != folder] + sorted(case.glob("constant/*/polyMesh"))
    names = ", ".join(mesh.relative_to(case).as_posix() for mesh in others)
    chosen = folder.relative_to(case).as_posix()
    return [f"the mesh in {chosen} is read, and not that in {names:.200}; name a folder to choose"] if others else []


def _solid_regions(case: Path) -> list[str]:
    """The cell zones that a case with several regions calls solid."""
    properties = case / "constant" / "regionProperties"
    if not properties.is_file():
        return []
    found = re.search(r"\bsolid\s*\d*\s*\(([^()]*)\)", decoded(COMMENT.sub(b" ", properties.read_bytes())))
    return found[1].split() if found else []


class _File:
    """One file of a polyMesh, whose lists are read in turn."""

    def __init__(self, folder: Path, name: str) -> None:
        """Takes the file `name`, or else `name`.gz."""
        self.name = name
        plain = folder / name
        zipped = folder / f"{name}.gz"
        if not (plain.is_file() or zipped.is_file()):
            raise ValueError(f"its file {name} is missing")
        data = plain.read_bytes() if plain.is_file() else unpacked_bytes(zipped)
        data = decoded(data).encode() if wide_encoding(data) else data
        if (header := re.search(rb"FoamFile\s*\{(.*?)\}", data, re.DOTALL)) is None:
            raise ValueError(f"its file {name} has no FoamFile header")
        self.header = header[1].decode("latin-1")
        self.position = 0
        self.is_binary = bool(re.search(r"format\s+binary", self.header))
        self.data = data[header.end() :] if self.is_binary else COMMENT.sub(b" ", data[header.end() :])

    def _binary(self, count: int, kind: str) -> Array:
        """The next numbers of a kind, "label" or "scalar", whose bits and byte order the header may state."""
        is_label = kind == "label"
        bits = re.search(kind + r"=(32|64)", self.header)
        usual_size = 4 if is_label else 8
        size = int(bits[1]) // 8 if bits else usual_size
        layout = f"{'>' if 'MSB' in self.header else '<'}{'i' if is_label else 'f'}{size}"
        body = self.data[self.position : self.position + count * size]
        self.position += count * size + 1  # and the closing bracket
        return np.frombuffer(body[: len(body) // size * size], layout).astype(float)

    def next_list(self, kind: str = "label", width: int | None = 1) -> tuple[int, Array]:
        """Its count, and all numbers in it. Items of a `width` other than 1 have brackets of their own."""
        if (start := LIST.match(self.data, self.position)) is None:
            raise ValueError(f"its file {self.name} is damaged or cut off: a list is missing")
        count = int(start[1])
        self.position = start.end()
        if self.is_binary and width and start[2] == b"(":
            values = self._binary(count * width, kind)
        else:
            closing = b"}" if start[2] == b"{" else b")"
            end = self.data.find(closing, self.position) if width == 1 else self.data.rfind(closing)
            if end < self.position:
                raise ValueError(f"its file {self.name} is cut off")
            text = self.data[self.position : end].translate(bytes.maketrans(b"()", b"  ")).decode("latin-1")
            values = Numbers(text, self.name).data
            if closing == b"}":
                values = np.tile(values[:1], min(count, LONGEST_UNIFORM_LIST))
            self.position = end + 1
        if width and len(values) != count * width:
            raise ValueError(f"its file {self.name} is cut off, or does not match its count")
        return count, whole(values, self.name) if kind == "label" else values


def _faces(file: _File) -> Ragged:
    """From all starts and then all nodes, or from a list in which each face starts with its length."""
    if "faceCompactList" in file.header:
        start = file.next_list()[1]
        values = file.next_list()[1]
        faces = Ragged(values, np.diff(start))
    else:
        count, stream = file.next_list(width=None)
        position = 0
        heads: list[int] = []
        numbers = stream.tolist()
        while 0 <= position < len(numbers) and len(heads) < count:
            heads.append(position)
            position += 1 + max(numbers[position], 0)
        faces = Ragged(np.delete(stream, np.array(heads, dtype=int)), stream[np.array(heads, dtype=int)])
    if (faces.sizes < 3).any() or (faces.sizes > len(faces.values)).any() or faces.sizes.sum() != len(faces.values):
        raise ValueError("its file faces is damaged or cut off")
    return faces


def _patches(file: _File, first: int, last: int) -> dict[str, tuple[str, Array]]:
    """The type and the faces of each."""
    patches = {}
    for name, body in re.findall(r"([^\s{}();]+)\s*\{((?:[^{}]|\{[^{}]*\})*)\}", decoded(COMMENT.sub(b" ", file.data))):
        entries = dict(re.findall(r"(\w+)\s+([^\s;]+)\s*;", body))
        numbers = Numbers(f"{entries.get('startFace', '')} {entries.get('nFaces', '')}", f"patch {name}")
        start, count = numbers.integers(2)
        if not first <= start <= start + count <= last:
            raise ValueError(f"its patch {name!r} lists faces that are not on the boundary")
        patches[name.strip('"')] = entries.get("type", ""), np.arange(start, start + count)
    if sum(len(faces) for _, faces in patches.values()) != last - first:
        raise ValueError("its file boundary is cut off, or leaves out some faces")
    return patches


def _flattened(node: Array, faces: Ragged, face_cells: Array, empty: Array) -> tuple[Array, Ragged, Array]:
    """For a mesh one cell thick: the nodes in its plane, each face's edge there, and the faces that have one."""
    caps = faces.take(empty)
    spread = caps.reduce(np.maximum, node[caps.values]) - caps.reduce(np.minimum, node[caps.values])
    axis = int(spread.max(axis=0).argmin())
    is_low = node[:, axis] < (node[caps.values, axis].min() + node[caps.values, axis].max()) / 2
    edges = faces.where(is_low[faces.values])
    kept = np.setdiff1d(np.arange(len(faces)), empty)
    if (
        spread[:, axis].max() > 1e-6 * spread.max()
        or len(empty) != 2 * (face_cells.max() + 1)
        or (edges.sizes[kept] != 2).any()
    ):
        raise ValueError("its empty patches are not supported: they must be the two sides of one layer across an axis")
    return np.delete(node, axis, axis=1), edges, kept


def read_openfoam(path: Path) -> Contents:
    """Patches become boundaries, and cell zones regions. With `empty` patches, the mesh is 2D."""
    folder = folder_of(path)
    assert folder is not None
    node = _File(folder, "points").next_list("scalar", 3)[1].reshape(-1, 3)
    faces = _faces(_File(folder, "faces"))
    owner, neighbour = (_File(folder, name).next_list()[1] for name in ("owner", "neighbour"))
    neighbour = neighbour[neighbour >= 0]
    if (
        not len(neighbour) <= len(owner) == len(faces) > 0
        or faces.values.min() < 0
        or faces.values.max() >= len(node)
        or not np.isfinite(node).all()
    ):
        raise ValueError("its points, faces, owners and neighbours do not match")
    face_cells = np.stack([owner, np.pad(neighbour, (0, len(owner) - len(neighbour)), constant_values=-1)], axis=1)
    patches = _patches(_File(folder, "boundary"), len(neighbour), len(owner))
    empty = np.concatenate([owner[:0], *(patch_faces for kind, patch_faces in patches.values() if kind == "empty")])
    kept = np.arange(len(faces))
    if len(empty):
        node, faces, kept = _flattened(node, faces, face_cells, empty)
    contents = from_faces(node, faces.take(kept), face_cells[kept])
    contents.remarks += _other_meshes(_case_of(path), folder)
    contents.solids = _solid_regions(folder.absolute().parent.parent)
    walls = {
        name: np.searchsorted(kept, patch_faces)
        for name, (kind, patch_faces) in patches.items()
        if not kind.startswith(("empty", *COUPLINGS))
    }
    add_walls(contents, faces.take(kept), face_cells[kept], walls)
    for name, (kind, patch_faces) in patches.items():
        if kind != "empty" and len(patch_faces):
            contents.add_faces(name, faces.take(patch_faces))
        if kind == "wedge":
            contents.remarks.append(
                "it has wedge patches, but is solved as a thin 3D slice, not as an axisymmetric flow"
            )
    if any(folder.glob("cellZones*")):
        zones = _File(folder, "cellZones")
        opening = re.compile(rb"([^\s{}();]+)\s*\{[^{}]*?cellLabels\s+(?:List<label>)?")
        while zone := opening.search(zones.data, zones.position):
            zones.position = zone.end()
            if not re.compile(rb"\s*0\s*;").match(zones.data, zones.position):
                contents.add_region(decoded(zone[1]), zones.next_list()[1])
    return contents
