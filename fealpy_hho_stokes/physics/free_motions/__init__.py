"""Rigid motions that no condition hinders."""
