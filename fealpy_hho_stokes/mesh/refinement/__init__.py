"""Refinement of polygons, polyhedra and tetrahedra, and toward curved boundaries."""
