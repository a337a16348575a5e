"""Stokes data: users' problems, formulas and the named examples."""

# What PDEModelManager("hho_stokes") reads: key -> (module, class).
DATA_TABLE = {
    1: ("examples", "Exponential"),
    2: ("examples", "Trigonometric"),
    3: ("examples", "LShape"),
    4: ("examples", "Cylinder"),
    5: ("examples", "Rift"),
    6: ("examples", "Smooth3d"),
    7: ("examples", "LShape3d"),
    8: ("examples", "Cavity"),
}
