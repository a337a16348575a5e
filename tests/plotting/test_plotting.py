import numpy as np
import pytest
from matplotlib import pyplot as plt
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from scipy.spatial.transform import Rotation
from support import holed, polynomial_flow, solve

from fealpy_hho_stokes import HHOStokesModel, StokesProblem, example, generators, plotting
from fealpy_hho_stokes.plotting.best_plane import best_plane

MAPS = [
    plotting.plot_mesh,
    plotting.plot_speed,
    plotting.plot_pressure,
    plotting.plot_indicators,
    plotting.plot_streamlines,
]


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def color_at(ax, point):
    ax.figure.canvas.draw()
    image, (x, y) = np.asarray(ax.figure.canvas.buffer_rgba()), ax.transData.transform(point)
    return image[len(image) - 1 - int(y), int(x)] / 255


@pytest.mark.parametrize("plot", MAPS)
def test_maps_use_the_given_axes_and_leave_holes_empty(plot):
    ax = plt.subplots()[1]
    assert plot(solve(polynomial_flow(2, 1), holed()), ax) is ax
    assert color_at(ax, (0.47, 0.42)).tolist() == [1, 1, 1, 1] and len(ax.collections) > 1


@pytest.mark.parametrize(
    ("mesh", "plane"), [(generators.squares(1), None), (generators.voronoi_box(4), ("z", 1))], ids=["2D", "3D"]
)
def test_the_polynomial_is_drawn_inside_a_cell(mesh, plane):
    pde = StokesProblem.manufactured([0, 0, 0][: mesh.geo_dimension()], "(x - 0.5)^2 - 1/12")
    ax = plotting.plot_pressure(solve(pde, mesh, 2), plane=plane, vmin=-1 / 12, vmax=1 / 6, cmap="gray")
    for x in (0.1, 0.5, 0.8):
        assert color_at(ax, (x, 0.4))[0] == pytest.approx(4 * (x - 0.5) ** 2, abs=0.03)


def test_a_singular_pressure_leaves_the_colours_their_range():
    model = HHOStokesModel(pde=example("lshape"))
    history = model.run["adaptive"](tol=0.05)
    image = plotting.plot_pressure(model.solution).collections[-1]
    assert image.get_array().max() > 50 and 4 < image.norm.vmax < 12
    assert isinstance(plotting.plot_indicators(model.solution).collections[-1].norm, LogNorm)
    assert history.plot().lines[0].get_ydata().tolist() == [step.eta for step in history]


def test_streamlines_stop_at_a_thin_wall():
    mesh = generators.voronoi(40, holes=[[(0.5, 0.2), (0.5001, 0.2), (0.5001, 0.8), (0.5, 0.8)]])
    ax = plotting.plot_streamlines(solve(StokesProblem(dirichlet={"*": [1, 0]}), mesh))
    lines = [line for own in ax.collections[1:] if isinstance(own, LineCollection) for line in own.get_segments()]
    through = [line for line in lines if line[:, 0].min() < 0.499 and line[:, 0].max() > 0.501]
    assert through and all(abs(line[0, 1] - 0.5) > 0.29 for line in through)


def test_streamlines_reach_both_ends_of_a_channel():
    mesh = generators.squares((8, 2), (-15, 15, -2, 2))
    ax = plotting.plot_streamlines(solve(StokesProblem(dirichlet={"*": ["4 - y^2", 0]}), mesh))
    ends = np.array([line[[0, -1], 0] for line in ax.collections[-1].get_segments()])
    assert len(ends) > 3 and np.abs(ends - [-15, 15]).max() < 1e-9


@pytest.mark.parametrize("plot", MAPS)
def test_fluid_at_rest_and_planes_that_miss(plot):
    solution = solve(StokesProblem(dirichlet={"*": 0}), generators.boxes(2))
    plot(solution).figure.canvas.draw()
    with pytest.raises(ValueError, match="misses the mesh"):
        plot(solution, plane=("x", 2))


def test_a_turned_chip_is_sliced_at_half_its_depth():
    turn = Rotation.from_rotvec([0.5, 0.7, 0.3]).as_matrix()
    mesh = generators.boxes((2, 2, 1), (0, 20, 0, 6, 0, 0.5))
    mesh.node[:] = mesh.node @ turn.T
    frame, level = best_plane(solve(StokesProblem(dirichlet={"*": 0}, pressure={"left": 1, "right": 0}), mesh).flow)
    assert level * frame[2] == pytest.approx(0.25 * turn[:, 2])
