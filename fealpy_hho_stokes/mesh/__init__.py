"""Topology, geometry, names and true shapes."""
