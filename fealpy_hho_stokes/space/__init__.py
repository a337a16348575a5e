"""Quadrature, bases, local operators and the HHO space. Nothing here knows Stokes data."""
