"""Mesh files, written here by Gmsh, meshio, VTK, SciPy and by hand."""

import re
import warnings

import meshio
import numpy as np
import pytest
from scipy.io import savemat
from support import (
    ROOT,
    SHARED,
    gmsh,
    largest_error,
    needs_gmsh,
    needs_shared,
    polygons_of,
    polynomial_flow,
    shells_of,
    solve,
)

from fealpy_hho_stokes import PolyhedronMesh, generators, read_mesh, refine, write_mesh
from fealpy_hho_stokes.mesh.convert import geometry_of
from fealpy_hho_stokes.quantities.integrals import size

TYP2 = (
    "Vertices\n5\n0 0\n2.0e0 0\n2 1.5e+00\n0 1.5\n3.0e0 0.75\ncells\n2\n4 1 2 3 4\n3 2 5 3\ncenters\n1 0.75\n2.3 0.75\n"
)
MSH = """$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n2\n1 1 "Einlaß $1"\n2 1 "fluid"\n$EndPhysicalNames
$Nodes\n5\n1 0 0 7\n2 2.0e0 0 7\n3 2 1.5e+00 7\n4 0 1.5 7\n9 3.0e0 0.75 7\n$EndNodes
$Elements\n3\n1 1 2 1 1 4 1\n2 3 2 1 1 1 2 3 4\n3 2 2 1 1 2 9 3\n$EndElements\n"""
VTK = """# vtk DataFile Version 3.0\ntitle\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS 5 double
0 0 0\n2.0e0 0 0\n2 1.5e+00 0\n0 1.5 0\n3.0e0 0.75 0\nCELLS 2 9\n4 0 1 2 3\n3 1 4 2\nCELL_TYPES 2\n7\n5\n"""
TEXTS = {"a.typ2": TYP2, "a.msh": MSH, "a.vtk": VTK}
SPELLINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "blank lines": lambda text: (text[:50] + text[50:].replace("\n", " \n\n")).encode(),
    "capitals": lambda text: re.sub(r"(?m)^\$?[A-Za-z]+$", lambda word: word[0].swapcase(), text).encode(),
    "fortran": lambda text: text.replace("e0", "D0").replace("e+", "d+").encode(),
    "headings": lambda text: text.replace("Vertices", "mesh\n  Sommets:").replace("cells", "Control volumes").encode(),
}


def measures(mesh):
    """The measure of the domain, and of each boundary."""
    geometry = geometry_of(mesh)
    named = {name: geometry.face_measure[faces].sum() for name, faces in mesh.boundaries.items()}
    return named | {"domain": geometry.cell_measure.sum(), "all": geometry.face_measure[geometry.boundary_faces].sum()}


def true_size(mesh):
    return size(geometry_of(mesh), geometry_of(mesh).boundary_faces)


def written(folder, name, text):
    (folder / name).write_bytes(text.encode() if isinstance(text, str) else text)
    return folder / name


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("name", TEXTS)
def test_text_as_people_save_it(name, spelling, tmp_path):
    path = tmp_path / f"mein Netz ü {name.upper()}"
    path.write_bytes(SPELLINGS[spelling](TEXTS[name]))
    expected = {"domain": 3.75, "all": 8} | ({"Einlaß $1": 1.5} if name == "a.msh" else {})
    assert measures(read_mesh(path)) == pytest.approx(expected)


@needs_shared
@pytest.mark.parametrize("path", sorted((SHARED / "meshes").glob("*/*")), ids=lambda path: path.name)
def test_meshes_made_by_others(path):
    mesh = read_mesh(path)
    solution = solve(polynomial_flow(mesh.geo_dimension(), 0, traction=()), mesh, 0)
    assert largest_error(solution) < 1e-8
    assert measures(refine(mesh)) == pytest.approx(measures(mesh)) or path.name == "quadratic_tri.msh"
    assert true_size(refine(mesh)) == pytest.approx(true_size(mesh))
    names = {
        "box.msh": {"front", "back", "top"},
        "mixedtriquad.msh": {"boundary"},
        "tagged_gmsh4.msh": {"tagged", "test"},
    }
    assert set(mesh.boundaries) == names.get(path.name, set())


def from_gmsh(path, dim, cells=True, groups=True, fragment=True, **options):
    """Two unit squares or cubes side by side. "ends" overlaps "inlet", 7 has no name, and "cut" is inside."""
    gmsh.initialize(interruptible=False)
    try:
        for name, value in {"General.Terminal": 0, "Mesh.MeshSizeMin": 0.6}.items():
            gmsh.option.setNumber(name, value)
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        occ = gmsh.model.occ
        parts = [(dim, occ.addRectangle(x, 0, 0, 1, 1) if dim == 2 else occ.addBox(x, 0, 0, 1, 1, 1)) for x in (0, 1)]
        if fragment:
            occ.fragment(parts[:1], parts[1:])
        occ.synchronize()

        def at(*xs):
            boxes = (gmsh.model.getEntitiesInBoundingBox(x - 0.1, -1, -1, x + 0.1, 2, 2, dim - 1) for x in xs)
            return [tag for found in boxes for _, tag in found]

        for tag, name, members in [(1, "inlet", at(0)), (2, "ends", at(0, 2)), (7, "", at(2)), (4, "cut", at(1))][
            : 4 * groups
        ]:
            gmsh.model.addPhysicalGroup(dim - 1, members, tag, name)
        for tag in (1, 2) if cells and groups else ():
            gmsh.model.addPhysicalGroup(dim, [1, 2][:tag], tag, f"fluid{tag}")
        gmsh.model.mesh.generate(dim)
        if "NbPartitions" in options:
            gmsh.model.mesh.partition(2)
        gmsh.write(str(path))
    finally:
        gmsh.finalize()
    return path


def whole_box(dim):
    return {"domain": 2, "all": 6 if dim == 2 else 10}


@needs_gmsh
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize(
    "option", [None, "SaveAll", "SaveParametric", "ElementOrder", "SubdivisionAlgorithm", "NbPartitions"]
)
def test_gmsh(dim, binary, version, option, tmp_path):
    options = (
        {option: {"ElementOrder": 2, "NbPartitions": 2, "SubdivisionAlgorithm": dim - 1}.get(option, 1)}
        if option
        else {}
    )
    path = from_gmsh(tmp_path / "a.msh", dim, MshFileVersion=version, Binary=binary, **options)
    mesh = read_mesh(path)
    if option == "SaveAll" and version == 2.2:  # Gmsh drops the groups
        assert measures(mesh) == pytest.approx(whole_box(dim))
        return
    assert measures(mesh) == pytest.approx(whole_box(dim) | {"inlet": 1, "ends": 2, "7": 1})
    assert geometry_of(mesh).face_measure[mesh.sections["cut"]].sum() == pytest.approx(1)


@needs_gmsh
@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize(("dim", "advice"), [(2, "Physical Surface"), (3, "Physical Volume")])
def test_gmsh_groups_on_the_boundary_only(dim, advice, version, tmp_path):
    with pytest.raises(ValueError, match=f"a.msh: .*Add {advice}"):
        read_mesh(from_gmsh(tmp_path / "a.msh", dim, cells=False, MshFileVersion=version))


@needs_gmsh
@pytest.mark.parametrize("suffix", ["msh", "vtk", "mesh", "su2", "inp"])
@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.filterwarnings("ignore:.*names neither faces nor cells")
def test_gmshs_other_formats_without_groups(suffix, dim, tmp_path):
    found = measures(read_mesh(from_gmsh(tmp_path / f"a.{suffix}", dim, groups=False)))
    assert {key: found[key] for key in ("domain", "all")} == pytest.approx(whole_box(dim))


@needs_gmsh
def test_seams_and_slits(tmp_path):
    path = from_gmsh(tmp_path / "a.msh", 2, groups=False, fragment=False)
    with pytest.warns(UserWarning, match=r"near \(1, .*joined"):
        assert measures(read_mesh(path))["all"] == pytest.approx(6)
    assert measures(read_mesh(path, seams="keep"))["all"] == pytest.approx(8)
    path = from_gmsh(path, 2, fragment=False)
    with pytest.warns(UserWarning, match="stay a slit"):
        slit = read_mesh(path)
    write_mesh(refine(slit), tmp_path / "slit.vtu")
    assert measures(read_mesh(tmp_path / "slit.vtu"))["cut"] == pytest.approx(2)
    assert measures(read_mesh(path, seams="join"))["all"] == pytest.approx(6)


def test_an_unlisted_hanging_node(tmp_path):
    text = "v\n8\n0 0\n1 0\n1 1\n0 1\n2 0\n2 .5\n2 1\n1 .5\nc\n3\n4 1 2 3 4\n4 2 5 6 8\n4 8 6 7 3\n"
    with pytest.warns(UserWarning, match="joined"):
        assert measures(read_mesh(written(tmp_path, "a.typ2", text))) == pytest.approx({"domain": 2, "all": 6})


@pytest.mark.parametrize("name", ["a.vtu", "a.vtk", "a.mesh", "a.obj", "a.ply", "a.off", "a.stl"])
def test_meshios_formats(name, tmp_path):
    node = [[0, 3, 0], [1, 3, 0], [1, 3, 2], [0, 3, 2.0]]
    cells, tags = [("triangle", np.array([[0, 1, 2], [0, 2, 3]], dtype=np.int32))], {}
    if name in ("a.vtu", "a.vtk", "a.mesh"):
        cells, tags = [*cells, ("line", [[1, 2]])], {"medit:ref": [np.array([1, 1]), np.array([5])]}
    meshio.write(tmp_path / name, meshio.Mesh(node, cells, cell_data=tags))
    assert measures(read_mesh(tmp_path / name)) == pytest.approx({"domain": 2, "all": 6} | ({"5": 2} if tags else {}))


@pytest.mark.parametrize("suffix", ["vtk", "vtu"])
def test_polyhedra_of_mixed_sizes_from_vtk(suffix, tmp_path):
    import vtk

    mesh, grid, points = generators.voronoi_box(9), vtk.vtkUnstructuredGrid(), vtk.vtkPoints()
    points.SetDataTypeToDouble()
    for point in mesh.node:
        points.InsertNextPoint(point)
    grid.SetPoints(points)
    for shell in shells_of(mesh):
        stream = [len(shell), *(i for face in shell for i in (len(face), *face))]
        ids = vtk.vtkIdList()
        for i in stream:
            ids.InsertNextId(i)
        grid.InsertNextCell(vtk.VTK_POLYHEDRON, ids)
    writer = vtk.vtkUnstructuredGridWriter() if suffix == "vtk" else vtk.vtkXMLUnstructuredGridWriter()
    writer.SetFileName(str(tmp_path / f"a.{suffix}"))
    writer.SetInputData(grid)
    writer.Write()
    assert read_mesh(tmp_path / f"a.{suffix}").entity_measure("cell") == pytest.approx(mesh.entity_measure("cell"))


@pytest.mark.parametrize(("nodes", "cells", "as_matrix"), [("node", "elem", False), ("Node", "Element", True)])
def test_matlab(nodes, cells, as_matrix, tmp_path):
    mesh = generators.squares(2) if as_matrix else generators.voronoi(7)
    rows = np.array([cell + 1.0 for cell in polygons_of(mesh)], dtype=float if as_matrix else object)
    savemat(tmp_path / "a.mat", {nodes: mesh.node, cells: rows})
    assert read_mesh(tmp_path / "a.mat").entity_measure("cell") == pytest.approx(mesh.entity_measure("cell"))


def as_rf(mesh):
    node = "".join(f"{i} {x!r} {y!r} {z!r}\n" for i, (x, y, z) in enumerate(mesh.node.tolist()))
    ele = ""
    for i, shell in enumerate(shells_of(mesh)):
        ele += f"{i} {len(shell)}\n" + "".join(
            f"{j} {len(f)} {' '.join(map(str, sorted([f, f[::-1]])[0]))}\n" for j, f in enumerate(shell)
        )
    return {"a.node": f"# nodes\n{len(mesh.node)} 3 0 0\n{node}", "a.ele": f"{mesh.number_of_cells()} 0 # cells\n{ele}"}


def test_rf_and_tetgen_pairs(tmp_path):
    mesh = generators.voronoi_box(5)
    for path in [written(tmp_path, name, text) for name, text in as_rf(mesh).items()]:
        assert read_mesh(path).entity_measure("cell") == pytest.approx(mesh.entity_measure("cell"))
    written(tmp_path, "b.node", "4 3 0 1\n1 0 0 0 1\n2 1 0 0 1\n3 0 1 0 1\n4 0 0 6 1\n")
    with pytest.raises(ValueError, match="b.ele is missing"):
        read_mesh(tmp_path / "b.node")
    assert measures(read_mesh(written(tmp_path, "b.ele", "1 4 0\n1 1 2 3 4\n")))["domain"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.typ2", TYP2[:60], "cut off"),
        ("a.typ2", TYP2.replace("2 5 3", "2 6 3"), "out of range"),
        ("a.typ2", TYP2.replace("\n5\n", "\n5000000000000\n"), "beyond the file's size"),
        ("a.typ2", TYP2.replace("0.75\ncells", "0,75\ncells"), "expected a number.*0,75"),
        ("a.msh", MSH[:-30], "cut off"),
        ("a.msh", MSH.replace("2 9 3", "2 8 3"), "out of range"),
        ("a.msh", MSH.replace("$Nodes\n5", "$Nodes\n5000000000000"), "beyond the file's size"),
        ("a.msh", MSH.replace("0.75 7", "0.75 8"), "surface in space"),
        ("a.msh", "", "empty"),
        ("a.msh", "hello", "unknown format"),
        ("a.vtk", VTK[:-25], "damaged or incomplete"),
        ("a.vtk", VTK.replace("1 4 2", "1 5 2"), "out of range|damaged"),
        ("a.vtk", VTK.replace("POINTS 5", "POINTS 2000000000"), "damaged or incomplete"),
        ("a.vtu", "<VTKFile type='UnstructuredGrid'><Unstr", "cut off"),
        ("a.off", "OFF\n2000000000 1 0\n0 0 0\n", "beyond|cut off"),
        ("a.mat", "not MATLAB", "damaged|cut off"),
        ("a.xyz", "1 2 3", "unknown format"),
        ("a.geo", "Point(1) = {0, 0, 0};", "no surfaces or solids|Gmsh needs"),
    ],
    ids=lambda value: value[:14],
)
def test_faulty_files(name, text, cause, tmp_path, capfd):
    with pytest.raises(ValueError, match=f"{name}: .*({cause})"):
        read_mesh(written(tmp_path, name, text))
    assert capfd.readouterr() == ("", "")


def test_a_missing_file(tmp_path):
    with pytest.raises(ValueError, match="none.msh: No such file"):
        read_mesh(tmp_path / "none.msh")


def damaged(data, rng):
    start = int(rng.integers(len(data)))
    words = list(re.finditer(rb"\S+", data))
    word = words[rng.integers(len(words))]
    odd = [
        b"-1",
        b"0",
        b"1",
        b"2",
        b"3",
        b"7",
        b"1e400",
        b"nan",
        b"0.5",
        b"99999999999999999999",
        b"x",
        b"",
        b"1e40",
        b"1e-300",
    ]
    return [
        data[:start],
        data[:start] + data[start + int(rng.integers(1, 40)) :],
        data[:start] + data[max(start - 30, 0) :],
        data[:start] + rng.bytes(1) + data[start + 1 :],
        data[:start] + b"\xff\xff\xff\x7f" + data[start + 4 :],
        *[data[: word.start()] + odd[rng.integers(len(odd))] + data[word.end() :]] * 4,
    ][rng.integers(9)]


@pytest.mark.parametrize(
    "kind",
    [
        "typ2",
        "node",
        "ele",
        "msh",
        *(pytest.param(k, marks=needs_gmsh) for k in ("2.2 1 2", "4.1 0 2", "4.1 1 2", "4.1 0 3")),
    ],
)
def test_damaged_files_give_a_mesh_or_a_value_error(kind, tmp_path):
    for name, text in (TEXTS | as_rf(generators.voronoi_box(3))).items():
        written(tmp_path, name, text)
    path = tmp_path / f"a.{kind}"
    if " " in kind:
        version, binary, dim = kind.split()
        path = from_gmsh(tmp_path / "a.msh", int(dim), MshFileVersion=float(version), Binary=int(binary))
    data, rng, outcomes = path.read_bytes(), np.random.default_rng(0), set()
    for _ in range(250):
        path.write_bytes(damaged(data, rng))
        if path.suffix == ".msh" and not path.read_bytes().startswith(data[:15]):
            continue  # it would go to meshio
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            try:
                outcomes.add(bool(geometry_of(read_mesh(path)).cell_measure.min() > 0))
            except ValueError as error:
                outcomes.add(path.name in str(error) and "refused")
    assert outcomes == {True, "refused"}


def test_the_shipped_meshes():
    assert measures(read_mesh(ROOT / "demos/cases/cylinder.msh"))["walls"] == pytest.approx(60)
    assert isinstance(read_mesh(ROOT / "demos/cases/sphere.msh"), PolyhedronMesh)
