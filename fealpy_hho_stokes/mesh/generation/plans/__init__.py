"""The plan of a stack of extrusions: a plane mesh of few convex cells, which are long wherever a passage is."""
