"""Brinkman's friction in a porous medium."""
