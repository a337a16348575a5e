"""Replace a solid part by the passages through it. Only the child process imports this.

Each hole in a face gets a lid. The lids and the part then divide a box around them into the outside and some hollows.
"""

from __future__ import annotations

from contextlib import suppress

import gmsh
import numpy as np

from ...core.arrays import components, place
from . import model
from .model import Drawing, Entity, bounds


def _wire(curves: list[int]) -> int:
    return int(gmsh.model.occ.addWire([tag for _, tag in gmsh.model.occ.copy([(1, abs(tag)) for tag in curves])]))


def _lids(drawing: Drawing) -> list[Entity]:
    """New faces over the holes in the part's faces. Each lies in the surface of its face."""
    occ = gmsh.model.occ
    lids = []
    for face in drawing.faces:
        loops = [list(curves) for curves in occ.getCurveLoops(face)[1]]
        loops.sort(key=lambda loop: -np.ptp(np.concatenate([bounds(1, abs(tag)) for tag in loop]), axis=0).sum())
        with suppress(Exception):  # a hole without a lid leads outside
            if gmsh.model.getType(2, face) == "Plane":
                lids += [(2, occ.addPlaneSurface([_wire(hole)])) for hole in loops[1:]]
            elif len(loops) > 1:  # a hole's own loop turns the wrong way to trim a surface
                whole = occ.addTrimmedSurface(face, [_wire(loops[0])], wire3D=True)
                lids += occ.cut([(2, whole)], occ.copy([(2, face)]))[0]
    return lids


def _box_around() -> Entity:
    low, high = bounds()
    margin = model.diagonal() / 10
    return 3, gmsh.model.occ.addBox(*(low - margin), *(high - low + 2 * margin))


def _outside_and_hollows(pieces: list[int], solids: set[int]) -> tuple[int, list[int]]:
    empty = [tag for tag in pieces if tag not in solids]
    outside = max(empty, key=lambda tag: np.ptp(bounds(3, tag), axis=0).sum())
    return outside, [tag for tag in empty if tag != outside]


def _outer_lids(drawing: Drawing) -> list[Entity]:
    """Those between a hollow and the outside. The others lie in the solid, or across a passage."""
    occ = gmsh.model.occ
    solids = occ.copy([(3, tag) for tag in drawing.regions])
    trial, pieces = occ.fragment([_box_around(), *solids, *_lids(drawing)], [])
    occ.synchronize()
    of_solids = {tag for parts in pieces[1 : 1 + len(solids)] for _, tag in parts}
    outside, hollows = _outside_and_hollows([tag for _, tag in pieces[0]], of_solids)
    between = set(model.faces_of(3, [outside])) & set(model.faces_of(3, hollows))
    lids = occ.copy([(2, tag) for tag in sorted(between)]) if between else []
    occ.remove(trial, recursive=True)
    occ.synchronize()
    return list(lids)


def _openings(faces: list[int]) -> list[list[int]]:
    """The lids in groups that touch, in the order of their x, y and z."""
    edges = [(position, edge) for position, face in enumerate(faces) for edge in model.faces_of(2, [face])]
    position, edge = np.array(edges, dtype=int).reshape(-1, 2).T
    group = components(position, len(faces) + edge, len(faces) + edge.max(initial=0) + 1)[: len(faces)]
    groups = [np.array(faces)[group == number].tolist() for number in np.unique(group)]
    unit = 100 * model.FLAT * model.diagonal()
    return sorted(groups, key=lambda tags: np.round(np.mean([bounds(2, tag) for tag in tags], (0, 1)) / unit).tolist())


def to_cavity(drawing: Drawing) -> None:
    """Keep the hollows with several openings. Those are opening1, opening2 and so on; the walls keep their names."""
    if drawing.dim != 3:
        raise ValueError("`cavity` is for a 3D part; in 2D, put it `within` a box")
    model.require_cutting("`cavity`")
    drawing.keep_only_fluid()
    box = _box_around()
    pieces, *_ = drawing.fragment([box, *_outer_lids(drawing)])
    outside, hollows = _outside_and_hollows(pieces, set(drawing.regions))
    outer_faces = set(model.faces_of(3, [outside]))
    lids = {tag: sorted(outer_faces & set(model.faces_of(3, [tag]))) for tag in hollows}
    passages = [tag for tag in hollows if len(_openings(lids[tag])) > 1]
    if not passages:
        raise ValueError(
            "no passage leads through it. `cavity` takes a solid part, each of whose openings is a hole in one face; "
            "draw the fluid itself if a passage is open along its side"
        )
    for tag in set(hollows) - set(passages):
        drawing.left_out.append(f"the hollow near {place(bounds(3, tag).mean(axis=0).round(6))}, which leads nowhere")
    openings = _openings([lid for tag in passages for lid in lids[tag]])
    drawing.faces |= {tag: [f"opening{number}"] for number, tags in enumerate(openings, 1) for tag in tags}
    passages.sort(key=lambda tag: [lids[tag][0] in tags for tags in openings].index(True))
    drawing.regions = {tag: [f"cavity{number}"] for number, tag in enumerate(passages, 1)}
    drawing.keep_only_fluid()
