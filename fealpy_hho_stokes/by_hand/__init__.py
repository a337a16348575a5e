"""For users who bring their own solver: the whole system, and the record of a flow from their unknowns."""
