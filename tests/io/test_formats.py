"""Each format with its names. Unless stated, a mesh is two unit squares or cubes in a row, from x = 0 to x = 2."""

import gzip
import shutil
import warnings

import meshio
import numpy as np
import pytest
from bodies import meshed, meshing
from scipy.io import netcdf_file
from support import ROOT, largest_error, needs_gmsh, polynomial_flow, solve
from test_reading import damaged, from_gmsh, measures, whole_box, written

from fealpy_hho_stokes import read_mesh
from fealpy_hho_stokes.mesh.convert import geometry_of

FILES, TOOLS = ROOT / "tests/data/files", ROOT / "tests/data/tools"
STRIP = np.array([[0, 0], [1, 0], [2, 0], [0, 1], [1, 1], [2, 1.0]])


def places(mesh):
    """The measure and the mean x of each boundary and region."""
    geometry = geometry_of(mesh)
    kinds = {
        "": (mesh.boundaries, geometry.face_measure, geometry.face_center),
        "region ": (mesh.regions, geometry.cell_measure, geometry.cell_center),
    }
    return {
        kind + name: (round(measure[own].sum(), 9), round(np.average(center[own, 0], weights=measure[own]), 9))
        for kind, (groups, measure, center) in kinds.items()
        for name, own in groups.items()
    }


def assert_named(mesh, inlet, outlet, near=None, far=None):
    expected = {inlet: (1, 0), outlet: (1, 2)} | (
        {f"region {near}": (1, 0.5), f"region {far}": (1, 1.5)} if near else {}
    )
    assert places(mesh).items() >= expected.items()
    assert measures(mesh)["all"] == pytest.approx(whole_box(mesh.geo_dimension())["all"])


ENDS = {"inlet": (1, 0), "outlet": (1, 1)}


@pytest.mark.filterwarnings("ignore:.*They were joined")
@pytest.mark.parametrize(
    ("name", "cells", "area", "named"),
    [
        ("elset_shift2.inp", 1, 1, ENDS),
        ("surface.inp", 1, 1, ENDS),
        ("sets.vtu", 2, 1, ENDS | {"region fluid": (1, 0.5)}),
        ("names.su2", 1, 1, ENDS | {"wall": (1, 0.5)}),
        ("two_parts.inp", 2, 3, {}),
        *((name, 1, 1, {}) for name in ("refpoint.inp", "include.inp", "included.inp", "cpe4.inp", "metadata.vtk")),
        ("gmsh40.msh", 1, 1, {"7": (1, 0), "region 8": (1, 0.5)}),
        ("ghost.pvtu", 4, 4, {}),
        ("fluent2d.msh", 1, 1, {"wall": (4, 0.5), "region 2": (1, 0.5)}),
        ("freefem.msh", 2, 1, {"1": (1, 0.5), "2": (1, 1), "3": (1, 0.5), "4": (1, 0), "region 0": (1, 0.5)}),
        ("plain.xdmf", 2, 1, {}),
    ],
)
def test_small_files(name, cells, area, named):
    mesh = read_mesh(FILES / name)
    assert (mesh.number_of_cells(), places(mesh)) == (cells, named) and measures(mesh)["domain"] == pytest.approx(area)


def test_a_moved_instance():
    assert sorted(set(read_mesh(FILES / "instance_moved.inp").node[:, 0])) == [10, 11]


def test_a_disc_that_was_not_subtracted():
    with pytest.raises(ValueError, match=r"overlap near \(0\.\d+, 0\.\d+\).*not subtracted"):
        read_mesh(FILES / "uncut2d.msh")


@needs_gmsh
@pytest.mark.parametrize("x", [0.5, 1])
def test_a_ball_that_was_not_subtracted(x):
    with meshing(MeshSizeMax=0.4) as occ, pytest.raises(ValueError, match="overlap near .*not subtracted"):
        occ.addBox(0, 0, 0, 1, 1, 1), occ.addSphere(x, 0.5, 0.5, 0.2)
        meshed(3, [])


@pytest.mark.parametrize(
    ("name", "dim", "names"),
    [
        ("foam_plane", 2, "inlet outlet near far"),
        ("foam_binary", 3, "inlet outlet near far"),
        ("foam_dual", 3, "inlet outlet"),
        ("fluent3d.msh", 3, "inlet outlet"),
        *((name, 2, "1 2 1 2") for name in ("freefem2d.msh", "dolfin2d.xml", "fenics2d.xdmf")),
        *((name, 3, "1 2 1 2") for name in ("freefem3d.mesh", "tetgen1.node", "tetgen2.ele")),
        *((name, 3, "1 2 1 2") for name in ("dolfin3d.xml", "fenics3d.xdmf")),
    ],
)
def test_files_from_their_own_tools(name, dim, names):
    mesh = read_mesh(TOOLS / name)
    assert_named(mesh, *names.split())
    assert largest_error(solve(polynomial_flow(dim, 0), mesh, 0)) < 1e-9


def test_an_openfoam_case_with_zipped_files(tmp_path):
    folder = shutil.copytree(TOOLS / "foam_plane", tmp_path / "constant/polyMesh")
    for path in list(folder.iterdir()):
        path.with_suffix(".gz").write_bytes(gzip.compress(path.read_bytes()))
        path.unlink()
    for path in (tmp_path, folder, written(tmp_path, "case.foam", "")):
        assert_named(read_mesh(path), "inlet", "outlet", "near", "far")


@needs_gmsh
@pytest.mark.filterwarnings("ignore:.*dropped")
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize(
    ("name", "options"),
    [("a.med", {}), ("a.unv", {}), ("a.inp", {}), ("a.su2", {}), ("a.msh", {"MshFileVersion": 4.0})],
)
def test_names_as_gmsh_exports_them(name, options, dim, tmp_path):
    found = places(read_mesh(from_gmsh(tmp_path / name, dim, **options)))
    assert found["inlet"] == (1, 0) and found["ends"] == (2, 1)
    assert name == "a.su2" or (found["region fluid1"], found["region fluid2"]) == ((1, 0.5), (2, 1))


@pytest.mark.parametrize("name", ["a.vtu", "a.xdmf", "a.med", "a.mesh"])
def test_tags_as_meshio_exports_them(name, tmp_path):
    cells = [("quad", [[0, 1, 4, 3], [1, 2, 5, 4]]), ("line", [[0, 3], [2, 5]])]
    if name == "a.vtu":
        sets = {"inlet": [[], [0]], "outlet": [[], [1]], "near": [[0], []], "far": [[1], []]}
        mesh = meshio.Mesh(STRIP, cells, cell_sets={k: [np.array(o, dtype=int) for o in v] for k, v in sets.items()})
    else:
        mesh = meshio.Mesh(STRIP, cells, cell_data={"cell_tags": [np.array([3, 4]), np.array([1, 2])]})
        mesh.cell_tags = {1: ["inlet"], 2: ["outlet"], 3: ["near"], 4: ["far"]}
    meshio.write(tmp_path / name, mesh)
    assert_named(
        read_mesh(tmp_path / name), *("inlet outlet near far" if name in ("a.vtu", "a.med") else "1 2 3 4").split()
    )


def write_exodus(path, dim):
    """The variables that the Exodus II manual lists, for two blocks and two side sets."""
    node = STRIP if dim == 2 else np.vstack([np.pad(STRIP, ((0, 0), (0, 1)), constant_values=z) for z in (0, 1)])
    cells = np.array([[1, 2, 5, 4], [2, 3, 6, 5]])
    cells = cells if dim == 2 else np.hstack([cells, cells + 6])
    with netcdf_file(path, "w", version=2) as file:
        file.title, file.floating_point_word_size, file.file_size = "two cells", np.int32(8), np.int32(1)
        file.api_version = file.version = np.float32(5.1)
        sizes = {"time_step": None, "len_string": 33, "len_name": 33, "num_dim": dim, "num_nodes": len(node)}
        sizes |= {"num_elem": 2, "num_el_blk": 2, "num_side_sets": 2}
        for i in "12":
            sizes |= {f"num_el_in_blk{i}": 1, f"num_nod_per_el{i}": 2**dim, f"num_side_ss{i}": 1}
        for name, size in sizes.items():
            file.createDimension(name, size)

        def put(name, kind, shape, values):
            variable = file.createVariable(name, kind, shape.split())
            variable[:] = values
            return variable

        for axis, values in zip("xyz", node.T):
            put(f"coord{axis}", "d", "num_nodes", values)
        for kind, size, names in (("eb", "num_el_blk", ["near", "far"]), ("ss", "num_side_sets", ["inlet", "outlet"])):
            put(f"{kind}_status", "i", size, 1)
            put(f"{kind}_prop1", "i", size, [10, 20]).name = "ID"
            put(f"{kind}_names", "c", f"{size} len_name", np.array(names, "S33").view("S1").reshape(2, -1))
        for i, side in ((1, 4), (2, 2)):
            block = put(f"connect{i}", "i", f"num_el_in_blk{i} num_nod_per_el{i}", cells[i - 1])
            block.elem_type = "QUAD4" if dim == 2 else "HEX8"
            put(f"elem_ss{i}", "i", f"num_side_ss{i}", i)
            put(f"side_ss{i}", "i", f"num_side_ss{i}", side)
    return path


@pytest.mark.parametrize("dim", [2, 3])
def test_exodus(dim, tmp_path):
    assert_named(read_mesh(write_exodus(tmp_path / "a.exo", dim)), "inlet", "outlet", "near", "far")


ABAQUS = """*Heading
** a comment
*PART, NAME="a box"
*Node
1, 0, 0, 0
2, 1., 0, 0
3, 1, 1
4, 0, 1
*NODE, nset=lid
15, 0, 0, 1
16, 1, 0, 1
17, 1, 1, 1
18, 0, 1, 1
*Element, type=C3D8R, elset=all
7, 1, 2, 3, 4,
15, 16, 17, 18
*End Part
*Assembly, name=Assembly
*Instance, name=one, part="a box"
*End Instance
*Instance, name=two, part="A BOX"
1, 0, 0
1.5, 0.5, 0, 1.5, 0.5, 1, 90
*End Instance
*Elset, elset=near, instance=one, generate
1, 9, 3
*Elset, elset=far
two.all
*Nset, nset=inlet, instance=one
1, 4, 15, 18
*Surface, type=ELEMENT, name=outlet
two.7, S3
*End Assembly
"""
FLUENT = """(0 "two cells (mixed)")\n(2 2)\n(10 (0 1 6 0 2))\n(12 (0 1 2 0))\n(13 (0 1 7 0))
(10 (1 1 6 1 2)(\n0 0\n1 0\n2 0\n0 1\n1 1\n2 1))\n(12 (a 1 1 1 3))\n(12 (b 2 2 1 0)(3))
(13 (2 1 1 2 2)(\n2 5 1 2))\n(13 (3 2 2 a 0)(\n2 4 1 1 0))\n(13 (4 3 3 5 2)(\n3 6 2 0))
(13 (5 4 7 3 2)(\n1 2 1 0\n2 3 2 0\n6 5 2 0\n5 4 1 0))
(45 (10 fluid near)())\n(45 (11 fluid far)())\n(39 (3 velocity-inlet inlet)())\n(45 (4 pressure-outlet outlet)())
"""
SU2 = """% two cells\nNDIME= 2\nNELEM= 2\n9 0 1 4 3 0\n9 1 2 5 4 1\nNPOIN= 6\n0 0\n1 0\n2 0\n0 1\n1 1\n2 1\nNMARK= 2
MARKER_TAG= inlet\nMARKER_ELEMS= 1\n3 0 3\nMARKER_TAG= 1\nMARKER_ELEMS= 1\n3 2 5\n"""
TRIANGLE = {
    "a.node": "6 2 0 0\n" + "".join(f"{i} {x} {y}\n" for i, (x, y) in enumerate(STRIP, 1)),
    "a.ele": "4 3 1\n1 1 2 5 1\n2 1 5 4 1\n3 2 3 6 2\n4 2 6 5 2\n",
}


@pytest.mark.filterwarnings("ignore:.*They were joined")
def test_abaqus_with_a_turned_instance(tmp_path):
    mesh = read_mesh(written(tmp_path, "a.inp", ABAQUS))
    assert_named(mesh, "inlet", "outlet", "near", "far")
    assert [places(mesh)[name] for name in ("lid", "one.lid", "two.lid")] == [(2, 1), (1, 0.5), (1, 1.5)]


@pytest.mark.parametrize("kind", ["CPS4R", "CPE4H", "CAX4", "DC2D4", "S4R", "M3D4", "CPEG4", "AC2D4", "CPE3", "CPS3"])
def test_abaqus_plane_elements(kind, tmp_path):
    corners = 3 if kind.endswith("3") else 4
    text = f"*Node\n1,0,0\n2,1,0\n3,1,1\n4,0,1\n*Element,type={kind}\n1,{'1,2,3,4'[: 2 * corners - 1]}\n"
    assert measures(read_mesh(written(tmp_path, "a.inp", text)))["domain"] == pytest.approx(corners / 2 - 1)


def test_fluent_in_2d_and_su2(tmp_path):
    assert_named(read_mesh(written(tmp_path, "a.msh", FLUENT)), "inlet", "outlet", "near", "far")
    assert_named(read_mesh(written(tmp_path, "a.su2", SU2)), "inlet", "1")


@pytest.mark.parametrize(("name", "start"), [("a.edge", ""), ("a.poly", "0 2 0 1\n")])
def test_triangles_markers(name, start, tmp_path):
    for own, text in (TRIANGLE | {name: start + "3 1\n1 1 4 1\n2 3 6 2\n3 2 5 0\n0\n"}).items():
        written(tmp_path, own, text)
    assert_named(read_mesh(tmp_path / "a.ele"), "1", "2", "1", "2")


def test_names_that_cannot_come_through_are_named(tmp_path):
    shutil.copy(TOOLS / "dolfin2d.xml", tmp_path / "a.xml")
    markers = (
        '<dolfin><mesh_function type="uint" dim="1" size="1"><entity index="0" value="1"/></mesh_function></dolfin>'
    )
    written(tmp_path, "a_facet_region.xml", markers)
    with pytest.warns(UserWarning, match="'a_facet_region.xml' is dropped"):
        read_mesh(tmp_path / "a.xml")
    with pytest.warns(UserWarning, match="'corner' is dropped, since its nodes span no boundary face"):
        read_mesh(written(tmp_path, "a.inp", (FILES / "cpe4.inp").read_text() + "\n*Nset, nset=corner\n1\n"))
    with pytest.warns(UserWarning, match="renamed to 'star'"):
        assert_named(read_mesh(written(tmp_path, "a.su2", SU2.replace("inlet", "*"))), "star", "1")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.inp", "*Node\n1,0,0\n*Ngen\n1,5"),
        ("a.inp", "*Node\n1,0,0\n*Element,type=MASS\n1,1"),
        ("a.su2", "NZONE= 2\n" + SU2 + SU2),
        ("a.cas", FLUENT + "(58 (1 1 a b)(4 2 3 4 5))"),
        ("a.cgns", "some data"),
        ("a.xml", "<svg/>"),
    ],
)
def test_what_is_not_supported_is_not_called_damaged(name, text, tmp_path):
    with pytest.raises(ValueError, match="not supported") as error:
        read_mesh(written(tmp_path, name, text))
    assert "damaged" not in str(error.value)


@pytest.mark.parametrize(
    "name",
    [
        *("a.inp", "a.cas", "a.su2", "a.edge", "fluent3d.msh", "freefem2d.msh", "tetgen1.face", "tetgen2.ele"),
        *("foam_plane", "foam_binary", "foam_dual"),
        *(pytest.param(name, marks=needs_gmsh) for name in ("a.unv", "a.msh")),
    ],
)
def test_garbled_files_give_a_mesh_or_a_value_error(name, tmp_path):
    folder = shutil.copytree(TOOLS, tmp_path / "tools")
    for own, text in (TRIANGLE | {"a.inp": ABAQUS, "a.cas": FLUENT, "a.su2": SU2, "a.edge": "1 1\n1 1 4 1\n"}).items():
        written(folder, own, text)
    path, rng, outcomes = folder / name, np.random.default_rng(0), set()
    if not path.exists():
        from_gmsh(path, 2, MshFileVersion=4.0, ElementOrder=2)
    parts = sorted(path.iterdir()) if path.is_dir() else [path]
    for trial in range(200):
        data = (part := parts[trial % len(parts)]).read_bytes()
        start = data.find(b"FoamFile") + 1  # a long comment stands before it
        part.write_bytes(data[:start] + damaged(data[start:], rng))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            try:
                mesh = read_mesh(path.with_suffix(".node") if path.suffix in (".edge", ".face") else path)
                outcomes.add(bool(geometry_of(mesh).cell_measure.min() > 0))
            except ValueError as error:
                outcomes.add(path.stem in str(error) and "refused")
        part.write_bytes(data)
    assert outcomes == {True, "refused"}
