"""Load a script or a CAD file into Gmsh, with the names that it gives. Only the child process imports this."""

from __future__ import annotations

import re
from collections import Counter
from contextlib import suppress
from pathlib import Path

import gmsh
import numpy as np

from ...core.arrays import Array
from . import model
from .model import FLAT, KINDS_OF_ENTITY, Drawing, Entity, Names, bounds, tags_of
from .step_names import NO_NAME, Named, index_of_colour, named_entities, painted

COUNTED_NAME = re.compile(r".*\d")  # such as Body1 or Fillet2, which a CAD program has made up
SAME_IN_BOTH_KERNELS = ("Point", "Line", "Circle", "Ellipse", "Plane", "Volume")  # their splines differ
SAME_BOX = 0.02  # of an entity's size. Gmsh's own kernel finds a curve's box from a few samples


def _import(path: Path) -> None:
    gmsh.clear()
    if path.suffix == ".geo":
        gmsh.merge(str(path))
    else:
        gmsh.model.occ.importShapes(str(path), highestDimOnly=False)
        gmsh.model.occ.synchronize()


def _colour(dim: int, tag: int) -> tuple[int, int, int] | None:
    red, green, blue, opacity = gmsh.model.getColor(dim, tag)
    return (red, green, blue) if opacity else None


def _names_in_step(path: Path) -> dict[Entity, Named]:
    """Those that Gmsh does not pass on. The painted copy has the same shapes, which get the same tags."""
    text = path.read_bytes().decode("latin-1")
    named = named_entities(text)
    if not named:
        return {}
    distinct = list(dict.fromkeys(named.values()))
    index = {name: position for position, name in enumerate(distinct)}
    copy = path.with_name(f"painted_{path.name}")
    copy.write_bytes(painted(text, {entity: index[name] for entity, name in named.items()}).encode("latin-1"))
    _import(copy)
    found = {}
    for entity in gmsh.model.getEntities(2) + gmsh.model.getEntities(3):
        colour = _colour(*entity)
        position = index_of_colour(*colour) if colour else len(distinct)
        # A solid's colour shows on its faces too.
        if position < len(distinct) and (distinct[position].kind == "solid") == (entity[0] == 3):
            found[entity] = distinct[position]
    return found


def _boxes() -> dict[Entity, Array]:
    return {entity: bounds(*entity) for entity in gmsh.model.getEntities() if entity[0] > 0}


def _with_open_cascade(path: Path) -> None:
    """Read a script for Gmsh's own kernel with the other, which can cut, if that builds the same entities."""
    if any(gmsh.model.getType(*entity) not in SAME_IN_BOTH_KERNELS for entity in gmsh.model.getEntities()):
        return
    boxes = _boxes()
    copy = path.with_name(f"cuttable_{path.name}")
    script = re.sub(r"\bSetFactory\s*\([^;]*;", "", path.read_text(encoding="utf-8"))
    copy.write_text(f'SetFactory("OpenCASCADE"); {script}', encoding="utf-8")
    with suppress(Exception):
        _import(copy)
        others = _boxes()
        if others.keys() == boxes.keys() and all(
            np.abs(others[entity] - box).max() <= SAME_BOX * np.ptp(box, axis=0).max() for entity, box in boxes.items()
        ):
            return
    gmsh.clear()
    script_for_own_kernel = f'SetFactory("Built-in"); {path.read_text(encoding="utf-8")}'
    copy.write_text(script_for_own_kernel, encoding="utf-8")
    _import(copy)


def _dimension() -> int:
    """3 if there are solids, or surfaces that can be sewn into some, as IGES files often hold. Else 2."""
    if not tags_of(2):
        raise ValueError("it has no surfaces or solids; export the part as a solid, or in 2D as a filled surface")
    corners = np.concatenate([bounds(2, tag) for tag in tags_of(2)])
    extent = np.ptp(corners, axis=0)
    if not tags_of(3) and extent.min() > FLAT * np.linalg.norm(extent) + 1e-6:
        if gmsh.model.occ.getEntities(2):
            gmsh.model.occ.healShapes(tolerance=FLAT * model.diagonal() / 10, sewFaces=True, makeSolids=True)
            gmsh.model.occ.synchronize()
        if not tags_of(3):
            raise ValueError("its surfaces enclose no solid; close them, and export the part as a solid")
    return 3 if tags_of(3) else 2


def _physical_names(dim: int) -> Names:
    """The names of the physical groups that each entity is in. A group without a name goes by its number."""
    names: Names = {}
    for _, group in gmsh.model.getPhysicalGroups(dim):
        for tag in gmsh.model.getEntitiesForPhysicalGroup(dim, group):
            names.setdefault(int(tag), []).append(gmsh.model.getPhysicalName(dim, group) or str(group))
    return names


def _label(dim: int, tag: int) -> str | None:
    """The name of the part that an entity belongs to in a CAD program, if any."""
    label = gmsh.model.getEntityName(dim, tag).rpartition("/")[2].strip()
    return None if NO_NAME.fullmatch(label) else label


def _region_names(dim: int, in_step: dict[Entity, Named]) -> Names:
    """Each has its part's name and its own, but not a made-up one where the part's tells it from the others."""
    labels = {tag: _label(dim, tag) for tag in tags_of(dim)}
    uses = Counter(labels.values())
    regions = {}
    for tag, label in labels.items():
        own = in_step[dim, tag].name if (dim, tag) in in_step else None
        if own and label and uses[label] == 1 and COUNTED_NAME.fullmatch(own):
            own = None
        regions[tag] = [name for name in dict.fromkeys((own, label)) if name]
    return regions


def _face_names(dim: int, in_step: dict[Entity, Named]) -> Names:
    """For the faces that have any: their physical names, or else the CAD program's; and that of their own colour."""
    physical = _physical_names(dim - 1)
    inherited = {_label(dim, tag) for tag in tags_of(dim)}  # a face without a label gets its solid's
    faces = {}
    for tag in tags_of(dim - 1):
        label = _label(dim - 1, tag)
        names = [label] if label and label not in inherited else []
        own = in_step.get((dim - 1, tag))
        if own and not (own.kind == "sheet" and names and COUNTED_NAME.fullmatch(own.name)):
            names = [own.name]
        names = physical.get(tag, names)
        solids = gmsh.model.getAdjacencies(dim - 1, tag)[0]
        colour = _colour(dim - 1, tag)
        if colour and len(solids) and all(_colour(dim, solid) != colour for solid in solids):
            names = [*names, f"{model.COLOUR}{bytes(colour).hex()}"]
        if names:
            faces[tag] = names
    return faces


def _leave_out_the_rest(drawing: Drawing) -> None:
    """List the solids that no physical group has, and the curves that bound nothing in 3D."""
    dim = drawing.dim
    drawing.left_out += [f"the {KINDS_OF_ENTITY[dim]} {tag}" for tag in tags_of(dim) if tag not in drawing.regions]
    if dim == 3:
        names = _physical_names(1)
        curves = model.loose(1)
        drawing.left_out += [f"the curve {names[tag][0]!r}" if tag in names else f"the curve {tag}" for tag in curves]
        if not len(gmsh.model.mesh.field.list()):  # a script's sizes may depend on them
            model.remove([(1, tag) for tag in curves])


def load(path: Path, must_cut: bool) -> Drawing:
    """The drawing with its own names. As in Gmsh, physical groups choose the regions if there are any."""
    is_script = path.suffix == ".geo"
    in_step = _names_in_step(path) if path.suffix in (".step", ".stp") else {}
    _import(path)
    had_solids = bool(tags_of(3))
    dim = _dimension()
    if dim == 3 and not had_solids:  # sewing has renumbered them
        in_step = {}
    if is_script and not model.can_cut() and (must_cut or model.loose(dim - 1)):
        _with_open_cascade(path)
    drawing = Drawing(dim, _physical_names(dim) or _region_names(dim, in_step), _face_names(dim, in_step))
    _leave_out_the_rest(drawing)
    if not is_script:
        model.remove([(0, tag) for tag in model.loose(0)])
    return drawing
