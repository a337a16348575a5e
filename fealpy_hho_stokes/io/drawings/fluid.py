"""From a loaded drawing to its fluid, with a name on every face. Only the child process imports this."""

from __future__ import annotations

import gmsh
import numpy as np

from ...base.options import SIDE_NAMES
from ...core.arrays import Array
from . import model
from .cavity import to_cavity
from .model import COLOUR, FLAT, KINDS_OF_ENTITY, Drawing, bounds
from .request import Request
from .revolution import to_half_section

BODY = "body"


def _own(names: list[str]) -> list[str]:
    """Those that are no colour's."""
    return [name for name in names if not name.startswith(COLOUR)]


def _subtract_from_box(drawing: Drawing, box: Array) -> None:
    """Make the fluid a box (d, 2) without the drawing. Its sides get their usual names, and the rest is "body"."""
    occ = gmsh.model.occ
    dim = drawing.dim
    if len(box) != dim:
        raise ValueError(f"it is {dim}D, so `within` must have {2 * dim} numbers, not {box.size}")
    model.require_cutting("`within`")
    low, high = box.T
    drawn = bounds()[:, :dim]
    if dim == 3:
        whole = occ.addBox(*low, *(high - low))
    elif np.ptp(bounds()[:, 2]) <= FLAT * model.diagonal() + 1e-6:
        whole = occ.addRectangle(*low, bounds()[:, 2].mean(), *(high - low))
    else:
        raise ValueError("`within` needs a 2D drawing to lie in the plane of x and y")
    (pieces,) = drawing.fragment([(dim, whole)])
    drawing.regions = {tag: ["fluid"] for tag in pieces if tag not in drawing.regions}
    drawing.keep_only_fluid()
    for tag, names in drawing.faces.items():
        distance = np.abs(bounds(dim - 1, tag)[:, :dim, None] - box).max(axis=0).ravel()  # from each side
        if distance.min() <= FLAT * np.ptp(box, axis=1).max() + 1e-6:
            drawing.faces[tag] = [SIDE_NAMES[dim][distance.argmin()]]
        else:
            own = [f"{BODY}_{name}" if name in SIDE_NAMES[dim] else name for name in names]
            drawing.faces[tag] = list(dict.fromkeys([BODY, *own]))
    if not any(BODY in names for names in drawing.faces.values()):
        place = f"it reaches from {np.round(drawn[0], 5).tolist()} to {np.round(drawn[1], 5).tolist()}"
        raise ValueError(f"no face of it lies inside the box `within`; {place}, in millimetres if it has a unit")


def _name_the_rest(drawing: Drawing) -> set[str]:
    """Regions and faces without a name go by their tags. Returns those names of the faces."""
    drawing.regions = {tag: names or [f"region{tag}"] for tag, names in drawing.regions.items()}
    faces = {tag: drawing.faces.get(tag, []) for tag in model.faces_of(drawing.dim, drawing.regions)}
    numbered = {tag: [f"face{tag}", *names] for tag, names in faces.items() if not _own(names)}
    drawing.faces |= faces | numbered
    return {names[0] for names in numbered.values()}


def _take_in_sheets(drawing: Drawing, numbered: set[str]) -> None:
    """A sheet in the fluid becomes a section. One on its boundary names what it covers, in place of a number."""
    sheets, drawing.sheets = drawing.sheets, {}
    kind = KINDS_OF_ENTITY[drawing.dim - 1]
    titles = [f"the {kind} {names[0]!r}" if names else f"the {kind} {tag}" for tag, names in sheets.items()]
    if not model.can_cut():
        drawing.left_out += [f'{title} (only with SetFactory("OpenCASCADE") can it be joined)' for title in titles]
        return
    pieces = drawing.fragment([(drawing.dim - 1, tag) for tag in sheets])
    drawing.keep_only_fluid()
    for (tag, names), title, parts in zip(sheets.items(), titles, pieces, strict=True):
        if not drawing.faces.keys() & parts:
            drawing.left_out.append(title)
        for part in drawing.faces.keys() & parts:
            kept = [name for name in drawing.faces[part] if not (names and name in numbered)]
            drawing.faces[part] = list(dict.fromkeys([*kept, *(names or [f"face{tag}"])]))


def _cut(drawing: Drawing, planes: Array) -> None:
    """Cut the fluid along the planes n·x = c, which are given as rows (n, c) with unit n."""
    occ = gmsh.model.occ
    centre = bounds().mean(axis=0)
    reach = model.diagonal()
    knives = []
    for *components, offset in planes:
        normal = np.array(components)
        middle = centre + (offset - centre @ normal) * normal
        if drawing.dim == 3:
            knives.append((2, occ.addDisk(*middle, reach, reach, zAxis=normal)))
        else:
            along = reach * np.cross(normal, [0, 0, 1])
            knives.append((1, occ.addLine(occ.addPoint(*(middle - along)), occ.addPoint(*(middle + along)))))
    drawing.fragment(knives)
    drawing.keep_only_fluid()


def make_fluid(drawing: Drawing, request: Request) -> None:
    """Change the drawing as the request asks. A face's number is the same with or without sheets and cuts."""
    dim = drawing.dim
    drawing.sheets = {tag: drawing.faces.pop(tag, []) for tag in model.loose(dim - 1)}
    given = {name for names in drawing.faces.values() for name in _own(names)}
    if request.path.suffix != ".geo" and len(drawing.regions) > 1:  # so that solids which touch share their faces
        drawing.fragment()
    numbered: set[str] = set()
    if request.within is None:
        numbered = _name_the_rest(drawing)
    else:
        _subtract_from_box(drawing, request.within)
    if request.cavity:
        to_cavity(drawing)
    if drawing.sheets:
        _take_in_sheets(drawing, numbered)
    drawing.faces = {tag: drawing.faces.get(tag, []) for tag in model.faces_of(dim, drawing.regions)}
    kept = {name for names in drawing.faces.values() for name in names}
    lost = {name for name in given if not kept & {name, f"{BODY}_{name}"}}
    drawing.left_out += [f"the {KINDS_OF_ENTITY[dim - 1]} {name!r}" for name in sorted(lost)]
    if request.half_section and dim == 3:
        to_half_section(drawing, request.half_section)
    elif request.half_section == "z":
        raise ValueError('it is 2D, and so its own half section, whose axis is "x" or "y"')
    is_upright = drawing.dim == 3 or np.ptp(bounds(), axis=0).argmin() == 2
    if request.cuts is not None and model.can_cut() and is_upright:
        _cut(drawing, request.cuts)
    if drawing.left_out:
        listed = ", ".join(drawing.left_out)
        drawing.remarks.append(f"these parts of it are no part of the fluid, and are left out: {listed:.400}")
