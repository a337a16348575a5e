"""The loop with FEALPy's refinement, or a user's, in place of ours."""

from __future__ import annotations

from collections.abc import Callable
from copy import deepcopy
from typing import Any

from ..core.arrays import Array
from ..mesh.geometry import Geometry
from ..mesh.protocol import Mesh
from ..mesh.refinement.by_fealpy import refine_by_fealpy
from ..space.spaces import HHOStokesSpace
from .endings import Ending
from .loop import Loop
from .planning import Plan
from .solving import Solved

Refiner = Callable[[Mesh, Array], Mesh]
REFINERS: dict[str, Refiner] = {"fealpy": refine_by_fealpy}


class _ReadyPlan(Plan):
    """A plan whose mesh is made already."""

    ready: Mesh

    def mesh(self, geometry: Geometry, directions: Array | None) -> Mesh:
        return self.ready


class RefinerLoop(Loop):
    """The refiner makes every mesh, once for each step. So there are no layers, and no fitting to curved faces."""

    def __init__(self, refiner: Refiner | str, **arguments: Any) -> None:
        """The `arguments` are those of Loop."""
        super().__init__(**arguments)
        self.layers = None
        self.refiner = REFINERS[refiner] if isinstance(refiner, str) else refiner

    def _fitted_to_shapes(self, space: HHOStokesSpace) -> HHOStokesSpace:
        return space

    def _next_space(self, solved: Solved) -> HHOStokesSpace | Ending:
        self._last_mesh = solved.flow.space.mesh
        return super()._next_space(solved)

    def _planned_space(self, geometry: Geometry, directions: Array | None, plan: Plan) -> HHOStokesSpace:
        ready_plan = _ReadyPlan(*plan)
        ready_plan.ready = self._refined(plan.marked) if plan.marked.any() else self._last_mesh
        return super()._planned_space(geometry, directions, ready_plan)

    def _refined(self, marked: Array) -> Mesh:
        """The refiner gets a copy, so it may work in place."""
        mesh = self.refiner(deepcopy(self._last_mesh), marked.copy())
        if not hasattr(mesh, "number_of_cells"):
            raise ValueError(f"the refiner must return a mesh, not {mesh!r:.60}")
        if mesh.number_of_cells() <= len(marked):
            raise ValueError(f"the refiner returned {mesh.number_of_cells()} cells for {len(marked)}; it must add some")
        return mesh
