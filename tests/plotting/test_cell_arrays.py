"""Any array per cell, as a picture and in a file."""

import meshio
import numpy as np
import pytest
from matplotlib import pyplot as plt

from fealpy_hho_stokes import generators, write_mesh
from fealpy_hho_stokes.plotting import plot_cells


@pytest.mark.parametrize("mesh", [generators.squares(2), generators.boxes(2)])
def test_each_cell_shows_its_own_value(mesh, tmp_path):
    x = mesh.entity_barycenter("cell")[:, 0]
    image = plot_cells(mesh, x, plane=("z", 0.3) if mesh.geo_dimension() == 3 else None).collections[-1]
    is_right = [path.vertices[:, 0].mean() > 0.5 for path in image.get_paths()]
    assert np.allclose(image.get_array(), np.where(is_right, 0.75, 0.25))
    with pytest.raises(ValueError, match="for each of"):
        plot_cells(mesh, x[1:])
    with pytest.raises(ValueError, match="negative"):
        plot_cells(mesh, -x, log=True)
    plt.close("all")

    write_mesh(mesh, tmp_path / "own.vtu", cell_data={"x": x})
    data = meshio.read(tmp_path / "own.vtu").cell_data
    assert np.allclose(data["x"][0], x[data["cell"][0]])
