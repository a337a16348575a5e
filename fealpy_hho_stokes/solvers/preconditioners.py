"""Two approximate inverses of the saddle-point system."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array, cholesky_pair, transposed
from .communicator import Communicator
from .factors import face_solver
from .krylov import Operator
from .rotations import with_rotations
from .schur import schur_inverse
from .system import SaddleSystem, as_columns

PENALTY = 1e5  # each step gains about this factor, and the factor loses as many digits


def augmented(system: SaddleSystem, scipy_only: bool) -> Operator:
    """The exact inverse of the system with 1 / PENALTY added to C for each mean pressure.

    All pressures can then be eliminated cell by cell, which leaves A + Bᵀ C⁻¹ B, positive definite.
    """
    blocks = system.blocks
    compliance = np.zeros((len(system.cell_center), system.cell_size, system.cell_size))

    def local(i: int) -> Array:
        """A + Bᵀ C⁻¹ B of block i. It also keeps C⁻¹."""
        softened = blocks[i].pressure.copy()
        softened[:, 0, 0] = 1 / PENALTY
        root = cholesky_pair(softened)[1]
        compliance[blocks[i].cells] = transposed(root) @ root
        weighted = root @ blocks[i].coupling
        return blocks[i].add_viscous(transposed(weighted) @ weighted)

    solve = face_solver(system, local, is_scalar=False, scipy_only=scipy_only)

    def precondition(residual: Array) -> Array:
        """p = −C⁻¹ g + C⁻¹ B u, where (A + Bᵀ C⁻¹ B) u = f + Bᵀ C⁻¹ g, for the residual (f, g)."""
        forces, divergence = system.split(residual)
        pressure = -compliance @ as_columns(divergence)
        velocity = solve(system.free_part(forces - system.gradient(pressure).reshape(forces.shape)))

        def update(i: int) -> None:
            on_faces = velocity.take(blocks[i].faces, axis=0).reshape(len(blocks[i].faces), -1, pressure.shape[2])
            pressure[blocks[i].cells] += compliance[blocks[i].cells] @ (blocks[i].coupling @ on_faces)

        system.map(update)
        return system.joined(velocity, pressure).reshape(residual.shape)

    return precondition


def triangular(system: SaddleSystem, invert_viscous: Operator) -> Operator:
    """The block-triangular inverse: p = −S⁻¹ g and u = A⁻¹ (f − Bᵀ p), from an inverse of the faces' Laplacian."""
    invert_schur = schur_inverse(system, invert_viscous, Communicator())
    invert_viscous = with_rotations(system, invert_viscous, Communicator())

    def precondition(residual: Array) -> Array:
        forces, divergence = system.split(residual)
        pressure = invert_schur(divergence)
        return system.joined(invert_viscous(system.free_part(forces + system.gradient(pressure))), -pressure)

    return precondition
