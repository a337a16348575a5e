"""From the facets of an STL file to a coarse curved mesh of the smooth shape that they stand for."""
