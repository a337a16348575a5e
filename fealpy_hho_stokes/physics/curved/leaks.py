"""Close the leaks between the gaps of neighbouring faces.

Each cell reckons with its own r what leaves its gap sideways, so the two cells at a ridge disagree a little: the sum
of their `side_fluxes` is not zero, but a leak. Each cell takes its share of that into its balance of mass. The fluxes
through the true boundary then sum to zero, and the scheme is still exact for polynomials, which leak nothing.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ...core.arrays import Array, components, joined_indices, ordered_keys, pair_keys, split_keys, sum_by
from ...scheme.boundary import Boundary
from ...scheme.conserved import side_fluxes
from ...scheme.viscosity import Viscosity
from ...space.gaps import slivers
from ...space.operators import Operators


class Leaks:
    """There is one at each bent ridge. The data give a face's slivers one flux, so those of a face are one leak.

    cells    ours whose r has a part in some leak
    shares   (unknowns, leaks) what each leak adds to the rows of the cells' mean pressures
    """

    def __init__(self, operators: Operators, boundary: Boundary, viscosity: Viscosity) -> None:
        """Of `boundary`, only the kinds of condition count."""
        geometry = operators.geometry
        parts = side_fluxes(boundary, boundary.faces, operators.degree)
        rims = slivers(geometry, boundary.faces[boundary.where(lambda kind: kind.gives_velocity)], 0).ridges
        ridges = [rims, *(part.ridges for part in parts)]
        keys, ridge = np.unique(
            joined_indices(pair_keys(own.face, own.neighbour) for own in ridges), return_inverse=True
        )
        of_rims, of_parts = np.split(ridge, [len(rims.face)])
        self._rim_faces, first, rim_face = np.unique(rims.face, return_index=True, return_inverse=True)
        leak = components(of_rims, of_rims[first[rim_face]], len(keys))
        self._rim_leaks = leak[of_rims[first]]
        self._is_our_rim = np.isin(geometry.face_cells[self._rim_faces, 0], operators.cells)

        cells = geometry.face_cells[np.concatenate(split_keys(keys)), 0]
        leaks = np.tile(leak, 2)
        first_pressure = geometry.face_count * operators.face_size * geometry.dim
        per_outflow = -viscosity.pressure_scale() / np.sqrt(geometry.cell_measure)  # in a mean pressure's row
        self.shares = sparse.csr_matrix(
            (per_outflow[cells] / np.bincount(leaks)[leaks], (first_pressure + cells * operators.cell_size, leaks)),
            (first_pressure + geometry.cell_count * operators.cell_size, leak.max(initial=-1) + 1),
        )

        # One functional of r for each of our cells and each of its leaks.
        cells = joined_indices(part.cells for part in parts)
        is_ours = np.isin(cells, operators.cells)
        keys, slot = np.unique(ordered_keys(cells, leak[of_parts])[is_ours], return_inverse=True)
        nothing = np.empty((0, operators.cell_basis.size(operators.degree + 1), geometry.dim))
        moments = np.concatenate([nothing, *(part.moments(operators) for part in parts)])[is_ours]
        self._functionals = sum_by(slot, moments, len(keys) + 1).reshape(len(keys) + 1, -1)  # the last is zero
        self.cells, numbers = split_keys(keys)
        self._numbers = np.append(numbers, 0)

    def _slots(self, cells: Array) -> Array:
        """(n, j): the functionals of some cells, filled up with the last."""
        start = np.searchsorted(self.cells, cells)[:, None]
        end = np.searchsorted(self.cells, cells, side="right")[:, None]
        slots = start + np.arange((end - start).max())
        return np.where(slots < end, slots, -1)

    def functionals(self, cells: Array) -> Array:
        """(n, j, r d): what the coefficients of some cells' r add to their leaks."""
        return self._functionals[self._slots(cells)]

    def numbers(self, cells: Array) -> Array:
        """(n, j): which leaks those are."""
        return self._numbers[self._slots(cells)]

    def of_data(self, boundary: Boundary) -> Array:
        """(leaks,): what a given velocity passes through the slivers of our cells' faces."""
        rows = boundary.rows(self._rim_faces)
        through_slivers = boundary.outflow[rows] - boundary.flat_outflow(self._rim_faces, boundary.velocity[rows])
        return sum_by(self._rim_leaks, through_slivers * self._is_our_rim, self.shares.shape[1])
