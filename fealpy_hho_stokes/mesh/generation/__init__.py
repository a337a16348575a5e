"""Grids, Voronoi cells and extrusion."""
