"""A picture of a mesh's boundaries, each in its own colour and with its name."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d import Axes3D, proj3d
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from ..base.files import replacing
from ..core.arrays import Array, norm
from ..mesh.curved.bending import bent_pieces
from ..mesh.geometry import Geometry
from .perspective import AZIMUTH, ELEVATION, look_at, shaded, surface_of

OPACITY = 0.35  # so that hidden faces show too
INCHES_PER_NAME = 0.14  # of the picture's height, with half of the names on each side
LABEL_COLUMNS = (0.13, 0.87)  # as shares of the picture's width


def _colours(count: int) -> Array:
    return colormaps["tab10"](np.arange(count) % 10)


def _group_of(face: Array, groups: list[Array]) -> Array:
    """The group of each face. Where groups overlap, the smaller one shows."""
    group = np.zeros(len(face), dtype=np.int64)
    for number in np.argsort([-len(faces) for faces in groups]):
        group[np.isin(face, groups[number])] = number
    return group


def _most_central(points: Array) -> Array:
    return points[norm(points - points.mean(axis=0)).argmin()]


def _draw_curves(ax: Axes, geometry: Geometry, groups: list[Array]) -> Array:
    """Returns a point (groups, 2) on each group."""
    segments, parent = bent_pieces(geometry, geometry.node[geometry.simplex_nodes[geometry.outer_faces]])
    face = geometry.outer_faces[parent]
    ax.add_collection(LineCollection(list(segments), colors=_colours(len(groups))[_group_of(face, groups)], lw=2))
    ax.autoscale()
    ax.set(aspect="equal", xlabel="$x$", ylabel="$y$")
    return np.array([_most_central(segments[np.isin(face, faces)].mean(axis=1)) for faces in groups])


def _draw_surfaces(ax: Axes3D, geometry: Geometry, groups: list[Array]) -> Array:
    """Returns a point (groups, 2) on each group, as the axes project it."""
    surface = surface_of(geometry)
    eye = look_at(ax, surface, ELEVATION, AZIMUTH)
    colours = shaded(_colours(len(groups))[_group_of(surface.face, groups)], surface, eye)
    colours[:, 3] = OPACITY
    ax.add_collection(Poly3DCollection(surface.corners, facecolors=colours, linewidths=0, rasterized=True))
    points = np.array([_most_central(surface.corners[np.isin(surface.face, faces)].mean(axis=1)) for faces in groups])
    return np.column_stack(proj3d.proj_transform(*points.T, ax.get_proj())[:2])


def _label(ax: Axes, names: list[str], points: Array) -> None:
    """The names stand in a column on each side, in the order of their points' heights, so that none overprints."""
    colours = _colours(len(names))
    halves = np.array_split(points[:, 0].argsort(), 2)
    for column, side, members in zip(LABEL_COLUMNS, ("right", "left"), halves, strict=True):
        for place, number in enumerate(members[points[members, 1].argsort()]):
            ax.annotate(
                names[number],
                tuple(points[number]),
                (column, (place + 1) / (len(members) + 1)),
                textcoords="figure fraction",
                ha=side,  # type: ignore[arg-type]
                va="center",
                color=0.8 * colours[number, :3],
                parse_math=False,
                annotation_clip=False,
                arrowprops={"arrowstyle": "->", "color": colours[number], "linewidth": 0.8},
            )


def save_names(geometry: Geometry, boundaries: dict[str, Array], path: Path) -> None:
    """`boundaries` are the faces of each name, and cover the whole boundary."""
    figure = Figure(figsize=(11, max(7, INCHES_PER_NAME * len(boundaries))))
    ax = figure.add_axes((0.2, 0.08, 0.6, 0.84), projection="3d" if geometry.dim == 3 else None)
    draw = _draw_surfaces if geometry.dim == 3 else _draw_curves
    _label(ax, list(boundaries), draw(ax, geometry, list(boundaries.values())))
    with replacing(path) as temporary:
        figure.savefig(temporary, dpi=130)
