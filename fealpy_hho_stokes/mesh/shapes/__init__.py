"""The true shapes that faces stand for: spheres, cylinders and polynomial patches."""
