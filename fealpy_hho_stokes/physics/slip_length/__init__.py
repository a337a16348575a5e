"""Walls with a slip length."""
