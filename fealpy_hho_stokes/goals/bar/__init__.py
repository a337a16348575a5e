"""The error bar on a goal, with one file for each of its parts. `total` has their table."""
