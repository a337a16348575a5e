"""Changes that make a mesh fit to solve on, and leave its domain as it is."""
