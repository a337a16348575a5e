"""A body of revolution, of which a 2D mesh is half a section."""
