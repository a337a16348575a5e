"""The choices and limits that the library and the command share. Nothing heavy is imported here."""

STABILIZATIONS = ("classic", "split", "scaled")
STRESSES = ("gradient", "symmetric")
SOLVERS = ("auto", "direct", "iterative", "scipy", "petsc")
SEAM_CHOICES = ("auto", "join", "keep")
SIDE_NAMES = {2: ("left", "right", "bottom", "top"), 3: ("left", "right", "front", "back", "bottom", "top")}  # of a box
MOST_SUBDIVISIONS = 32  # per edge, in a file for ParaView: finer than a screen shows

# Each example, with the run that the command makes of it by default.
EXAMPLES: dict[str, dict[str, float]] = {
    "exponential": {"degree": 1, "tolerance": 0.002},
    "trigonometric": {"degree": 1, "tolerance": 0.002},
    "lshape": {"degree": 2, "tolerance": 0.01},
    "cylinder": {"degree": 1, "tolerance": 0.15},
    "rift": {"degree": 2, "maxit": 16},
    "smooth3d": {"degree": 1, "tolerance": 0.1},
    "lshape3d": {"degree": 1, "tolerance": 0.3},
    "cavity": {"degree": 2, "maxit": 5},
}
