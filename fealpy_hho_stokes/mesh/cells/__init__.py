"""Cells as lists of nodes and faces: standard elements, polygons, shells, and plane cuts."""
