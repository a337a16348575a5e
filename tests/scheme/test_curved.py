"""Curved boundaries, against exact solutions and reference values."""

import meshio
import numpy as np
import pytest
from bodies import (
    ARRAYS,
    AXIS,
    COUETTE,
    DRAG,
    INFLOW,
    MOVING_SPHERE,
    PAST_CYLINDER,
    SPHERE_DRAG,
    THROUGH_ARRAY,
    THROUGH_PIPE,
    TORQUE,
    array_cell,
    cylinder,
    gmsh_ring,
    meshed,
    meshing,
    pipe,
    ring,
    shell,
)
from fealpy.mesh import LagrangeTriangleMesh, TriangleMesh
from support import ROOT, figures, gmsh, needs_gmsh, solve

from fealpy_hho_stokes import Circle, HHOStokesModel, StokesProblem, generators, read_mesh, refine, write_mesh
from fealpy_hho_stokes.io.formats.gmsh_elements import element_type, weights_of
from fealpy_hho_stokes.mesh.convert import geometry_of
from fealpy_hho_stokes.physics.curved.boundary import gap_ratios
from fealpy_hho_stokes.quantities.integrals import size

R2 = "(x^2 + y^2)"
# Each meets its condition on the circle of radius 2: a swirl without shear there, and a source with a ripple.
IN_RING = {
    "velocity": (["sin(y)*cos(x)", "-sin(x)*cos(y)"], "x*exp(y/2)"),
    "slip": ([f"-y*({R2} - 4)^2/9", f"x*({R2} - 4)^2/9"], "x*exp(y/2)"),
    "pressure": ([f"x/{R2} - y*sin({R2} - 4)/4", f"y/{R2} + x*sin({R2} - 4)/4"], "x*exp(y/2)"),
}


def in_ring(kind):
    exact = StokesProblem.manufactured(
        *IN_RING.get(kind, IN_RING["velocity"]),
        traction=["outer"] * (kind == "traction"),
        stress="symmetric" if kind == "slip" else None,
    )
    if kind in ("velocity", "traction"):
        return exact
    outside = {"slip": ["outer"]} if kind == "slip" else {"pressure": {"outer": "x*exp(y/2) + 1/4"}}
    pde = StokesProblem(source=exact.source, dirichlet={"inner": exact.velocity}, stress=exact.stress, **outside)
    pde.velocity, pde.grad_velocity, pde.pressure = exact.velocity, exact.grad_velocity, exact.pressure
    return pde


def assert_order(coarse, fine, k, ratio):
    order = np.log(np.hypot(*coarse[1:]) / np.hypot(*fine[1:])) / np.log(ratio)
    assert order > k + 0.7 and 0.5 < np.hypot(*fine[1:]) / fine[0] < 2


@pytest.mark.parametrize("k", [1, 2, 3, 4])
@pytest.mark.parametrize("kind", ["velocity", "traction", "slip", "pressure"])
def test_orders_in_a_ring(kind, k):
    assert_order(*(figures(solve(in_ring(kind), ring(n), k)) for n in (4, 8)), k, 2)


@needs_gmsh
@pytest.mark.parametrize("k", [1, 2])
def test_orders_in_a_shell(k):
    pde = StokesProblem.manufactured(["sin(y)", "cos(z)", "sin(x)"], "x*y*z/4", traction=["outer"])
    coarse, fine = shell(2, 10), shell(2, 17)
    ratio = (fine.number_of_cells() / coarse.number_of_cells()) ** (1 / 3)
    options = {"stabilization": "scaled", "linear_tolerance": 1e-7}
    assert_order(*(figures(solve(pde, mesh, k, **options)) for mesh in (coarse, fine)), k, ratio)


@pytest.mark.parametrize("solver", ["direct", "iterative", "scipy"])
def test_polynomial_flows_stay_exact_with_every_solver(solver):
    pde = StokesProblem.manufactured(["y^2", "x^2"], "x - y", traction=["outer"])
    solution = solve(pde, ring(2), solver=solver, pressure_robust=True)
    assert figures(solution).max() < 1e-9
    assert solution.force("inner") == pytest.approx([2 * np.pi - np.pi, 2 * np.pi + np.pi])
    assert solution.mean_velocity() == pytest.approx([1.25, 1.25])


def test_the_cylinders_drag_on_its_first_mesh_and_on_half_of_it():
    assert solve(PAST_CYLINDER, cylinder(), 6).force("cylinder")[0] == pytest.approx(DRAG, rel=1e-6)
    half = read_mesh(ROOT / "tests/data/flows/half.msh")
    half.projections = {"cylinder": Circle((0, 0), 1)}
    pde = StokesProblem(dirichlet={"inlet": INFLOW, "*": 0}, traction={"outlet": 0}, slip=["symmetry"])
    assert solve(pde, half, 6).force("cylinder")[0] == pytest.approx(DRAG / 2, rel=1e-6)


def test_couettes_torque_and_values_in_the_gap():
    solution = solve(COUETTE, ring(3), 5)
    assert solution.torque("inner") == pytest.approx(TORQUE, rel=1e-6) == -solution.torque("outer")
    middle = np.array([np.cos(np.pi / 24), np.sin(np.pi / 24)])
    for radius in (1, 1.995, 2):
        assert np.linalg.norm(solution.velocity(radius * middle)) == pytest.approx((4 / radius - radius) / 3, abs=1e-5)
    assert np.isnan(solution.velocity([0.995 * middle, 2.001 * middle])).all()


def test_any_projection_is_a_shape():
    mesh = ring(2)
    mesh.projections = {
        "outer": lambda p: 2 * p / np.linalg.norm(p, axis=-1, keepdims=True),
        "inner": Circle((0, 0), 1),
    }
    assert solve(COUETTE, mesh, 4).torque("inner") == pytest.approx(TORQUE, rel=1e-4)


@needs_gmsh
def test_a_mesh_of_order_4_carries_its_shape_through_refinement_and_saving(tmp_path):
    mesh = gmsh_ring(4)
    assert solve(COUETTE, mesh, 4).torque("inner") == pytest.approx(TORQUE, rel=1e-6)
    write_mesh(refine(mesh, np.arange(0, 100, 3)), tmp_path / "a.vtu")
    assert solve(COUETTE, read_mesh(tmp_path / "a.vtu"), 4).torque("inner") == pytest.approx(TORQUE, rel=1e-6)


@needs_gmsh
@pytest.mark.parametrize("name", ["a.msh", "a.vtk", "a.unv", "a.inp"])
@pytest.mark.parametrize("options", [{}, {"RecombineAll": 1}, {"RecombineAll": 1, "SecondOrderIncomplete": 1}])
def test_quadratic_cells_from_every_format(name, options, tmp_path):
    if name == "a.unv" and len(options) == 1:
        pytest.skip("UNV has no quadrilateral of nine nodes")
    geometry = geometry_of(gmsh_ring(2, tmp_path / name, **options))
    assert size(geometry, geometry.boundary_faces) == pytest.approx(6 * np.pi, rel=2e-5)


@needs_gmsh
@pytest.mark.parametrize("incomplete", [0, 1])
@pytest.mark.parametrize(("cells", "order"), [("tetrahedra", 3), ("tetrahedra", 4), ("prisms", 2), ("hexahedra", 3)])
def test_solids_of_higher_order(cells, order, incomplete):
    options = {"ElementOrder": order, "SecondOrderIncomplete": incomplete}
    with meshing(MeshSizeMax=0.8, RecombineAll=cells == "hexahedra", **options) as occ:
        layers = {} if cells == "tetrahedra" else {"numElements": [2], "recombine": True}
        occ.extrude([(2, occ.addDisk(0, 0, 0, 1, 1))], 0, 0, 1, **layers)
        mesh = meshed(3, ["ends", "ends", "wall"])
    for own in (mesh, refine(mesh, [0, 1, 2])):
        geometry = geometry_of(own)
        assert [size(geometry, own.boundaries[name]) for name in ("wall", "ends")] == pytest.approx(
            [2 * np.pi] * 2, rel=1e-3
        )


@needs_gmsh
def test_the_places_of_nodes_agree_with_gmsh():
    with meshing():
        for family in ("Triangle", "Quadrangle", "Tetrahedron", "Hexahedron", "Pyramid"):
            for order, incomplete in np.ndindex(6, 2):
                number = gmsh.model.mesh.getElementType(family, order + 1, incomplete)
                _, _, _, count, places, corners = gmsh.model.mesh.getElementProperties(number)
                places, weights = places.reshape(count, -1), weights_of(element_type(number))
                known = weights.any(axis=1)
                assert (weights @ places[:corners])[known] == pytest.approx(places[known], abs=1e-12), (family, order)


def test_lagrange_meshes_of_fealpy_and_of_vtk(tmp_path):
    mesh = LagrangeTriangleMesh.from_triangle_mesh(TriangleMesh.from_box(nx=2, ny=2), p=3)
    mesh.node[:, 1] *= 1 + mesh.node[:, 0] * (1 - mesh.node[:, 0])
    order = [0, 6, 9, 1, 3, 7, 8, 5, 2, 4]
    cells = [("VTK_LAGRANGE_TRIANGLE", mesh.entity("cell")[:, order])]
    meshio.write(tmp_path / "a.vtu", meshio.Mesh(np.pad(mesh.node, ((0, 0), (0, 1))), cells))
    for own in (mesh, read_mesh(tmp_path / "a.vtu")):
        assert solve(StokesProblem(source=[0, -1], dirichlet={"*": 0}), own).force() == pytest.approx([0, -7 / 6])


@needs_gmsh
def test_a_skew_pipe():
    mesh = pipe(0.25)
    solution = solve(THROUGH_PIPE, mesh, 2)
    assert mesh.number_of_cells() < 1000 and solution.flux("outlet") == pytest.approx(np.pi / 128, rel=1e-4)
    assert solution.force("wall") == pytest.approx(np.pi / 4 * AXIS, rel=1e-4)
    assert [solution.mean_pressure(name) for name in ("inlet", "wall")] == pytest.approx([1, 0.5], rel=1e-4)


@needs_gmsh
def test_the_sphere_in_its_vessel():
    mesh = shell(4, 13)
    solution = solve(MOVING_SPHERE, mesh, 2, stabilization="scaled", linear_tolerance=1e-7)
    assert mesh.number_of_cells() < 1500 and solution.force("inner")[2] == pytest.approx(SPHERE_DRAG, rel=1e-3)


@pytest.mark.parametrize("fraction", ARRAYS)
def test_periodic_arrays(fraction):
    solution = solve(THROUGH_ARRAY, array_cell(fraction, 150), 5)
    assert 1 / solution.flux("right") == pytest.approx(ARRAYS[fraction], rel=1e-5)
    assert solution.mean_velocity()[0] * (1 - fraction) == pytest.approx(solution.flux("right"), rel=1e-5)


def test_a_subdivided_file_follows_the_true_shape(tmp_path):
    solve(COUETTE, ring(1), 2).to_vtk(tmp_path / "a.vtu", 8)
    radius = np.linalg.norm(meshio.read(tmp_path / "a.vtu").points, axis=1)
    assert radius.min() == pytest.approx(1) and np.isclose(radius, 2).sum() >= 8 * 9


def test_cells_too_coarse_for_their_gap_are_refined_or_named():
    mesh = generators.voronoi(3, outline=Circle((0, 0), 1))
    thin = ring(1)
    thin.node *= 1 + (np.linalg.norm(thin.node, axis=1, keepdims=True) > 1.5) * (0.55 - 1)
    thin.projections["outer"] = Circle((0, 0), 1.1)
    with pytest.warns(UserWarning, match="too thin or too long for their curved boundary"):
        solve(COUETTE, thin, 6)
    model = HHOStokesModel(pde=COUETTE, mesh=thin, space_degree=6)
    assert model.run["adaptive"](rtol=1e-4).converged
    assert model.solution.torque("inner") == pytest.approx(-4 * np.pi * 1.21 / 0.21, rel=1e-6)
    assert solve(StokesProblem(source=[0, -1], dirichlet={"*": 0}), mesh).force() == pytest.approx([0, -np.pi])


def test_slip_on_a_curve_needs_its_shape_and_the_symmetric_stress():
    data = {"dirichlet": {"inner": ["-y", "x"]}, "slip": ["outer"]}
    with pytest.raises(ValueError, match='needs stress="symmetric"'):
        solve(StokesProblem(**data), ring(2))
    bare = ring(2)
    bare.projections = {}
    with pytest.warns(UserWarning, match="polygon as given"):
        solve(StokesProblem(**data, stress="symmetric"), bare)
    assert solve(StokesProblem(**data, stress="symmetric"), ring(2)).velocity([0, 2]) == pytest.approx(
        [-2, 0], abs=1e-9
    )


@needs_gmsh
@pytest.mark.parametrize("per_turn", [5, 8])
def test_inner_nodes_make_room_around_a_coarse_sphere(per_turn):
    mesh = shell(4, per_turn)
    for _ in range(2):
        mesh = refine(mesh, np.flatnonzero(gap_ratios(geometry_of(mesh)) > 0.8))
    on_sphere = mesh.node[geometry_of(mesh).skeleton.faces.take(mesh.boundaries["inner"]).values]
    assert np.linalg.norm(on_sphere, axis=1) == pytest.approx(1)
    assert gap_ratios(geometry_of(mesh)).max() < gap_ratios(geometry_of(shell(4, per_turn))).max() / 2
