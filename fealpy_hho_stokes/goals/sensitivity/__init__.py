"""How much a goal changes per unit length by which a wall recedes from the fluid.

`hadamard` has the formula, `sharp_edges` what it misses at a singular edge, and `total` their sum for a wall.
"""
