"""A new goal, condition, term or format is one class and one line in a table."""

import numpy as np
import pytest
from support import estimate, solve

from fealpy_hho_stokes import HHOStokesModel, StokesProblem, generators, read_mesh
from fealpy_hho_stokes.core.ragged import Ragged
from fealpy_hho_stokes.estimator import residual
from fealpy_hho_stokes.goals import GOALS
from fealpy_hho_stokes.goals.force import Force
from fealpy_hho_stokes.io.contents import Contents
from fealpy_hho_stokes.io.formats import table
from fealpy_hho_stokes.physics import table as physics_table
from fealpy_hho_stokes.problems import problem
from fealpy_hho_stokes.problems.conditions.protocol import ConditionKind, Entry
from fealpy_hho_stokes.scheme.discretization import Physics
from fealpy_hho_stokes.scheme.form import FormTerm
from fealpy_hho_stokes.scheme.residuals import CellTerm

CHANNEL = StokesProblem(dirichlet={"*": 0}, pressure={"left": 12, "right": 0})


def test_a_new_condition(monkeypatch):
    class Vent(ConditionKind):
        name = argument = "vent"
        gives_normal, gives_tangential = False, True

        def entries(self, given, names):
            return [Entry(key, self) for key in given or ()]

    monkeypatch.setattr(problem, "KINDS", [*problem.KINDS, Vent()])
    pde = StokesProblem(dirichlet={"*": 0}, pressure={"left": 12}, vent=["right"])
    assert solve(pde, generators.squares(2)).flux("right") == pytest.approx(1)
    with pytest.raises(TypeError, match="'vents'"):
        StokesProblem(vents=["right"])


def test_a_new_goal(monkeypatch):
    class Drag(Force):
        @classmethod
        def parse(cls, arguments, dim):
            return cls(arguments[0], 0)

    monkeypatch.setitem(GOALS, "drag", Drag)
    history = HHOStokesModel(pde=CHANNEL, mesh=generators.squares(2)).run["adaptive"](goal=("drag", "top"))
    assert history[-1].goal_value == pytest.approx(6)


def add_term(monkeypatch, term):
    class WithTerm(Physics):
        def applies(self, data):
            return True

        def form_terms(self, data, viscosity, operators, comm):
            return [term]

    monkeypatch.setattr(physics_table, "PHYSICS", [*physics_table.PHYSICS, WithTerm()])


def test_the_papers_problem_has_no_further_physics():
    assert physics_table.physics_of(solve(CHANNEL, generators.squares(2)).flow.data) == []


def test_a_new_term_in_the_form_and_in_the_estimator(monkeypatch):
    class Drag(FormTerm):
        is_symmetric = True

        def matrices(self, batch):
            in_cell = np.diag(1.0 * (np.arange(batch.size) < batch.cell_size))
            return np.tile(4 * in_cell, (len(batch.cells), 1, 1))

    class Constant(CellTerm):
        name = "constant"

        def on_batch(self, local):
            return np.ones(len(local.batch.cells))

    add_term(monkeypatch, Drag())
    monkeypatch.setattr(residual, "TERMS", [*residual.TERMS, Constant()])
    solution = solve(CHANNEL, generators.squares(2), 5)
    assert solution.flux("right") == pytest.approx(3 * (1 - np.tanh(1)), rel=1e-8)  # Brinkman's channel
    assert estimate(solution).total == pytest.approx(2)


def test_a_new_format(monkeypatch, tmp_path):
    class Outline:
        def recognizes(self, path, head):
            return path.suffix == ".outline"

        def read(self, path):
            node = np.loadtxt(path)
            return Contents(node, [Ragged.from_rows([range(len(node))])])

    monkeypatch.setattr(table, "FORMATS", [Outline(), *table.FORMATS])
    (tmp_path / "a.outline").write_text("0 0\n2 0\n0 3\n")
    assert read_mesh(tmp_path / "a.outline").entity_measure("cell") == pytest.approx([3])
