"""Meshes with named boundaries. Random ones take a seed, and give the same mesh for it.

A `box` is (x0, x1, y0, y1) or (x0, x1, y0, y1, z0, z1). Its sides are named left and right (x),
and bottom and top (the last axis); in 3D, front and back (y).
"""

from .io.images import from_image
from .mesh.generation.extrusion import boxes, extrude
from .mesh.generation.grids import distorted_dual, nonconvex, squares, triangles
from .mesh.generation.voronoi_polygons import voronoi
from .mesh.generation.voronoi_polyhedra import voronoi_box

__all__ = [
    "boxes",
    "distorted_dual",
    "extrude",
    "from_image",
    "nonconvex",
    "squares",
    "triangles",
    "voronoi",
    "voronoi_box",
]
