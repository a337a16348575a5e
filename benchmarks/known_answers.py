"""Problems whose goals are known from outside this code, each on a coarse first mesh. `bars.py` runs them.

A few are known from far finer meshes instead. All have helped to set the bar's weights.
"""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from long_cells import around_pillar, blocks, duct_flux, serpentine
from scipy import integrate, optimize

from fealpy_hho_stokes import Circle, StokesProblem, example, generators, mesh_drawing

PARTS = Path(__file__).with_name("parts")
WAKE = Path(__file__).parents[1] / "demos" / "cases" / "wake.geo"
SIDES = ["bottom", "right", "top", "left"]
BOTH_WAYS = [("left", "right"), ("bottom", "top")]


class Known(NamedTuple):
    name: str
    pde: StokesProblem
    mesh: Callable
    goal: tuple
    value: float
    doubt: float = 0.0  # how far the reference itself may be off
    rtol: float | None = 1e-6
    degrees: tuple = ("auto", 2)
    options: Mapping = {}  # of the model
    limits: Mapping = {}  # of its run


def part(name):
    return partial(mesh_drawing, PARTS / f"{name}.geo")


def ring(cells=40):
    return generators.voronoi(cells, Circle((0, 0), 2), [Circle((0, 0), 1)], ["outer", "inner"])


def array(fraction):
    return generators.voronoi(40, holes=[Circle((0.5, 0.5), np.sqrt(fraction / np.pi))], names=[SIDES, "body"])


def past_cylinder():
    channel = [(-15, -2), (15, -2), (15, 2), (-15, 2)]
    return generators.voronoi(120, channel, [Circle((0, 0), 1)], [["wall", "outlet", "wall", "inlet"], "body"])


def strip():
    corners = [(0, 0), (4, 0), (4, 1), (2, 1), (0, 1)]
    return generators.voronoi(24, corners, names=[["bottom", "outlet", "second", "first", "inlet"]])


def half_of_baffle():
    """Above the plate the pressure is 1/2, and the flow is straight, by symmetry."""
    corners = [(0, 0), (2, 0), (2, 0.5), (2, 1), (0, 1)]
    return generators.voronoi(20, corners, names=[["wall", "wall", "outlet", "wall", "inlet"]])


def on_side(pde, axis, position, dim):
    """The exact flux, force and mean pressure on a side of the unit square or cube, by a Gauss rule."""
    nodes, weights = np.polynomial.legendre.leggauss(30)
    grid = np.stack(np.meshgrid(*[(nodes + 1) / 2] * (dim - 1)), axis=-1).reshape(-1, dim - 1)
    weights = np.prod(np.meshgrid(*[weights / 2] * (dim - 1)), axis=0).ravel()
    points = np.insert(grid, axis, position, axis=1)
    normal = np.eye(dim)[axis] * (1 if position else -1)
    rate = pde.grad_velocity(points)
    if pde.stress == "symmetric":
        rate = rate + rate.swapaxes(1, 2)
    viscosity = np.broadcast_to(pde.viscosity(points), len(points))
    traction = viscosity[:, None] * (rate @ normal) - pde.pressure(points)[:, None] * normal
    return weights @ pde.velocity(points) @ normal, -weights @ traction, weights @ pde.pressure(points)


def manufactured():
    waves = ["sin(3*y)*cos(3*x)", "-sin(3*x)*cos(3*y)"]
    flows = {
        "waves": (waves, "exp(x) + y", 1, partial(generators.triangles, 3), ("auto", 3)),
        "layer": (["exp(4*y - 2*x)", "exp(4*y - 2*x)/2"], "x*y^3", 0.1, partial(generators.voronoi, 14), ("auto", 1)),
        "varying": (waves, "cos(2*x*y)", "exp(2*x - y)", partial(generators.squares, 3), ("auto", 4)),
    }
    for name, (velocity, pressure, viscosity, mesh, degrees) in flows.items():
        if name == "layer":
            mesh = partial(mesh, names=[SIDES])
        pde = StokesProblem.manufactured(velocity, pressure, viscosity, traction=["right"])
        known = partial(Known, pde=pde, mesh=mesh, degrees=degrees, rtol=1e-5)
        point = np.array([0.3, 0.4])
        yield known(f"{name}: velocity", goal=("velocity", point, "y"), value=pde.velocity(point)[1])
        yield known(f"{name}: force", goal=("force", "top", "x"), value=on_side(pde, 1, 1, 2)[1][0])
        yield known(f"{name}: pressure", goal=("mean_pressure", "left"), value=on_side(pde, 0, 0, 2)[2])


def smooth_in_2d():
    pde = StokesProblem(dirichlet={"inlet": ["1.5*(1 - y^2/4)", 0], "*": 0}, traction={"outlet": 0})
    yield Known("cylinder", pde, past_cylinder, ("force", "body", "x"), 132.3574509611, 1e-9)
    pde = StokesProblem(dirichlet={"body": [-1, 0], "*": 0})
    yield Known("ellipse", pde, part("ellipse"), ("force", "body", "x"), 53.37750674, 2e-8, degrees=("auto", 4))
    pde = StokesProblem(dirichlet={"inner": ["-y", "x"], "outer": 0})
    yield Known("Couette", pde, ring, ("torque", "inner"), -16 * np.pi / 3, degrees=("auto", 1, 3))
    yield Known("Couette: velocity", pde, ring, ("velocity", (1.5, 0), "y"), (4 / 1.5 - 1.5) / 3)
    pde = StokesProblem(dirichlet={"inner": [-1, 0], "outer": 0})
    yield Known("moving cylinder", pde, ring, ("force", "inner", "x"), 4 * np.pi / (np.log(2) - 0.6))
    pde = StokesProblem(1, ["-y*x^2", "x^3"], {"inner": 0}, slip=["outer"], stress="symmetric")
    yield Known("stirred, with slip", pde, ring, ("torque", "inner"), 10.5 * np.pi, rtol=1e-4)
    pde = StokesProblem(dirichlet={"inner": 0}, traction={"outer": ["x^4", 0]})
    yield Known("pulled", pde, ring, ("force", "inner", "x"), 24 * np.pi, rtol=1e-4)
    pde = StokesProblem(source=[1, 0], dirichlet={"body": 0}, periodic=BOTH_WAYS)
    for fraction, drag in {0.1: 24.8316752, 0.3: 102.8813037, 0.7: 13519.15013}.items():
        mesh = partial(array, fraction)
        yield Known(f"array at {fraction}", pde, mesh, ("flux", "right"), 1 / drag, 2e-9 / drag, degrees=("auto", 3))
    force = [0, "sin(pi*y)*cos(pi*x)"]
    mesh = partial(generators.squares, 4)
    pde = StokesProblem({lambda p: p[..., 0] > 0.5: 1e6, "*": 1}, force, slip=["*"])
    yield Known("SolCx", pde, mesh, ("velocity", (0.2, 0.3), "x"), -9.3104756e-4, 5e-12, rtol=1e-5)
    pde = StokesProblem("1e6^y", force, slip=["*"])
    yield Known("SolKz", pde, mesh, ("velocity", (0.2, 0.3), "y"), 1.315744e-5, 5e-12, rtol=1e-4, degrees=("auto", 3))


def narrow_gaps():
    """A journal off its bush's centre. The references are from NGSolve, at the orders 7 and 9."""
    known = partial(Known, mesh=part("bearing"), rtol=1e-7, degrees=("auto", 3))
    pde = StokesProblem(dirichlet={"journal": ["-y", "x"], "*": 0})
    yield known("bearing: torque", pde, goal=("torque", "journal"), value=-552.8789704994)
    yield known("bearing: load", pde, goal=("force", "journal", "x"), value=9083.283696495)
    pde = StokesProblem(dirichlet={"journal": [1, 0], "*": 0})
    yield known("squeezed bearing", pde, goal=("force", "journal", "x"), value=-1750361.156053)


def singular_in_2d():
    pde = StokesProblem(dirichlet={"first": 0}, pressure={"inlet": 1, "outlet": 0}, slip=["second", "bottom"])
    yield Known("stick and slip", pde, strip, ("flux", "outlet"), 0.14578044, 5e-9, 1e-4, ("auto", 2, 6))
    pde = StokesProblem(dirichlet={"wall": 0}, pressure={"inlet": 1, "outlet": 0.5})
    yield Known("half a baffle", pde, half_of_baffle, ("flux", "outlet"), 0.01109774, 5e-9, 1e-4, ("auto", 1, 4))
    pde = StokesProblem(dirichlet={"top": [1, 0], "*": 0})
    mesh = partial(generators.squares, 5)
    yield Known("cavity", pde, mesh, ("velocity", (0.5, 0.5), "x"), -0.205192, 5e-7, 1e-4, ("auto", 3))
    pde = example("lshape")
    point = np.array([-0.3, 0.2])
    mesh = partial(pde.init_mesh, 30)
    yield Known("L-shape", pde, mesh, ("velocity", point, "x"), pde.velocity(point)[0], rtol=1e-4, degrees=("auto", 3))


def in_3d():
    known = partial(Known, rtol=1e-3, degrees=("auto",))
    pde = StokesProblem(dirichlet={"body": [-1, 0, 0], "*": 0})
    yield known("ball in a vessel", pde, part("ball_in_vessel"), ("force", "body", "x"), 39.677151662)
    yield known("ball in a tube", pde, part("ball_in_tube"), ("force", "body", "x"), 6 * np.pi * 5.9474, 2e-3)
    pde = StokesProblem(dirichlet={"body": ["-y", "x", 0], "*": 0})
    yield known("turning ball", pde, part("ball_in_vessel"), ("torque", "body", "z"), -8 * np.pi * 64 / 63)
    pde = StokesProblem(dirichlet={"*": 0}, pressure={"left": 1, "right": 0})
    mesh = partial(generators.boxes, 2)
    yield known("duct", pde, mesh, ("flux", "right"), 0.0351442537, 5e-11, rtol=1e-4, degrees=("auto", 2))
    pde = StokesProblem(dirichlet={"body": [-1, 0, 0], "box": 0}, slip=["mirror"])
    yield known("cube", pde, part("cube"), ("force", "body", "x"), 7.782, 1e-3)
    pde = StokesProblem(dirichlet={"wall": 0}, pressure={"inlet": 100, "outlet": 0, "branch": 0})
    yield known("fillet", pde, part("fillet"), ("flux", "branch"), 0.20408, 2e-5)
    yield known("tee", pde, part("tee"), ("flux", "branch"), 0.19995, 1e-4)
    walls = {"dirichlet": {"first": 0}, "slip": ["second", "bottom", "base", "lid"]}
    pde = StokesProblem(pressure={"inlet": 1, "outlet": 0}, **walls)
    yield known("stick and slip in 3D", pde, lambda: generators.extrude(strip(), 1), ("flux", "outlet"), 0.14578044)
    velocity = ["-2*cos(2*x)*sin(2*y)*sin(2*z)", "sin(2*x)*cos(2*y)*sin(2*z)", "sin(2*x)*sin(2*y)*cos(2*z)"]
    pde = StokesProblem.manufactured(velocity, "x^3 + y^3 - 2*z^3", traction=["right"])
    point = np.array([0.3, 0.4, 0.7])
    yield known("waves in 3D: velocity", pde, mesh, ("velocity", point, "x"), pde.velocity(point)[0])
    yield known("waves in 3D: force", pde, mesh, ("force", "top", "x"), on_side(pde, 2, 1, 3)[1][0])


def others():
    """Other sizes, angles, units and goals than those above."""
    swirl = ["cos(5*y - 2*x)*5", "cos(5*y - 2*x)*2"]
    pde = StokesProblem.manufactured(swirl, "sin(4*x*y)", 0.02, traction=["top"], stress="symmetric")
    point = np.array([0.62, 0.27])
    for name, mesh in {"octagons": generators.nonconvex, "hexagons": generators.distorted_dual}.items():
        known = partial(Known, pde=pde, mesh=partial(mesh, 3), rtol=1e-5)
        yield known(f"{name}: flux", goal=("flux", "top"), value=on_side(pde, 1, 1, 2)[0])
        yield known(f"{name}: force", goal=("force", "left", "y"), value=on_side(pde, 0, 0, 2)[1][1])
        yield known(f"{name}: velocity", goal=("velocity", point, "x"), value=pde.velocity(point)[0])

    def rings(outer):
        return generators.voronoi(50, Circle((0, 0), outer * 1e-4), [Circle((0, 0), 1e-4)], ["outer", "inner"])

    for outer in (1.3, 6):
        mesh = partial(rings, outer)
        pde = StokesProblem(1e-3, dirichlet={"inner": [0, -0.02], "outer": 0})
        drag = 8e-5 * np.pi / (np.log(outer) - (outer**2 - 1) / (outer**2 + 1))
        yield Known(f"moving wire in {outer}", pde, mesh, ("force", "inner", "y"), drag, degrees=("auto", 3))
        pde = StokesProblem(1e-3, dirichlet={"outer": ["-y", "x"], "inner": 0})
        torque = 4e-11 * np.pi / (1 - outer**-2)
        yield Known(f"turning tube of {outer}", pde, mesh, ("torque", "inner"), torque, degrees=("auto", 4))
    pde = StokesProblem(source=[0, 1], dirichlet={"body": 0}, periodic=BOTH_WAYS)
    yield Known("array at 0.78", pde, partial(array, 0.78), ("flux", "top"), 6.9544866e-8, 1e-15, 1e-4, ("auto",))
    pde = example("lshape")
    mesh = partial(pde.init_mesh["uniform_tri"], 4, 4)
    point = np.array([0.45, 0.35])
    value = pde.velocity(point)[1]
    yield Known("L-shape on triangles", pde, mesh, ("velocity", point, "y"), value, rtol=1e-4, degrees=("auto", 1, 5))
    pde = StokesProblem("1e6^y", [0, "sin(pi*y)*cos(pi*x)"], slip=["*"])
    mesh = partial(generators.triangles, 3)
    yield Known("SolKz on triangles", pde, mesh, ("velocity", (0.2, 0.3), "x"), 2.298205e-5, 5e-12, 1e-4, ("auto", 3))

    known = partial(Known, rtol=1e-3, degrees=("auto",))
    ends = {lambda p: p[..., 2] < 1e-6: 100, (outlet := lambda p: p[..., 2] > 2.999999): 0}
    pde = StokesProblem(dirichlet={"*": 0}, pressure=ends)
    yield known("oval pipe", pde, part("oval_pipe"), ("flux", outlet), 100 / 3 * np.pi * 0.4**3 / (4 * 1.16))
    pde = StokesProblem(dirichlet={"wall": 0}, pressure={"inlet": 1, "outlet": 0.5}, slip=["base", "lid"])
    goal = ("flux", "outlet")
    yield known("half a baffle in 3D", pde, lambda: generators.extrude(half_of_baffle(), 2), goal, 0.01109774, 5e-9)


def other_physics():
    """Flow rates, slip lengths, friction, bodies of revolution and shear laws."""
    ends = {"left": 1, "right": 0}
    cells = partial(generators.voronoi, 12, names=[SIDES])
    pde = StokesProblem(dirichlet={"*": 0}, inflow={"left": 1}, pressure={"right": 0})
    goal = ("driving_pressure", "left")
    yield Known("pumped duct", pde, partial(generators.boxes, 2), goal, 1 / 0.0351442537, 5e-8, 1e-4, ("auto",))
    pde = StokesProblem(dirichlet={"body": 0}, inflow={"left": 1}, periodic=BOTH_WAYS)
    yield Known("pumped array", pde, partial(array, 0.3), goal, 102.8813037, 1e-7)
    pde = StokesProblem(dirichlet={"outer": ["-y", "x"]}, slip_length={"inner": 0.2})
    yield Known("Couette with a slip length", pde, ring, ("torque", "inner"), 4 * np.pi / (0.75 + 0.4))
    for permeability in (1e-2, 1e-5, 1e-8):
        root = np.sqrt(permeability)
        flux = permeability * (1 - 2 * root * np.tanh(1 / (2 * root)))
        pde = StokesProblem(dirichlet={"*": 0}, pressure=ends, permeability=permeability)
        yield Known(f"porous channel at {permeability}", pde, cells, ("flux", "right"), flux, rtol=1e-4)
    pde = StokesProblem(dirichlet={"body": [-1, 0], "*": 0}, axisymmetric="x")
    goal = ("force", "body", "x")
    yield Known("half a ball in a vessel", pde, part("half_ball_in_vessel"), goal, 39.677151662, 1e-9)
    yield Known("half a ball in a tube", pde, part("half_ball_in_tube"), goal, 6 * np.pi * 5.9474, 2e-3, 1e-4)
    for n in (0.3, 0.7, 1.5):
        flux = 2 * n / (2 * n + 1) * 0.5 ** (2 + 1 / n)
        pde = StokesProblem(f"shear_rate^({n} - 1)", dirichlet={"*": 0}, pressure=ends)
        yield Known(f"power law {n} in a channel", pde, cells, ("flux", "right"), flux, rtol=1e-5)
    pde = StokesProblem("shear_rate^-0.6", dirichlet={"*": 0}, pressure=ends, axisymmetric="x")
    yield Known("power law in a pipe", pde, cells, ("flux", "right"), np.pi * 0.4 / 2.2 * 0.5**2.5, rtol=1e-5)


def on_curved_faces():
    """Openings and interfaces that are curved. Their errors have one sign all around, so nothing cancels by chance."""
    known = partial(Known, degrees=("auto", 1, 3, 4))
    for density in (None, 5):
        pde = StokesProblem(density=density, axisymmetric="y", inflow={"inner": 4 * np.pi}, pressure={"outer": 0})
        value = 7 / 4 - 15 / 32 * (density or 0)
        yield known(f"source at the density {density}", pde, part("half_shell"), ("driving_pressure", "inner"), value)
    for oil in (100, 0.01):
        pde = StokesProblem({"oil": oil, "water": 1}, dirichlet={"rotor": ["-y", "x"], "*": 0})
        torque = -4 * np.pi / ((1 - 1 / 4) / oil + 1 / 4 - 1 / 9)
        yield known(f"layers with oil of {oil}", pde, part("layers"), ("torque", "rotor"), torque)
    pde = StokesProblem({"oil": 100, "water": 1}, dirichlet={"rotor": ["-y", "x", 0], "*": 0})
    torque = -8 * np.pi / ((1 - 1 / 8) / 100 + 1 / 8 - 1 / 27)
    yield Known("shells", pde, part("shells"), ("torque", "rotor", "z"), torque, degrees=(1, 2, 3), limits={"maxit": 1})


def with_inertia():
    """In the first two the reconstruction may be exact, so that η sees nothing of the convection's error."""
    known = partial(Known, rtol=1e-5, degrees=(1, 2, "auto"))
    cells = partial(generators.voronoi, 12, names=[SIDES])
    pde = StokesProblem(0.05, dirichlet={"*": 0}, pressure={"left": 0.6, "right": 0}, density=1)
    yield known("channel with inertia", pde, cells, ("flux", "right"), 1.0)
    pde = StokesProblem(0.01, dirichlet={"left": ["6*y*(1 - y)", 0], "*": 0}, pressure={"right": 0}, density=1)
    yield known("inlet with inertia", pde, cells, ("mean_pressure", "left"), 0.12)
    rate = 20 - np.sqrt(400 + 4 * np.pi**2)
    velocity = [f"1 - exp({rate}*x)*cos(2*pi*y)", f"{rate}/(2*pi)*exp({rate}*x)*sin(2*pi*y)"]
    pde = StokesProblem(1 / 40, dirichlet={"*": velocity}, density=1)
    mesh = partial(generators.triangles, 4)
    value = 1 - np.exp(0.3 * rate) * np.cos(0.8 * np.pi)
    yield known("Kovasznay: velocity", pde, mesh, ("velocity", (0.3, 0.4), "x"), value)
    yield known("Kovasznay: pressure", pde, mesh, ("mean_pressure", "left"), np.expm1(2 * rate) / (4 * rate) - 1 / 2)
    pde = StokesProblem(dirichlet={"top": [1, 0], "*": 0}, density=1000)
    cavity = partial(
        known, pde=pde, mesh=partial(generators.squares, 12), doubt=5e-8, rtol=1e-4, degrees=(2, 3, "auto")
    )
    yield cavity("cavity with inertia: x", goal=("velocity", (0.5, 0.5), "x"), value=-0.0620561)  # Botella and Peyret
    yield cavity("cavity with inertia: y", goal=("velocity", (0.5, 0.5), "y"), value=0.0257995)
    inflow = ["1.2*y*(0.41 - y)/0.41^2", 0]
    pde = StokesProblem(0.001, dirichlet={"inlet": inflow, "*": 0}, traction={"outlet": 0}, density=1)
    wake = partial(known, pde=pde, mesh=partial(mesh_drawing, WAKE), doubt=1e-13)  # Schäfer and Turek's case 2D-1
    yield wake("wake with inertia: drag", goal=("force", "body", "x"), value=5.57953523384 / 500)
    yield wake("wake with inertia: lift", goal=("force", "body", "y"), value=0.010618948146 / 500)


def with_a_knee():
    """A law that stops thickening abruptly. The flux is 2 ∫ y γ dy over half of the channel, whose stress is 12 y."""

    def rate(stress):
        return optimize.brentq(lambda rate: rate * min(100, 1 + 0.3 / rate) - stress, 1e-30, 1e3, xtol=1e-15)

    flux = 2 * integrate.quad(lambda y: y * rate(12 * y), 1e-12, 0.5, points=[0.025, 0.02525], epsabs=1e-13)[0]
    pde = StokesProblem("min(100, 1 + 0.3/shear_rate)", dirichlet={"*": 0}, pressure={"left": 24, "right": 0})
    mesh = partial(generators.squares, 2, (0, 2, 0, 1))
    yield Known(
        "law with a knee", pde, mesh, ("flux", "right"), flux, 0, 1e-5, (1, 2, "auto"), limits={"max_dofs": 6000}
    )


def rough_materials():
    """Materials that jump or peak inside cells. The flows are plugs and layers, which η alone takes for exact."""
    known = partial(Known, mesh=partial(generators.squares, 3), rtol=1e-3, degrees=("auto", 1, 4))
    resistances = {"1e-6*(0.01 + x)": 1e6 * np.log(101), "where(0.18 < x < 0.28, 1e-6, 1)": 0.9 + 1e5}
    for permeability, resistance in resistances.items():
        pde = StokesProblem(slip=["*"], pressure={"left": 1, "right": 0}, permeability=permeability)
        yield known(f"plug through {permeability}", pde, goal=("flux", "right"), value=1 / resistance)
    for height in (0.345, 0.66):
        walls = {"dirichlet": {"bottom": 0, "top": [1, 0]}, "periodic": [("left", "right")]}
        pde = StokesProblem(f"where(y < {height}, 1, 100)", **walls)
        shear = 1 / (height + (1 - height) / 100)
        yield known(f"layers that meet at {height}", pde, goal=("force", "bottom", "x"), value=shear)


def sinker():
    """A heavy, stiff disc that the mesh does not follow. The reference is from a mesh that does, at k = 4 and 6."""
    inside = "hypot(x - 0.5, y - 0.7) < 0.1"
    pde = StokesProblem(f"where({inside}, 1000, 1)", [0, f"where({inside}, -10, -1)"], slip=["*"])
    mesh = partial(generators.triangles, 8)
    yield Known("sinker", pde, mesh, ("velocity", (0.5, 0.7), "y"), -0.0199712, 1e-7, 1e-2)


def on_long_cells():
    """Each mesh as it is, at several degrees."""

    def extruded(plane, *arguments):
        return lambda: generators.extrude(plane(), *arguments, caps=("inlet", "outlet"))

    def deep(plane, layers, depth):
        return lambda: generators.extrude(plane(), layers, (0, depth))

    def groove(xs, ys):
        return partial(blocks, xs, ys, lambda x, y: (y < 1) | (np.abs(x - 11) < 1))

    ends = {"dirichlet": {"*": 0}, "pressure": {"inlet": 1, "outlet": 0}}
    pde = StokesProblem(**ends)
    between_mirrors = StokesProblem(**ends, slip=["wall"])
    coarse = groove([0, 10, 12, 22], [0, 1, 1.5])
    graded = groove([0, 9, 9.8, 10, 10.2, 11.8, 12, 12.2, 13, 22], [0, 0.8, 1, 1.2, 1.5])
    throat = partial(blocks, [0, 8, 28, 36], [0, 0.4, 1], lambda x, y: (y < 0.4) | (np.abs(x - 18) > 10))
    bare, ringed = partial(around_pillar, []), partial(around_pillar, [1.2])
    finer = partial(around_pillar, [1.15, 1.5], 4)
    parts = {
        "plane groove": (pde, [coarse, graded], 0.00394470044, 3e-11),
        "plane throat": (pde, [throat], 0.000248932, 6e-8),
        "groove": (pde, [deep(coarse, 1, 3), deep(graded, 2, 3)], 0.00932326, 1e-6),
        "pillar": (between_mirrors, [deep(bare, 1, 1)], 0.0411183, 3e-6),
        "flat pillar": (between_mirrors, [deep(plane, 1, 0.2) for plane in (bare, ringed, finer)], 0.00042445, 3e-8),
        "serpentine": (pde, [partial(serpentine, (0, 1), 1, 3), serpentine], 3.3013e-7, 2e-11),
        "duct of triangles": (pde, [extruded(partial(generators.triangles, 2), 2, (0, 30))], duct_flux(1, 1) / 30, 0),
    }
    for width, counts, length, layers in [(1, 1, 10, 1), (2, (2, 1), 50, 2), (2, 2, 20, 3), (10, (3, 1), 30, 2)]:
        mesh = extruded(partial(generators.squares, counts, (0, width, 0, 1)), layers, (0, length))
        parts[f"duct of length {length}"] = (pde, [mesh], duct_flux(width, 1) / length, 0)
    for name, (problem, meshes, flux, doubt) in parts.items():
        for number, mesh in enumerate(meshes, 1):
            for stabilization, degrees in {"scaled": (1, 2, 3, 4, 5), "classic": (1, 2, 4)}.items():
                title = f"long cells, {stabilization}: {name}, mesh {number}"
                options = {"stabilization": stabilization}
                yield Known(title, problem, mesh, ("flux", "outlet"), flux, doubt, None, degrees, options, {"maxit": 1})


FAMILIES = [smooth_in_2d, narrow_gaps, manufactured, singular_in_2d, in_3d, others, other_physics, with_a_knee]
PROBLEMS = [
    known
    for family in (*FAMILIES, on_curved_faces, with_inertia, rough_materials, sinker, on_long_cells)
    for known in family()
]
