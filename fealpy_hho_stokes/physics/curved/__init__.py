"""Conditions on curved boundaries and interfaces."""
