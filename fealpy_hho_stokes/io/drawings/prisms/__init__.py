"""Prisms for the stacks of extrusions and the straight runs of a drawing. Only the child process imports this."""
