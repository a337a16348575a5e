"""The walls of a 3D mesh in perspective."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d import Axes3D
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from ..core.arrays import TINY, Array, dot, norm
from ..mesh.cells.lattice import lattice
from ..mesh.curved.bending import bending
from ..mesh.geometry import Geometry
from ..scheme.flow import Flow
from .maps import colour_limits
from .ticks import tick_ends
from .tracing import streamline_segments

ELEVATION, AZIMUTH = 24, -62  # in degrees
TRIANGLE_BUDGET = 14_000
MOST_CUTS = 8  # of an edge
DARKEST_SHADE = 0.7  # light enough for the colours to be read
NEAR_WALL = (0.45, 0.5, 0.55, 0.07)  # the walls between the eye and the fluid are glass
STREAMLINE = (0.05, 0.05, 0.05, 1.0)
THINNEST = 1 / 12  # of the longest axis. A shorter one is stretched to this, to be seen
MOST_TICKS = 5  # on the longest axis


class Surface(NamedTuple):
    """Small triangles that follow the true shape."""

    corners: Array  # (n, 3, 3)
    face: Array  # (n,)
    normal: Array  # (n, 3) out of the fluid


def surface_of(geometry: Geometry) -> Surface:
    """That of the whole boundary."""
    simplices = geometry.face_simplices.take(geometry.outer_faces)
    corners = geometry.node[geometry.simplex_nodes[simplices.values]]
    weights, small = lattice(2, int(np.clip(np.sqrt(TRIANGLE_BUDGET / len(corners)), 1, MOST_CUTS)))
    points = weights @ corners
    if len(small) > 1:
        points += bending(geometry, corners, weights)
    pieces = points[:, small].reshape(-1, 3, 3)
    face = np.repeat(geometry.outer_faces[simplices.row], len(small))
    normal = np.cross(pieces[:, 1] - pieces[:, 0], pieces[:, 2] - pieces[:, 0])
    normal *= (np.sign(dot(normal, geometry.face_normal[face])) / (norm(normal) + TINY))[:, None]
    return Surface(pieces, face, normal)


def look_at(ax: Axes3D, surface: Surface, elevation: float = ELEVATION, azimuth: float = AZIMUTH) -> Array:
    """Set up labelled axes, true to scale unless very thin. Returns the direction (3,) from the part to the eye."""
    low = surface.corners.min(axis=(0, 1))
    high = surface.corners.max(axis=(0, 1))
    ax.view_init(elevation, azimuth)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), zlim=(low[2], high[2]))
    ax.set(xlabel="$x$", ylabel="$y$", zlabel="$z$")
    ax.set_box_aspect(np.maximum(high - low, THINNEST * (high - low).max()), zoom=0.93)
    ax.grid(False)
    ax.tick_params(labelsize="small")
    for axis, start, end in zip((ax.xaxis, ax.yaxis, ax.zaxis), low, high, strict=True):
        axis.pane.set_visible(False)
        axis.labelpad = 8
        count = round(MOST_TICKS * (end - start) / (high - low).max())
        ticks = MaxNLocator(max(count, 2), steps=[1, 2, 5, 10]).tick_values(start, end)
        ticks = ticks[(start <= ticks) & (ticks <= end)]
        if count > 1 and len(ticks) > 1:
            axis.set_ticks(ticks)
        else:
            tick_ends(axis, start, end)
    up, around = np.radians([elevation, azimuth])
    return np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])


def shaded(colours: Array, surface: Surface, eye: Array) -> Array:
    """The colours (n, 4), darker where the eye sees the surface at a slant."""
    light = DARKEST_SHADE + (1 - DARKEST_SHADE) * np.abs(surface.normal @ eye)
    return np.column_stack([colours[:, :3] * light[:, None], colours[:, 3]])


def plot_part(flow: Flow, ax: Axes3D) -> Axes3D:
    """The walls behind the fluid, and the bodies in it, in the colours of their pressure; and streamlines."""
    geometry = flow.geometry.whole
    surface = surface_of(geometry)
    eye = look_at(ax, surface)
    cells = geometry.face_cells[surface.face, 0]
    pressure = flow.pressure(cells, surface.corners.mean(axis=1, keepdims=True) - geometry.cell_center[cells, None])
    pressure = pressure.ravel()
    edges = surface.corners[:, 1:] - surface.corners[:, :1]
    low, high, extend = colour_limits(pressure, norm(np.cross(edges[:, 0], edges[:, 1])))
    scale = ScalarMappable(Normalize(low, high), colormaps["coolwarm"])

    is_near = (surface.normal @ eye > 0)[:, None]
    fill = np.where(is_near, NEAR_WALL, shaded(scale.to_rgba(pressure), surface, eye))
    outline = np.where(is_near, 0, fill)  # it closes the seams between the triangles
    # The lines join the walls as triangles without area, so that all are sorted by depth together.
    lines = streamline_segments(flow)[:, [0, 1, 1]]
    line_colours = np.tile(STREAMLINE, (len(lines), 1))
    collection = Poly3DCollection(
        np.concatenate([surface.corners, lines]),
        facecolors=np.concatenate([fill, line_colours]),
        edgecolors=np.concatenate([outline, line_colours]),
        linewidths=0.5,
        rasterized=True,
        clip_on=False,
    )
    ax.add_collection(collection)
    bar = ax.inset_axes((-0.16, 0.2, 0.03, 0.6))
    ax.figure.colorbar(scale, cax=bar, label="pressure", extend=extend, ticklocation="left")
    return ax
