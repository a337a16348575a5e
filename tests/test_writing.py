import numpy as np
import pytest
from support import ROOT, estimate, moved, polynomial_flow, solve
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader, vtkXMLUnstructuredGridWriter

from fealpy_hho_stokes import Circle, generators, read_mesh, refine, write_mesh
from fealpy_hho_stokes.io import vtu
from fealpy_hho_stokes.mesh.convert import geometry_of

NAME = '</Name> "é" =1+1 $x$'


def read_with_vtk(path):
    reader, sizes = vtkXMLUnstructuredGridReader(), vtkCellSizeFilter()
    reader.SetFileName(str(path))
    sizes.SetInputConnection(reader.GetOutputPort())
    sizes.Update()
    return sizes.GetOutput()


def named_mesh(dim):
    mesh = refine(generators.distorted_dual(2) if dim == 2 else generators.voronoi_box(6), [1])
    mesh.boundaries[NAME] = np.append(mesh.boundaries["left"], mesh.boundaries["top"])
    return mesh


def places(mesh):
    center = geometry_of(mesh).face_center.round(10)
    return {name: sorted(map(tuple, center[faces])) for name, faces in mesh.boundaries.items()}


@pytest.mark.parametrize("subdivisions", [0, 1, 3])
@pytest.mark.parametrize("dim", [2, 3])
def test_a_solution_reads_back(dim, subdivisions, tmp_path):
    pde, mesh, path = polynomial_flow(dim, 2), named_mesh(dim), tmp_path / "größe 1.vtu"
    solution = solve(pde, mesh, 2)
    solution.to_vtk(path, subdivisions=subdivisions)
    grid = read_with_vtk(path)
    points = vtk_to_numpy(grid.GetPoints().GetData())[:, :dim]
    velocity, pressure, vorticity = (
        vtk_to_numpy(grid.GetPointData().GetArray(n)) for n in ("velocity", "pressure", "vorticity")
    )
    slope = pde.grad_velocity(points)
    curl = slope[:, 1, 0] - slope[:, 0, 1]
    if dim == 3:
        curl = np.stack([slope[:, 2, 1] - slope[:, 1, 2], slope[:, 0, 2] - slope[:, 2, 0], curl], axis=1)
    assert velocity[:, :dim] == pytest.approx(pde.velocity(points), abs=1e-9) and not velocity[:, dim:].any()
    assert pressure == pytest.approx(pde.pressure(points), abs=1e-9) and vorticity == pytest.approx(curl, abs=1e-9)
    sizes = vtk_to_numpy(grid.GetCellData().GetArray("Area" if dim == 2 else "Volume"))
    assert sizes.min() > 0 and sizes.sum() == pytest.approx(1, rel=1e-6)
    assert set(vtk_to_numpy(grid.GetCellData().GetArray("eta"))) == set(estimate(solution).eta)

    again = read_mesh(path)
    assert places(again) == places(mesh) and np.array_equal(again.node, mesh.node)
    assert again.entity_measure("cell") == pytest.approx(mesh.entity_measure("cell"))


def test_shapes_are_kept_and_other_projections_are_missed(tmp_path):
    mesh = generators.squares(2)
    mesh.projections = {"top": Circle((0.5, -9), 10), "left": lambda points: points}
    write_mesh(mesh, tmp_path / "a.vtu")
    with pytest.warns(UserWarning, match="'left' had a projection"):
        assert read_mesh(tmp_path / "a.vtu").projections == {"top": Circle((0.5, -9), 10)}


@pytest.mark.parametrize("dim", [2, 3])
def test_the_legacy_format(dim, tmp_path):
    mesh = named_mesh(dim)
    solve(polynomial_flow(dim, 0), mesh, 0).to_vtk(tmp_path / "a.vtk")
    assert (tmp_path / "a.vtk").read_bytes().startswith(b"# vtk DataFile")
    assert places(read_mesh(tmp_path / "a.vtk")) == places(mesh)


def test_names_survive_being_saved_again_by_vtk(tmp_path):
    mesh, writer = named_mesh(2), vtkXMLUnstructuredGridWriter()
    write_mesh(mesh, tmp_path / "a.vtu")
    writer.SetInputData(read_with_vtk(tmp_path / "a.vtu"))
    writer.SetFileName(str(tmp_path / "b.vtu"))
    writer.Write()
    assert places(read_mesh(tmp_path / "b.vtu")) == places(mesh)


@pytest.mark.parametrize(("name", "cells"), [("mesh2d", 7), ("subdivided3d", 2)])
def test_files_of_format_1_open(name, cells):
    mesh = read_mesh(ROOT / "tests/data" / f"format1_{name}.vtu")
    assert mesh.number_of_cells() == cells and mesh.projections == {"top": Circle((0.5, -9), 10)}
    assert mesh.entity_measure("face", mesh.boundaries["left"]).sum() == pytest.approx(1)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    path, mesh = tmp_path / "a.vtu", generators.squares(2)
    write_mesh(mesh, path)
    before = path.read_bytes()

    def interrupted(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(vtu, "in_space", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_mesh(moved(mesh, np.exp), path)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]
    with pytest.raises(ValueError, match="must end in .vtu"):
        write_mesh(mesh, tmp_path / "a.txt")
