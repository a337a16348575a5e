import json
import os

import meshio
import numpy as np
import pytest
from support import ROOT, estimate, moved, polynomial_flow, solve
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader, vtkXMLUnstructuredGridWriter

from fealpy_hho_stokes import Circle, Cylinder, HHOStokesModel, StokesProblem, generators, read_mesh, refine, write_mesh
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


def test_a_file_of_format_2_opens_with_its_regions_and_its_shape():
    """A disc of radius 1, meshed at order 3."""
    mesh = read_mesh(ROOT / "tests/data/format2_disc.vtu")
    assert len(mesh.regions["fluid"]) == mesh.number_of_cells() == 7
    pde = StokesProblem(dirichlet={"rim": ["-y", "x"]}, source=[0, -1])
    assert HHOStokesModel(pde=pde, mesh=mesh).solve().force("rim")[1] == pytest.approx(-np.pi, rel=1e-3)
    assert (mesh.patches.deviation > 0).all()


def test_merged_cells_are_saved_with_their_parts(tmp_path):
    mesh = generators.squares((2, 20), (-0.5, 0.5, 0, 0.1))
    mesh.node[:, 1] += np.sqrt(4 - mesh.node[:, 0] ** 2) - 2
    mesh = generators.extrude(mesh, 1)
    mesh.projections["bottom"] = Circle((0, -2), 2)
    model = HHOStokesModel(pde=StokesProblem(source=["y", 0, 0], dirichlet={"*": 0}), mesh=mesh)
    model.run["adaptive"](tol=None, maxit=1)
    write_mesh(model.mesh, tmp_path / "a.vtu")
    again = read_mesh(tmp_path / "a.vtu")
    assert again.number_of_cells() < 40 == len(again.parts.cell)
    assert np.bincount(again.parts.cell).tolist() == np.bincount(model.mesh.parts.cell).tolist()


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


@pytest.mark.parametrize("name", ["a.vtu", "a.vtk"])
@pytest.mark.parametrize("dim", [2, 3])
def test_meshio_gives_each_cell_its_own_data(dim, name, tmp_path):
    solution = solve(StokesProblem(source=["y^3", "x^2", "0"][:dim], dirichlet={"*": 0}), named_mesh(dim))
    solution.to_vtk(tmp_path / name)
    grid, geometry = meshio.read(tmp_path / name), solution.space.geometry
    number, eta = (np.concatenate(grid.cell_data[key]).ravel() for key in ("cell", "eta"))
    assert np.array_equal(eta, estimate(solution).eta[number]) and len(set(number)) == geometry.cell_count
    middles = [
        grid.points[np.unique(np.hstack(cell))].mean(axis=0)[:dim] for block in grid.cells for cell in block.data
    ]
    assert np.array_equal(solution.space.locator(np.array(middles)), number)


def format_of(path):
    header = read_with_vtk(path).GetFieldData().GetArray("hho_stokes:header")
    return json.loads(vtk_to_numpy(header).tobytes())["format"]


@pytest.mark.parametrize("name", ["a.vtu", "a.vtk"])
def test_only_regions_and_new_shapes_need_format_2(name, tmp_path):
    mesh = named_mesh(3)
    write_mesh(mesh, tmp_path / "old.vtu")
    mesh.regions, mesh.projections = {NAME: np.array([0, 3])}, {"top": Cylinder((0, 0.5, -99), (1, 0, 0), 100)}
    for path in (tmp_path / "new.vtu", tmp_path / name):
        write_mesh(mesh, path)
    again = read_mesh(tmp_path / name)
    assert again.regions[NAME].tolist() == [0, 3] and again.projections == mesh.projections
    assert (format_of(tmp_path / "old.vtu"), format_of(tmp_path / "new.vtu")) == (1, 2)


@pytest.mark.skipif(os.name != "posix", reason="needs modes and named pipes")
def test_a_file_keeps_its_mode_and_a_pipe_stays_a_pipe(tmp_path):
    mesh, path, pipe = generators.squares(1), tmp_path / "a.vtu", tmp_path / "pipe.vtu"
    path.touch(0o600)
    write_mesh(mesh, path)
    assert path.stat().st_mode & 0o777 == 0o600
    os.mkfifo(pipe)
    with pytest.raises(OSError, match="cannot write .*pipe.vtu"):
        write_mesh(mesh, pipe)
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_mesh(mesh, pipe)
        assert reader.read() == path.read_bytes() and pipe.is_fifo()


def test_a_file_that_is_held_open_gets_a_twin(tmp_path, monkeypatch):
    def replace(source, target, replace=os.replace):
        if target.name == "a.vtu":
            raise PermissionError(13, "in use")
        replace(source, target)

    monkeypatch.setattr(os, "replace", replace)
    with pytest.warns(UserWarning, match="a.vtu is in use.*a.new.vtu"):
        write_mesh(generators.squares(2), tmp_path / "a.vtu")
    assert read_mesh(tmp_path / "a.new.vtu").number_of_cells() == 4
