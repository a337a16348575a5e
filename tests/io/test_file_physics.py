"""What a file says beyond its cells must come through: walls, solids, masks, parts, names and an axis."""

import gzip
import shutil

import h5py
import meshio
import numpy as np
import pytest
from scipy.io import netcdf_file
from support import needs_gmsh, solve
from test_formats import STRIP, TOOLS, assert_named, places, write_exodus
from test_reading import from_gmsh, written

from fealpy_hho_stokes import StokesProblem, generators, read_mesh, submesh
from fealpy_hho_stokes.cli import main
from fealpy_hho_stokes.io.formats.sandbox import size_with_partners
from fealpy_hho_stokes.mesh.cells.node_orders import NODE_ORDERS, corners_first
from fealpy_hho_stokes.mesh.convert import geometry_of


def fluent(folder, zones, cell_kinds=("fluid", "fluid"), middle=("2 5 1 2",)):
    """Two unit squares in a row. `zones` are the types and names of the faces `middle` between them."""
    rows = [("a", "velocity-inlet inlet", ["4 1 1 0"]), ("5", "pressure-outlet outlet", ["3 6 2 0"])]
    rows += [("3", "wall walls", ["1 2 1 0", "2 3 2 0", "5 4 1 0", "6 5 2 0"])]
    rows += [("2" if "interior" in zone else "3", zone, [face]) for zone, face in zip(zones, middle)]
    text = "(2 2)\n(10 (1 1 6 1 2)(\n" + "\n".join(f"{x} {y}" for x, y in STRIP) + "))\n"
    first = 1
    for zone, (kind, declared, faces) in enumerate(rows, 4):
        text += (
            f"(13 ({zone} {first} {first + len(faces) - 1} {kind} 2)({' '.join(faces)}))\n(45 ({zone} {declared})())\n"
        )
        first += len(faces)
    for cell, (kind, name) in enumerate(zip(cell_kinds, ("near", "far")), 1):
        text += f"(12 ({cell + 1} {cell} {cell} 1 3))\n(45 ({cell + 1} {kind} {name})())\n"
    return written(folder, "a.msh", text.encode("cp1252"))


SHADOWED = {"zones": ["wall plate", "wall shadow"], "middle": ["2 5 1 0", "5 2 2 0"]}


def test_a_wall_between_two_cells_stops_the_flow(tmp_path):
    mesh = read_mesh(fluent(tmp_path, ["wall entrée"]))
    assert places(mesh)["entrée"] == (2, 1)
    solution = solve(StokesProblem(dirichlet={"*": 0}, pressure={"inlet": 1, "outlet": 0}), mesh)
    assert solution.flux("outlet") == pytest.approx(0, abs=1e-12)
    assert solution.force("entrée") == pytest.approx([1, 0])
    assert "entrée" in read_mesh(tmp_path / "a.msh", seams="join").sections


def test_a_wall_and_its_shadow_each_name_one_side(tmp_path):
    mesh = read_mesh(fluent(tmp_path, **SHADOWED))
    normal = geometry_of(mesh).face_normal
    assert [normal[mesh.boundaries[name]].tolist() for name in ("plate", "shadow")] == [[[1, 0]], [[-1, 0]]]


def test_a_solid_zone_is_left_out_with_its_side_of_the_wall(tmp_path):
    with pytest.warns(UserWarning, match="solid are left out: 'far'"):
        mesh = read_mesh(fluent(tmp_path, cell_kinds=("fluid", "solid"), **SHADOWED))
    assert places(mesh) == {"inlet": (1, 0), "plate": (1, 1), "walls": (2, 0.5), "region near": (1, 0.5)}
    with pytest.warns(UserWarning, match="all its cells solid"):
        assert read_mesh(fluent(tmp_path, ["interior inside"], ("solid", "solid"))).number_of_cells() == 2


def test_an_axis_is_warned_of_unless_the_case_knows(tmp_path, capsys):
    path = fluent(tmp_path, ["interior inside"])
    path.write_bytes(path.read_bytes().replace(b"velocity-inlet", b"axis"))
    with pytest.warns(UserWarning, match='axisymmetric = "x"'):
        read_mesh(path)
    with pytest.warns(UserWarning, match='axisymmetric = "y"'):
        read_mesh(written(tmp_path, "a.inp", SQUARE.replace("CPE4", "CAX4R")))
    case = 'mesh = "a.inp"\naxisymmetric = "y"\nforce = [0, 1]\n[boundary."*"]\nvelocity = 0\n'
    assert main(["solve", str(written(tmp_path, "a.toml", case))]) == 0
    assert "plane flow" not in capsys.readouterr().err


def test_binary_fluent_as_ansys_meshing_writes_it(tmp_path):
    text = fluent(tmp_path, ["interior inside"]).read_bytes()
    nodes = b"(3010 (1 1 6 1 2)\n(" + STRIP.tobytes() + b"\r\n)\nEnd of Binary Section 3010)\n"
    text = b"(2 2)\n" + nodes + text[text.index(b"(13") :]
    text = text.replace(b"(12 (2 1 1 1 3))", b"(2012 (2 1 1 1 3)\nEnd of Binary Section 2012)")
    assert_named(read_mesh(written(tmp_path, "b.msh", text)), "inlet", "outlet", "near", "far")


def foam(folder, second_type="wall"):
    """Two unit cubes in a row, with the face between them listed for each."""
    node = np.vstack([np.pad(STRIP, ((0, 0), (0, 1)), constant_values=z) for z in (0, 1)])
    sides = ["0 3 4 1", "6 7 10 9", "0 1 7 6", "3 9 10 4"]
    faces = ["0 6 9 3", *sides, *(" ".join(str(int(i) + 1) for i in side.split()) for side in sides), "2 5 11 8"]
    faces += ["1 4 10 7", "1 7 10 4"]
    patches = [("rest", "wall", 0, 10), ("master", second_type, 10, 1), ("slave", second_type, 11, 1)]
    bodies = {
        "points": "12(" + " ".join(f"({x} {y} {z})" for x, y, z in node) + ")",
        "faces": "12(" + " ".join(f"4({face})" for face in faces) + ")",
        "owner": "12(0 0 0 0 0 1 1 1 1 1 0 1)",
        "neighbour": "0()",
        "boundary": "3(" + " ".join("{} {{type {}; startFace {}; nFaces {};}}".format(*row) for row in patches) + ")",
    }
    folder.mkdir(parents=True)
    for name, body in bodies.items():
        written(folder, name, f"FoamFile {{format ascii;}}\n{body}\n")
    return folder


def test_openfoam_baffles_are_walls_and_cyclic_ones_are_open(tmp_path):
    mesh = read_mesh(foam(tmp_path / "wall"))
    normal = geometry_of(mesh).face_normal
    assert [normal[mesh.boundaries[name], 0].tolist() for name in ("master", "slave")] == [[1], [-1]]
    assert set(read_mesh(foam(tmp_path / "fan", "cyclic")).sections) == {"master", "slave"}


def test_the_latest_mesh_of_an_openfoam_case(tmp_path):
    for time in ("constant", "2"):
        shutil.copytree(TOOLS / "foam_plane", tmp_path / time / "polyMesh")
    foam(tmp_path / "10/polyMesh")
    with pytest.warns(UserWarning, match="10/polyMesh is read, and not that in constant/polyMesh, 2/polyMesh"):
        assert "master" in read_mesh(tmp_path).boundaries
    written(tmp_path / "constant", "regionProperties", "regions (fluid (near) solid (far));")
    with pytest.warns(UserWarning, match="solid are left out: 'far'"):
        assert list(read_mesh(tmp_path / "constant/polyMesh").regions) == ["near"]


SQUARE = "*Node\n1, 0, 0\n2, 1, 0\n3, 1, 1\n4, 0, 1\n*Element, type=CPE4\n1, 1, 2, 3, 4\n"


@pytest.mark.filterwarnings("ignore:.*They were joined")
def test_abaqus_names_from_parts_and_from_the_assembly(tmp_path):
    text = "".join(f"*Part, name={p}\n{SQUARE}*Nset, nset=Lid\n3, 4\n*Elset, elset=All\n1\n*End Part\n" for p in "AB")
    text += "*Instance, name=A-1, part=A\n*End Instance\n*Instance, name=A-2, part=B\n1, 0, 0\n*End Instance\n"
    text += "*Nset, nset=inlet, instance=A-1\n1, 4\n*Elset, elset=inlet, instance=A-1\n1\n"
    text += "*Nset, nset=pad, instance=A-2\n1, 2, 3, 4\n*Elset, elset=pad, instance=A-2\n1\n"
    regions = {"region A-1.All": (1, 0.5), "region A-2.All": (1, 1.5), "region pad": (1, 1.5)}
    boundaries = {"A-1.Lid": (1, 0.5), "A-2.Lid": (1, 1.5), "inlet": (1, 0)}
    assert places(read_mesh(written(tmp_path, "a.inp", text))) == boundaries | regions


@pytest.mark.parametrize(
    ("corners", "volume", "faces"),
    [("1,2,3,3,5,6,7,7", 1 / 2, 5), ("1,2,3,4,5,5,5,5", 1 / 3, 5), ("1,2,3,3,5,5,5,5", 1 / 6, 4)],
)
def test_collapsed_bricks(corners, volume, faces, tmp_path):
    nodes = "1,0,0,0\n2,1,0,0\n3,1,1,0\n4,0,1,0\n5,0,0,1\n6,1,0,1\n7,1,1,1\n"
    geometry = geometry_of(read_mesh(written(tmp_path, "a.inp", f"*Node\n{nodes}*Element, type=C3D8\n1,{corners}\n")))
    assert (geometry.cell_measure.sum(), geometry.face_count) == (pytest.approx(volume), faces)


def grid(name, kind, nodes, points=None, tags=None, topology=""):
    text = f'<Grid Name="{name}"><Topology TopologyType="{kind}" {topology}><DataItem>{nodes}</DataItem></Topology>'
    if points:
        text += f'<Geometry GeometryType="XY">{points}</Geometry>'
    if tags:
        text += f'<Attribute Name="tags" Center="Cell"><DataItem NumberType="Int">{tags}</DataItem></Attribute>'
    return text + "</Grid>"


def xdmf(folder, *parts):
    return read_mesh(written(folder, "a.xdmf", f"<Xdmf><Domain>{''.join(parts)}</Domain></Xdmf>"))


STRIP_ITEM = f'<DataItem Name="xy">{" ".join(map(str, STRIP.ravel()))}</DataItem>'
STRIP_GRID = grid("mesh", "Quadrilateral", "0 1 4 3 1 2 5 4", STRIP_ITEM)


def test_xdmf_grids_with_their_own_points(tmp_path):
    points = ["<DataItem>0 0 1 0 1 1 0 1</DataItem>", "<DataItem>1 0 2 0 2 1 1 1</DataItem>"]
    grids = [grid(name, "Quadrilateral", "0 1 2 3", own, "7") for name, own in zip(("near", "far"), points)]
    assert places(xdmf(tmp_path, *grids)) == {"region near": (1, 0.5), "region far": (1, 1.5)}
    pieces = xdmf(tmp_path, '<Grid CollectionType="Spatial" Name="all">', *grids, "</Grid>")
    assert places(pieces) == {"region 7": (2, 1)} and pieces.number_of_edges() == 7
    with pytest.warns(UserWarning, match="changes in time"):
        assert xdmf(tmp_path, '<Grid CollectionType="Temporal">', *grids, "</Grid>").number_of_cells() == 1


def test_xdmf_tags(tmp_path):
    ends = [grid("inlet", "Polyline", "0 3", tags="1"), grid("outlet", "Polyline", "2 5", tags="1")]
    assert_named(xdmf(tmp_path, STRIP_GRID, *ends), "inlet", "outlet")
    assert_named(xdmf(tmp_path, STRIP_GRID, grid("ends", "Polyline", "0 3 2 5", tags="0 1")), "0", "1")
    with_inner_faces = xdmf(tmp_path, STRIP_GRID, grid("all", "Polyline", "0 3 1 4 2 5", tags="0 0 1"))
    assert (list(with_inner_faces.boundaries), with_inner_faces.sections) == (["1"], {})


def test_xdmf_offsets_and_references(tmp_path):
    reference = '<DataItem Reference="XML">/Xdmf/Domain/DataItem[@Name="xy"]</DataItem>'
    cells = grid("mesh", "Quadrilateral", "1 2 5 4 2 3 6 5", reference, topology='BaseOffset="1"')
    assert geometry_of(xdmf(tmp_path, STRIP_ITEM, cells)).cell_measure.tolist() == [1, 1]
    with pytest.raises(ValueError, match="circle"):
        xdmf(tmp_path, reference.replace("<DataItem ", '<DataItem Name="xy" ', 1), cells)


def test_a_mask_is_warned_of_and_gives_regions(tmp_path):
    cells = [("quad", [[0, 1, 4, 3], [1, 2, 5, 4]])]
    meshio.write(tmp_path / "a.vtu", meshio.Mesh(STRIP, cells, cell_data={"pore": [np.array([0, 255], np.uint8)]}))
    with pytest.warns(UserWarning, match="'pore' looks like a mask"):
        mesh = read_mesh(tmp_path / "a.vtu")
    assert places(submesh(mesh, "pore=255"))["region pore=255"] == (1, 1.5)


@pytest.mark.parametrize("order", NODE_ORDERS)
def test_each_format_lists_each_edge_once(order):
    for kind, places_of_kind in NODE_ORDERS[order].items():
        edges = [sorted(place) for place in places_of_kind.split() if len(place) == 2]
        assert sorted(edges) == sorted(sorted(place) for place in NODE_ORDERS["gmsh"][kind].split() if len(place) == 2)


@needs_gmsh
@pytest.mark.filterwarnings("ignore:.*dropped")
@pytest.mark.parametrize("name", ["a.med", "a.unv"])
@pytest.mark.parametrize("incomplete", [0, 1])
@pytest.mark.parametrize("dim", [2, 3])
def test_quadratic_quadrilaterals_and_hexahedra_from_gmsh(dim, incomplete, name, tmp_path):
    options = {"ElementOrder": 2, "SubdivisionAlgorithm": dim - 1, "SecondOrderIncomplete": incomplete}
    if (dim, incomplete, name) == (3, 0, "a.unv"):
        options["SubdivisionAlgorithm"] = 0  # the format has no hexahedra with 27 nodes
    mesh = read_mesh(from_gmsh(tmp_path / name, dim, **options))
    assert places(mesh)["ends"] == (2, 1)
    assert (
        mesh.patches is None or np.abs(mesh.patches.displacement).max() < 1e-9
    )  # nodes in a wrong order would bend it


def test_a_triangle_with_a_centre_node_in_unv():
    nodes, weights = corners_first("triangle", np.arange(7)[None], "unv")
    assert nodes.tolist() == [[0, 2, 4, 1, 3, 5, 6]] and weights[4].tolist() == [0, 0.5, 0.5]


def test_med_with_accented_names(tmp_path):
    mesh = meshio.Mesh(STRIP, [("quad", [[0, 1, 4, 3], [1, 2, 5, 4]]), ("line", [[0, 3], [2, 5]])])
    mesh.cell_data["cell_tags"] = [np.array([0, 0]), np.array([-1, -2])]
    mesh.cell_tags = {-1: ["inlet"], -2: ["outlet"]}
    meshio.write(tmp_path / "a.med", mesh)
    with h5py.File(tmp_path / "a.med", "r+") as file:
        (family,) = (group for group in file["FAS/mesh/ELEME"].values() if group.attrs["NUM"] == -1)
        family["GRO/NOM"][0] = np.frombuffer("entrée".encode().ljust(80, b"\0"), np.int8)
    assert_named(read_mesh(tmp_path / "a.med"), "entrée", "outlet")


@pytest.mark.parametrize(("element", "side"), [("TRI6", 2), ("TRI7", 2), ("TETRA14", 2), ("TETRA15", 2)])
def test_exodus_elements_with_more_nodes(element, side, tmp_path):
    dim = 2 if element.startswith("TRI") else 3
    corners = np.vstack([np.zeros(dim), np.eye(dim)])
    further = {"TRI6": "", "TRI7": "012", "TETRA14": "012 123 023 013", "TETRA15": "0123 012 123 023 013"}[element]
    others = f"01 12 20 {'03 13 23' * (dim - 2)} {further}".split()
    node = np.vstack([corners, *(corners[list(map(int, place))].mean(axis=0) for place in others)])
    with netcdf_file(tmp_path / "a.exo", "w") as file:
        for name, size in {"one": 1, "dim": dim, "nodes": len(node)}.items():
            file.createDimension(name, size)
        file.createVariable("coord", "d", ["dim", "nodes"])[:] = node.T
        file.createVariable("connect1", "i", ["one", "nodes"])[:] = 1 + np.arange(len(node))
        file.variables["connect1"].elem_type = element
        for name, value in {"eb_prop1": 1, "ss_prop1": 5, "elem_ss1": 1, "side_ss1": side}.items():
            file.createVariable(name, "i", ["one"])[:] = value
    slanted = places(read_mesh(tmp_path / "a.exo"))["5"]
    assert slanted == pytest.approx((np.sqrt(dim) / (dim - 1), 1 / dim))


def test_any_format_may_be_gzipped(tmp_path):
    for path in (fluent(tmp_path, ["interior inside"]), write_exodus(tmp_path / "a.exo", 3)):
        zipped = written(tmp_path, f"{path.name}.gz", gzip.compress(path.read_bytes()))
        assert_named(read_mesh(zipped), "inlet", "outlet", "near", "far")
    with pytest.raises(ValueError, match="a.exo.gz is cut off"):
        read_mesh(written(tmp_path, "a.exo.gz", zipped.read_bytes()[:-20]))
    with pytest.raises(ValueError, match="unpacks to more than"):
        read_mesh(written(tmp_path, "b.msh.gz", gzip.compress(b" " * 2**22) * 20))


@pytest.mark.parametrize(
    ("depth", "times", "cause"), [(15, 3, "too many"), (20, 1, "nested more than"), (0, 1, "circle")]
)
def test_limits_on_includes(depth, times, cause, tmp_path):
    for level in range(depth + 1):
        last = "" if depth else "*Include, input=0.inp\n"
        written(
            tmp_path, f"{level}.inp", f"*Include, input={level + 1}.inp\n" * times if level < depth else last + "**"
        )
    with pytest.raises(ValueError, match=cause):
        read_mesh(tmp_path / "0.inp")


def test_limits_on_case_files(tmp_path, capsys):
    constants = {"c0": "x + y"} | {f"c{i + 1}": f"sin(c{i})*cos(c{i})" for i in range(40)}
    with pytest.raises(ValueError, match=r"the constant c1\d: .* grows to more than"):
        StokesProblem(dirichlet={"*": 0}, constants=constants)
    assert main(["solve", str(written(tmp_path, "a.toml", f"degree = 1\nprobes = {'[' * 999}{']' * 999}"))]) == 2
    assert "line 2: a list is nested too deeply" in capsys.readouterr().err


def test_an_index_file_counts_its_pieces(tmp_path):
    written(tmp_path, "piece.vtu", "x" * 5000)
    written(tmp_path, "data.h5", "x" * 7000)
    assert size_with_partners(written(tmp_path, "all.pvtu", '<Piece Source="piece.vtu"/>')) > 5000
    assert size_with_partners(written(tmp_path, "grid.xdmf", "<DataItem>\n data.h5:/points</DataItem>")) > 7000


def test_refusals_show_no_exception_of_a_library(tmp_path):
    solve(StokesProblem(dirichlet={"*": 0}), generators.squares(2)).to_vtk(tmp_path / "a.vtu")
    with pytest.raises(ValueError, match="it is cut off: its XML does not end"):
        read_mesh(written(tmp_path, "b.vtu", (tmp_path / "a.vtu").read_bytes()[:900]))
    with pytest.raises(ValueError, match="CGNS is not supported; export"):
        read_mesh(written(tmp_path, "a.cgns", "some data"))
    for name in ("a.med", "a.mesh", "a.xdmf", "a.ply"):
        with pytest.raises(ValueError, match="export") as refusal:
            read_mesh(written(tmp_path, name, "some data"))
        assert "Error" not in str(refusal.value) and "cut off" not in str(refusal.value)
