"""Put nodes of a high order on the faces that Gmsh has meshed. Only the child process imports this.

Gmsh searches a whole free-form surface for each node, which takes minutes on a coiled tube. There we search ourselves,
from the face's corners.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection
from typing import NamedTuple

import gmsh
import numpy as np

from ...core.arrays import Array, lookup, norm, ordered_keys, transposed
from ...mesh.cells.elements import KINDS
from ..formats.gmsh_elements import element_type, weights_of
from .model import faces_of

# From points (n, q, 3) near some triangles (n,) to those of their surface.
Projection = Callable[[Array, Array], Array]
# By dimension. A high order lets the cells be large; beyond these, Gmsh's equally spaced nodes gain little.
PATCH_ORDER = {2: 8, 3: 5}
FLAT_TYPES = ("Plane", "Line")
SIMPLE_TYPES = ("Cylinder", "Cone", "Sphere", "Torus", "Surface")  # Gmsh is quick on these
TRIANGLE = 2  # Gmsh's number of that element
MOST_STEPS = 15  # of the search. Each gains about a digit
SETTLED = 1e-5  # of a face's size, for the last step along the surface
FARTHEST = 0.5  # of a face's size. A point beyond that lies on another part of the surface


class Faces(NamedTuple):
    """The elements of one kind on one of the drawing's faces."""

    tag: int
    kind: str
    corners: Array  # (n, corners), the nodes' tags
    points: Array  # (n, nodes, 3), corners first. Flat faces have no others
    weights: Array  # (nodes, corners)


Curving = Callable[[int, Collection[int]], list[Faces]]  # as `curved_faces`


def node_table() -> Array:
    """(largest tag + 1, 3): the place of each node, by its tag."""
    tags, coordinates, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    table = np.zeros((int(tags.max(initial=0)) + 1, 3))
    table[tags] = coordinates.reshape(-1, 3)
    return table


def elements(dim: int, tag: int) -> list[tuple[int, Array]]:
    """The type and the node tags (n, nodes) of each kind of element on an entity."""
    types, _, nodes = gmsh.model.mesh.getElements(dim, tag)
    return [
        (int(number), tags.astype(np.int64).reshape(-1, element_type(int(number)).nodes))
        for number, tags in zip(types, nodes, strict=True)
    ]


def _searched(tag: int, targets: Array, start: Array, size: Array) -> tuple[Array, Array]:
    """The surface's points (n, 3) nearest to `targets`, and flags for those that were found.

    Gauss and Newton's steps uv += (JᵀJ)⁻¹ Jᵀ (target − x(uv)) go from the parameters `start` (n, 2).
    """
    low, high = gmsh.model.getParametrizationBounds(2, tag)
    parameters = np.clip(start, low, high)
    points = np.empty_like(targets)
    moving = np.arange(len(targets))
    for _ in range(MOST_STEPS):
        points[moving] = gmsh.model.getValue(2, tag, parameters[moving].ravel()).reshape(-1, 3)
        moving = moving[norm(points - targets)[moving] < 2 * size[moving]]  # the others have gone astray
        tangents = np.reshape(gmsh.model.getDerivative(2, tag, parameters[moving].ravel()), (-1, 2, 3))
        metric = tangents @ transposed(tangents)
        metric += 1e-14 * np.trace(metric, axis1=1, axis2=2)[:, None, None] * np.eye(2)  # it is singular at a pole
        step = np.linalg.solve(metric, tangents @ (targets - points)[moving, :, None])
        parameters[moving] = np.clip(parameters[moving] + step[..., 0], low, high)
        moving = moving[norm((transposed(tangents) @ step)[..., 0]) > SETTLED * size[moving]]
        if len(moving) == 0:
            break
    is_found = norm(points - targets) < FARTHEST * size
    is_found[moving] = False
    return points, is_found


def _projected(tag: int, targets: Array, starts: Array, size: Array) -> Array:
    """The surface's points (n, 3) nearest to `targets`. A start on a seam may fail, so each has several (n, s, 2)."""
    points = targets.copy()
    missing = np.arange(len(targets))
    for start in starts.swapaxes(0, 1):
        if len(missing):
            points[missing], is_found = _searched(tag, targets[missing], start[missing], size[missing])
            missing = missing[~is_found]
    if len(missing):
        points[missing] = gmsh.model.getClosestPoint(2, tag, targets[missing].ravel())[0].reshape(-1, 3)
    return points


def _edge_functions(weights: Array, order: int) -> Array:
    """(points, 3 order): λᵢ and λᵢλⱼ(λⱼ − λᵢ)ᵖ, which carry a triangle's curved edges into it."""
    columns = list(weights.T)
    for a, b in itertools.combinations(weights.T, 2):
        columns += [a * b * (b - a) ** power for power in range(order - 1)]
    return np.stack(columns, axis=1)


def _triangle_weights() -> Array:
    """(nodes, 3) of a triangle of the full order. Gmsh lists the corners, then edge after edge, and then the rest."""
    return weights_of(element_type(gmsh.model.mesh.getElementType("triangle", PATCH_ORDER[3])))


def curved_triangles(
    tag: int, corners: Array, node: Array, lines: Array, on_lines: Array, project: Projection
) -> Faces:
    """Triangles (n, 3) on a surface. Its curves have the segments `lines` (m, 2), with the points (m, order − 1, 3)."""
    order = PATCH_ORDER[3]
    ends = np.stack([corners, np.roll(corners, -1, axis=1)], axis=2).reshape(-1, 2)
    edges, first, edge = np.unique(np.sort(ends, axis=1), axis=0, return_index=True, return_inverse=True)
    both_ways = np.vstack([lines, lines[:, ::-1]])
    line = lookup(ordered_keys(*both_ways.T), ordered_keys(*edges.T))
    along = (np.arange(1, order) / order)[:, None]
    on_edges = (1 - along) * node[edges[:, :1]] + along * node[edges[:, 1:]]
    on_edges[line >= 0] = np.concatenate([on_lines, on_lines[:, ::-1]])[line[line >= 0]]
    on_edges[line < 0] = project(on_edges[line < 0], first[line < 0] // 3)
    on_sides = on_edges[edge.ravel()]
    runs_back = ends[:, 0] > ends[:, 1]
    on_sides[runs_back] = on_sides[runs_back, ::-1]
    rim = np.concatenate([node[corners], on_sides.reshape(len(corners), -1, 3)], axis=1)

    functions = _edge_functions(_triangle_weights(), order)
    blend = functions[3 * order :] @ np.linalg.inv(functions[: 3 * order])
    inside = project(blend @ rim, np.arange(len(corners)))
    return Faces(tag, "triangle", corners, np.concatenate([rim, inside], axis=1), _triangle_weights())


def _free_form_faces(tag: int, corners: Array, node: Array) -> Faces:
    """Triangles of the full order, on a surface whose curves have it already."""
    tags, _, parameters = gmsh.model.mesh.getNodes(2, tag, includeBoundary=True)
    at_corners = parameters.reshape(-1, 2)[lookup(tags.astype(np.int64), corners)]  # (n, 3, 2)
    points = node[corners]
    size = norm(points - np.roll(points, 1, axis=1)).max(axis=1)
    slopes = np.linalg.pinv(points[:, 1:] - points[:, :1]) @ (at_corners[:, 1:] - at_corners[:, :1])

    def project(targets: Array, face: Array) -> Array:
        between = at_corners[face, :1] + (targets - points[face, :1]) @ slopes[face]
        face = np.repeat(face, targets.shape[1])
        starts = np.concatenate([between.reshape(-1, 1, 2), at_corners[face]], axis=1)
        return _projected(tag, targets.reshape(-1, 3), starts, size[face]).reshape(targets.shape)

    lines = np.vstack([nodes for curve in faces_of(2, [tag]) for _, nodes in elements(1, curve)])
    return curved_triangles(tag, corners, node, lines[:, :2], node[lines[:, 2:]], project)


def _is_free_form(dim: int, tag: int) -> bool:
    if dim == 2 or gmsh.model.getType(2, tag) in FLAT_TYPES + SIMPLE_TYPES:
        return False
    return list(gmsh.model.mesh.getElementTypes(2, tag)) == [TRIANGLE]


def raise_order(dim: int, tags: list[int]) -> None:
    """Have Gmsh give the full order to these faces, and in 3D to all curves, but to nothing else."""
    gmsh.option.setNumber("Mesh.MeshOnlyVisible", 1)
    gmsh.model.setVisibility(gmsh.model.getEntities(), 0)
    gmsh.model.setVisibility([(dim - 1, tag) for tag in tags] + (gmsh.model.getEntities(1) if dim == 3 else []), 1)
    gmsh.model.mesh.setOrder(PATCH_ORDER[dim])
    gmsh.model.setVisibility(gmsh.model.getEntities(), 1)


def curved_faces(dim: int, tags: Collection[int]) -> list[Faces]:
    """The elements on these faces of a drawing of dimension `dim`, on the true shape. Gmsh's mesh stays flat."""
    free_form = {tag for tag in tags if _is_free_form(dim, tag)}
    curved = [tag for tag in tags if gmsh.model.getType(dim - 1, tag) not in FLAT_TYPES]
    raise_order(dim, [tag for tag in curved if tag not in free_form])
    node = node_table()
    faces = []
    for tag in tags:
        for number, nodes in elements(dim - 1, tag):
            element = element_type(number)
            corners = nodes[:, : KINDS[element.kind][1]]
            if tag in free_form:
                faces.append(_free_form_faces(tag, corners, node))
            else:
                faces.append(Faces(tag, element.kind, corners, node[nodes], weights_of(element)))
    gmsh.model.mesh.setOrder(1)
    return faces
