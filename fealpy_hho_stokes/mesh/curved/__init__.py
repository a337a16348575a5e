"""From flat faces to their true shapes: the map between them, point search, and bent pictures."""
