"""Boundaries with a given flow rate."""
