"""A viscosity that depends on the shear rate."""
