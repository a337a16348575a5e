"""Mesh files and case files in, ParaView files out."""
