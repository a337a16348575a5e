"""Paths of particles, against flows whose paths are known."""

import numpy as np
import pytest
from support import solve

from fealpy_hho_stokes import Circle, StokesProblem, generators, refine
from fealpy_hho_stokes.io.paths import paths_from_inlet


def disc(sides, cells):
    angles = np.arange(sides) * 2 * np.pi / sides
    mesh = generators.voronoi(cells, outline=np.column_stack([np.cos(angles), np.sin(angles)]))
    mesh.projections = {"outline": Circle((0, 0), 1)}
    return mesh


def pipe(dim):
    """u = 1 − ρ² along a length of 5, so that the volume over the flux is 10."""
    if dim == 2:
        pde = StokesProblem(dirichlet={"top": 0}, pressure={"left": 20, "right": 0}, axisymmetric="x")
        return solve(pde, generators.squares((3, 2), (0, 5, 0, 1)), 1), "left"
    pde = StokesProblem(dirichlet={"*": 0}, pressure={"base": 20, "lid": 0})
    return solve(pde, generators.extrude(disc(8, 1), 2, (0, 5)), 2), "base"


@pytest.mark.parametrize("dim", [2, 3])
def test_the_residence_times_of_a_pipe(dim):
    """The share 1 − (τ/2t)² has left by the time t."""
    solution, inlet = pipe(dim)
    times = np.sort(solution.residence_times(inlet, 400))
    assert 1 - (5 / times) ** 2 == pytest.approx((np.arange(400) + 0.5) / 400, abs=2 / 400)
    assert times.mean() == pytest.approx(10, rel=0.03)


def test_the_mean_time_in_a_curved_part_is_its_volume_over_its_flux():
    """The fluid enters a round tank through its base, and leaves through its curved side."""
    pde = StokesProblem(dirichlet={"base": [0, 0, "1 - x^2 - y^2"]}, slip="lid", pressure={"outline": 0})
    solution = solve(pde, generators.extrude(disc(12, 5), 2, (0, 0.5)), 3)
    assert solution.residence_times("base", 500).mean() == pytest.approx(np.pi * 0.5 / (np.pi / 2), rel=0.02)
    paths = solution.trace([[0.3, 0.2, 0.1], [-0.5, 0.1, 0.3]])
    assert list(paths.boundary) == ["outline"] * 2
    assert np.linalg.norm(paths.end[:, :2], axis=1) == pytest.approx(1, abs=1e-3)


def test_particles_circle_along_a_curved_wall():
    """Also between the flat faces and the circle."""
    solution = solve(StokesProblem(dirichlet={"*": ["-y", "x"]}), disc(8, 6), 1)
    radii = np.array([0.01, 0.5, 0.95, 0.9999])
    paths = solution.trace(np.outer(radii, [1, 0]), max_time=10)
    assert list(paths.boundary) == [""] * 4 and paths.time == pytest.approx(10)
    assert paths.end == pytest.approx(np.outer(radii, [np.cos(10), np.sin(10)]), abs=1e-3)


def test_no_particle_leaves_a_coarse_flow_through_a_curved_wall():
    solution = solve(StokesProblem(source=["y^2 + y", "-3 * x"], dirichlet={"*": 0}), disc(8, 6), 0)
    angles = np.linspace(0, 6, 40)
    paths = solution.trace(0.99 * np.column_stack([np.cos(angles), np.sin(angles)]), max_time=30)
    assert not paths.boundary.astype(object).any() and np.linalg.norm(paths.end, axis=1).max() <= 1 + 1e-6


@pytest.mark.parametrize("dim", [2, 3])
def test_paths_cross_periodic_sides_and_hanging_nodes(dim, tmp_path):
    """u = 4 y (1 − y)."""
    mesh = generators.squares(3) if dim == 2 else generators.boxes(3)
    conditions = {"periodic": {"left": "right"}, "dirichlet": {"*": 0}, "source": [8, 0, 0][:dim]}
    if dim == 3:
        conditions["slip"] = lambda x: np.abs(x[..., 2] - 0.5) > 0.499
    solution = solve(StokesProblem(**conditions), refine(mesh, [3**dim // 2]), 1)
    start = np.random.default_rng(0).uniform(0.05, 0.95, (2, 10, dim))
    paths = solution.trace(start, max_time=3.3)
    y = start[..., 1]
    assert paths.end[..., 0] == pytest.approx((start[..., 0] + 3.3 * 4 * y * (1 - y)) % 1, abs=1e-6)
    paths.to_vtk(tmp_path / "paths.vtu")
    text = (tmp_path / "paths.vtu").read_text()
    assert 'Name="time"' in text and 'Name="particle"' in text


def test_outlets_get_their_shares_of_the_flux():
    pde = StokesProblem(dirichlet={"*": 0, "left": ["y * (1 - y)", 0]}, pressure={"right": 0, "top": 0.1})
    solution = solve(pde, generators.squares(6), 3)
    inflow = np.linspace(0, 1, 2001)
    start = np.interp((np.arange(200) + 0.5) / 200, 3 * inflow**2 - 2 * inflow**3, inflow)
    paths = solution.trace(np.column_stack([np.zeros(200), start]))
    assert np.mean(paths.boundary == "top") == pytest.approx(solution.flux("top") * 6, abs=0.015)
    assert set(paths.boundary) == {"top", "right"}


def test_seeds_stand_for_equal_shares_of_a_flat_inlet():
    """u = 1 + y, so that the share (y + y²/2)/12 passes below y."""
    pde = StokesProblem.manufactured(["1 + y", 0, 0], "0")
    paths = paths_from_inlet(solve(pde, generators.boxes(1, (0, 1, 0, 4, 0, 1)), 1).flow, "left", 1000)
    y = np.sort(paths.start[:, 1])
    assert (y + y**2 / 2) / 12 == pytest.approx(np.linspace(0, 1, 1000), abs=0.02)
    assert np.sort(paths.start[:, 2]) == pytest.approx(np.linspace(0, 1, 1000), abs=0.03)


def test_bad_starts_are_refused():
    solution, _ = pipe(2)
    with pytest.raises(ValueError, match="outside the fluid"):
        solution.trace([9, 9])
    with pytest.raises(ValueError, match="no fluid enters through 'right'"):
        solution.residence_times("right")
    with pytest.raises(ValueError, match="max_time"):
        solution.trace([1, 0.5], max_time=-1)


def test_a_fluid_at_rest_carries_nothing():
    paths = solve(StokesProblem(dirichlet={"*": 0}), generators.squares(2), 1).trace([0.3, 0.3])
    assert paths.boundary == "" and paths.end == pytest.approx([0.3, 0.3])
