"""Replace a solid of revolution by its half section. Only the child process imports this."""

from __future__ import annotations

import re

import gmsh
import numpy as np
from scipy.spatial.transform import Rotation

from ...core.arrays import Array, components, dot, norm, place
from . import model
from .model import Drawing, Names
from .request import AXES

SAMPLES = (np.arange(7) + 0.4) / 7  # along each parameter of a face or a curve, off its usual symmetries
SKEW = 1e-4  # the largest part of a unit normal that may point around the axis
CUT_ANGLE = 1.0  # of the half plane about the axis. Drawings have their seams at round angles


def plane_axes(axis: str) -> list[int]:
    """The drawing's coordinates that become the half section's x and y. A z axis becomes the y axis."""
    return [0, 2] if axis == "z" else [0, 1]


def _around(axis: Array, points: Array) -> Array:
    """The unit vectors (n, 3) around the axis, and zero on it."""
    turning = np.cross(axis, points)
    return turning / np.maximum(norm(turning), model.FLAT * model.diagonal())[:, None]


def _parameters(dim: int, tag: int) -> Array:
    low, high = gmsh.model.getParametrizationBounds(dim, tag)
    shares = np.stack(np.meshgrid(*[SAMPLES] * dim), axis=-1).reshape(-1, dim)
    return low + shares * (high - low)


def _refuse_skew_face(axis: Array, tag: int, name: str) -> None:
    """A face of revolution has no normal that points around the axis."""
    parameters = _parameters(2, tag)
    points = gmsh.model.getValue(2, tag, parameters.ravel()).reshape(-1, 3)
    normals = gmsh.model.getNormal(tag, parameters.ravel()).reshape(-1, 3)
    skew = np.abs(dot(normals, _around(axis, points))) > SKEW
    is_on_face = np.array([gmsh.model.isInside(2, tag, pair, parametric=True) for pair in parameters], dtype=bool)
    if is_on_face.any():  # else the face is too slender for the samples, and its whole surface speaks for it
        skew &= is_on_face
    if skew.any():
        raise ValueError(f"its face {name!r} is not round about that axis near {place(points[skew][0])}")


def _names_of_rings(axis: Array, faces: Names) -> tuple[Names, list[str]]:
    """CAD programs split a ring into several faces. Each gets the names of all; and a remark says so."""
    tags = list(faces)
    pairs = [(0, 0)]
    for curve in model.tags_of(1):
        sides = [tags.index(tag) for tag in gmsh.model.getAdjacencies(1, curve)[0] if tag in faces]
        parameters = _parameters(1, curve).ravel()
        points = gmsh.model.getValue(1, curve, parameters).reshape(-1, 3) if len(set(sides)) > 1 else None
        if points is None:
            continue
        tangents = gmsh.model.getDerivative(1, curve, parameters).reshape(-1, 3)
        turning = np.abs(dot(tangents, _around(axis, points))) / np.maximum(norm(tangents), 1e-300)
        names = [faces[tags[side]] for side in sides]
        if (turning > 1 - SKEW).all() or all(own == names[0] for own in names):
            continue
        differing = set().union(*names) - set(names[0]).intersection(*names)
        if (turning > SKEW).any() or not all(re.fullmatch(r"face\d+", name) for name in differing):
            raise ValueError(f"the edge between {names[0][0]!r} and {names[-1][0]!r} is no circle about that axis")
        pairs += [(sides[0], side) for side in sides]
    one, other = np.array(pairs).T
    ring = components(one, other, len(tags))
    members = [np.flatnonzero(ring == number) for number in ring]
    joined = {
        tag: list(dict.fromkeys(name for member in group for name in faces[tags[member]]))
        for tag, group in zip(tags, members, strict=True)
    }
    rings = dict.fromkeys(" and ".join(names) for tag, names in joined.items() if names != faces[tag])
    remarks = [f"in its half section, these faces are one boundary each: {'; '.join(rings):.300}"]
    return joined, remarks if rings else []


def _frame(axis: str) -> Array:
    """(3, 3): its rows are the directions in the drawing of the section's x, y and z."""
    along = np.eye(3)[AXES.index(axis)]
    radial = np.eye(3)[1 if axis == "x" else 0]
    radial = np.cos(CUT_ANGLE) * radial + np.sin(CUT_ANGLE) * np.cross(along, radial)
    x, y = (along, radial) if axis == "x" else (radial, along)
    return np.array([x, y, np.cross(x, y)])


def _moved(entities: list[model.Entity], matrix: Array) -> None:
    """Rotate by a matrix. Gmsh's affine maps would turn every circle into a spline."""

    vector = Rotation.from_matrix(matrix).as_rotvec()
    gmsh.model.occ.rotate(entities, 0, 0, 0, *vector, np.linalg.norm(vector))


def _face_at(point: Array, boxes: dict[int, Array], slack: float) -> int | None:
    for tag, (low, high) in boxes.items():
        if (low - slack <= point).all() and (point <= high + slack).all():
            nearest, parameters = gmsh.model.getClosestPoint(2, tag, point)
            if norm(nearest - point) < slack and gmsh.model.isInside(2, tag, parameters, parametric=True):
                return tag
    return None


def to_half_section(drawing: Drawing, axis: str) -> None:
    """Leave only the half section in the model, in the plane z = 0."""
    occ = gmsh.model.occ
    model.require_cutting("a half section")
    regions, faces = drawing.regions, drawing.faces
    along = np.eye(3)[AXES.index(axis)]
    try:
        for tag, names in faces.items():
            _refuse_skew_face(along, tag, names[0])
        faces, remarks = _names_of_rings(along, faces)
    except ValueError as error:
        raise ValueError(f"it is no body of revolution about the {axis} axis: {error}") from None
    slack = model.FLAT * model.diagonal()
    boxes = {tag: model.bounds(2, tag) for tag in faces}
    frame = _frame(axis)
    reach = 2 * np.abs(model.bounds()).max()
    corner, sides = ((-reach, 0), (2 * reach, reach)) if axis == "x" else ((0, -reach), (reach, 2 * reach))

    def cut(entity: model.Entity) -> list[model.Entity]:
        half_plane = [(2, occ.addRectangle(*corner, 0, *sides))]
        _moved(half_plane, frame.T)
        return list(occ.intersect(occ.copy([entity]), half_plane)[0])

    pieces = [(piece, names) for tag, names in regions.items() for piece in cut((3, tag))]
    sheets = [entity for tag in regions for entity in gmsh.model.mesh.getEmbedded(3, tag) if entity[0] == 2]
    parts = [piece for piece, _ in pieces] + [line for sheet in sheets for line in cut(sheet)]
    _moved(parts, frame)
    children = occ.fragment(parts, [])[1] if len(parts) > 1 else [parts]
    occ.synchronize()
    areas = {tag: names for (_, names), own in zip(pieces, children, strict=False) for dim, tag in own if dim == 2}
    curves = {}
    for tag in model.faces_of(2, list(areas)):
        middle = gmsh.model.getValue(1, tag, _parameters(1, tag)[len(SAMPLES) // 2])
        if abs(middle[1 if axis == "x" else 0]) < slack:
            curves[tag] = ["axis"]
        elif (face := _face_at(middle @ frame, boxes, slack)) is not None:
            curves[tag] = faces[face]
        else:
            raise ValueError(f"its half section has an edge near {place(middle[:2])} that lies on none of its faces")
    gmsh.model.removePhysicalGroups()
    for dim in (3, 2, 1, 0):
        occ.remove([(dim, tag) for tag in model.loose(dim) if dim != 2 or tag not in areas])
        occ.synchronize()
    drawing.dim, drawing.regions, drawing.faces = 2, areas, curves
    drawing.remarks += remarks
