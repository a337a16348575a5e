"""The fine files, as VTK's own filters see them, against Poiseuille's flows."""

import numpy as np
import pytest
from support import solve
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkPolyData
from vtkmodules.vtkFiltersCore import vtkProbeFilter
from vtkmodules.vtkFiltersFlowPaths import vtkStreamTracer
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

from fealpy_hho_stokes import Circle, StokesProblem, generators, read_mesh, refine
from fealpy_hho_stokes.io import fine_grids
from fealpy_hho_stokes.io.bisection import Pieces, bisected
from fealpy_hho_stokes.io.piece_metrics import metric_for
from fealpy_hho_stokes.mesh.cells.lattice import lattice

LENGTH = 200


def read(path):
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def cloud(points):
    data, inner = vtkPolyData(), vtkPoints()
    inner.SetData(numpy_to_vtk(np.pad(points, ((0, 0), (0, 3 - points.shape[1]))), deep=True))
    data.SetPoints(inner)
    return data


def probed(grid, points, name="velocity"):
    """Zero where VTK finds no cell."""
    probe = vtkProbeFilter()
    probe.SetInputData(cloud(points))
    probe.SetSourceData(grid)
    probe.Update()
    return vtk_to_numpy(probe.GetOutput().GetPointData().GetArray(name))


def streamline_ends(grid, seeds):
    tracer = vtkStreamTracer()
    tracer.SetInputData(grid)
    tracer.SetSourceData(cloud(seeds))
    tracer.SetInputArrayToProcess(0, 0, 0, 0, "velocity")
    tracer.SetIntegratorTypeToRungeKutta45()
    tracer.SetMaximumPropagation(2 * LENGTH)
    tracer.Update()
    lines = tracer.GetOutput()
    last = vtk_to_numpy(lines.GetLines().GetOffsetsArray())[1:] - 1
    return vtk_to_numpy(lines.GetPoints().GetData())[last]


def channel(mesh=None, **options):
    """u = 4 y (1 − y); or 1 − y² in a body of revolution."""
    drop = (4 if options else 8) * LENGTH
    pde = StokesProblem(dirichlet={"*": 0}, pressure={"left": drop, "right": 0}, **options)
    return solve(pde, mesh or generators.squares((4, 1), (0, LENGTH, 0, 1)), 2)


def octagon_pipe():
    """w = 1 − x² − y², on four prisms."""
    angles = np.arange(8) * np.pi / 4
    disc = generators.voronoi(1, outline=np.column_stack([np.cos(angles), np.sin(angles)]))
    disc.projections = {"outline": Circle((0, 0), 1)}
    pde = StokesProblem(dirichlet={"*": 0}, pressure={"base": 4 * LENGTH, "lid": 0})
    return solve(pde, generators.extrude(disc, 4, (0, LENGTH)), 2)


@pytest.mark.parametrize("is_round", [False, True])
def test_a_long_channel(is_round, tmp_path):
    (channel(axisymmetric="x") if is_round else channel()).to_vtk(tmp_path / "a.vtu", "auto")
    grid = read(tmp_path / "a.vtu")
    points = np.random.default_rng(0).random((1000, 2)) * [LENGTH, 1]
    y = points[:, 1]
    assert probed(grid, points)[:, 0] == pytest.approx(1 - y**2 if is_round else 4 * y * (1 - y), abs=0.01)
    ends = streamline_ends(grid, np.column_stack([np.full(20, 0.01), np.linspace(0.03, 0.97, 20)]))
    assert len(ends) == 20 and ends[:, 0].min() > 0.985 * LENGTH


def test_a_pipe_with_one_cell_across(tmp_path):
    octagon_pipe().to_vtk(tmp_path / "a.vtu", "auto")
    grid = read(tmp_path / "a.vtu")
    area, turn, along = np.random.default_rng(0).random((3, 1000))
    radius = 0.995 * np.sqrt(area)
    points = np.column_stack([radius * np.cos(2 * np.pi * turn), radius * np.sin(2 * np.pi * turn), LENGTH * along])
    assert probed(grid, points)[:, 2] == pytest.approx(1 - radius**2, abs=0.01)
    ends = streamline_ends(grid, points[:20] * [1, 1, 1e-4])
    assert len(ends) == 20 and ends[:, 2].min() > 0.985 * LENGTH
    assert np.linalg.norm(vtk_to_numpy(grid.GetPoints().GetData())[:, :2], axis=1).max() == pytest.approx(1)
    assert (tmp_path / "a.vtu").stat().st_size < 8e6 and read_mesh(tmp_path / "a.vtu").number_of_cells() == 4


def test_halved_simplices_are_accurate_and_leave_no_crack(monkeypatch, tmp_path):
    monkeypatch.setattr(fine_grids, "MOST_BLOCKS", 0)
    channel(refine(generators.squares((4, 1), (0, LENGTH, 0, 1)), [1])).to_vtk(tmp_path / "a.vtu", "auto")
    grid = read(tmp_path / "a.vtu")
    triangles = vtk_to_numpy(grid.GetCells().GetConnectivityArray()).reshape(-1, 6)
    points = vtk_to_numpy(grid.GetPoints().GetData())
    y = points[triangles, 1].mean(axis=1)
    speed = vtk_to_numpy(grid.GetPointData().GetArray("velocity"))[triangles, 0] @ (np.array([-1, -1, -1, 4, 4, 4]) / 9)
    assert speed == pytest.approx(4 * y * (1 - y), abs=0.01)
    edges, count = np.unique(np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0, return_counts=True)
    assert np.linalg.norm(np.diff(points[edges[count == 1]], axis=1), axis=2).sum() == pytest.approx(2 * LENGTH + 2)


def test_the_limit_holds_and_is_told(monkeypatch, tmp_path):
    monkeypatch.setattr(fine_grids, "MOST_BLOCKS", 0)
    monkeypatch.setattr(fine_grids, "MOST_PIECES", 100)
    with pytest.warns(UserWarning, match="may be off by .* at most 100 cells"):
        channel().to_vtk(tmp_path / "a.vtu", "auto")
    assert read(tmp_path / "a.vtu").GetNumberOfCells() <= 100


def test_a_fluid_at_rest_is_not_cut_for_its_round_off(tmp_path):
    solve(StokesProblem(source=[0, -1], dirichlet={"*": 0}), generators.squares(2), 3).to_vtk(
        tmp_path / "a.vtu", "auto"
    )
    assert read(tmp_path / "a.vtu").GetNumberOfCells() == 16


def test_the_shear_on_one_large_wall(tmp_path):
    """u = x³ z has the shear x³ on the bottom."""
    pde = StokesProblem.manufactured(["x^3 * z", 0, "-1.5 * x^2 * z^2"], "0")
    solve(pde, generators.boxes(1, (0, 1, 0, 1, 0, 0.2)), 3).walls_to_vtk(tmp_path / "a.vtu")
    points = np.random.default_rng(0).uniform(0.01, 0.99, (300, 3)) * [1, 1, 0]
    grid = read(tmp_path / "a.vtu")
    shear = probed(grid, points, "wall_shear")
    assert shear[:, 0] == pytest.approx(points[:, 0] ** 3, abs=0.01)


def test_cells_with_hanging_nodes(tmp_path):
    """u = y³ + z³ is the solution's own, so all of the error is the file's."""
    pde = StokesProblem.manufactured(["y^3 + z^3", 0, 0], "0")
    solution = solve(pde, refine(generators.boxes(2), [0]), 2)
    solution.to_vtk(tmp_path / "a.vtu", "auto")
    points = np.random.default_rng(0).random((1000, 3))
    speed = probed(read(tmp_path / "a.vtu"), points)[:, 0]
    is_right = np.abs(speed - (points[:, 1:] ** 3).sum(axis=1)) < 0.02
    assert is_right.mean() > 0.97  # VTK's search misses some tetrahedra, or takes a neighbour
    assert read_mesh(tmp_path / "a.vtu").number_of_cells() == 15


def test_a_simplex_that_is_flat_up_to_round_off_is_not_cut_for_that():
    """Hanging nodes on a slanted edge give such."""
    corners = np.array([[[0.3, 0.7, 1.1], [0.4, 0.9, 1.4], [0.6, 1.3, 2 + 1e-15]]])
    values = (lattice(2, 3)[0] @ corners)[..., :1] ** 3 + 0.01 * np.random.default_rng(0).random((1, 10, 1))
    metric = metric_for(corners, values, 3, 3, 0.001)
    pieces, longest = bisected(Pieces(corners[0], np.array([[0, 1, 2]]), np.array([0])), metric, 1000)
    assert longest == 0 and len(pieces.simplices) < 100 and np.abs(metric).max() < 1e6


def test_python_writes_the_cells_themselves_by_default(tmp_path):
    channel().to_vtk(tmp_path / "a.vtu")
    assert read(tmp_path / "a.vtu").GetNumberOfCells() == 4
