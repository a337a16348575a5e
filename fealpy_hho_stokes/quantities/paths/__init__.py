"""The paths of particles that the fluid carries: where they start, how they step, and how they find their cells."""
