"""The condensed system in, a vector out. Nothing here knows HHO."""
