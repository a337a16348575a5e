"""Geometry, checks, generators and refinement. Nothing here knows polynomials."""
