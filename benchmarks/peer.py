"""One timed job in NGSolve, with static condensation, its sparse Cholesky and all cores.

Its velocity has degree k + 1, which converges like HHO of degree k. Taylor-Hood runs on squares
and cubes, and H(div) HDG on the same squares cut into triangles.
"""

import json
import math
import resource
import sys
import time

import ngsolve as ng
import numpy as np
from netgen.geom2d import SplineGeometry
from ngsolve import cos, sin, x, y, z
from ngsolve.meshes import MakeStructured2DMesh, MakeStructured3DMesh


def peak_gib():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def gradient(components):
    axes = (x, y, z)[: len(components)]
    return ng.CF(tuple(part.Diff(axis) for part in components for axis in axes), dims=(len(axes),) * 2)


def solve(method, mesh, k, boundary_velocity, source):
    """The velocity and the pressure. A tiny pressure mass term lets Cholesky factor the saddle point."""
    degree, is_hdg = k + 1, method == "hdg"
    if is_hdg:
        velocities = [kind(mesh, order=degree, dirichlet=".*") for kind in (ng.HDiv, ng.TangentialFacetFESpace)]
        space = ng.FESpace([*velocities, ng.L2(mesh, order=k, lowest_order_wb=True)])
    else:
        space = ng.VectorH1(mesh, order=degree, dirichlet=".*") * ng.H1(mesh, order=k)
    trial, test = space.TnT()
    (u, p), (v, q) = (trial[0], trial[-1]), (test[0], test[-1])
    form = ng.BilinearForm(space, symmetric=True, condense=True)
    softness = 1e-8 if is_hdg else 1e-10
    form += (ng.InnerProduct(ng.Grad(u), ng.Grad(v)) - p * ng.div(v) - q * ng.div(u) - softness * p * q) * ng.dx
    if is_hdg:
        normal = ng.specialcf.normal(mesh.dim)
        slip_u, slip_v = ((a - b) - ((a - b) * normal) * normal for a, b in (trial[:2], test[:2]))
        penalty = 6 * (degree + 1) ** 2 / ng.specialcf.mesh_size
        consistency = (ng.Grad(u) * normal) * slip_v + (ng.Grad(v) * normal) * slip_u
        form += (penalty * slip_u * slip_v - consistency) * ng.dx(element_boundary=True)
    form.Assemble()
    load, result = ng.LinearForm(space), ng.GridFunction(space)
    if source is not None:
        load += source * v * ng.dx(bonus_intorder=2)
    load.Assemble()
    for part in result.components[:-1]:
        part.Set(boundary_velocity, ng.BND)
    factor = form.mat.Inverse(space.FreeDofs(coupling=True), inverse="sparsecholesky")
    condensed = (load.vec + form.harmonic_extension_trans * load.vec).Evaluate()
    for _ in range(3):
        result.vec.data += factor * (condensed - form.mat * result.vec)
    result.vec.data += form.harmonic_extension * result.vec
    result.vec.data += form.inner_solve * load.vec
    return result.components[0], result.components[-1]


def true_error(mesh, k, velocity, pressure, exact_gradient, exact_pressure):
    def integral(function):
        return ng.Integrate(function.Compile(), mesh, order=2 * k + 6)

    slope, miss = ng.Grad(velocity) - exact_gradient, pressure - exact_pressure
    mean = integral(miss) / integral(ng.CF(1))
    return math.sqrt(integral(ng.InnerProduct(slope, slope) + (miss - mean) * (miss - mean)))


def smooth(method, dim, k, n):
    if dim == 2:
        u, p = [-(cos(x) ** 2) * cos(y) * sin(y) / 2, cos(y) ** 2 * cos(x) * sin(x) / 2], x**6 - y**6
        mesh = MakeStructured2DMesh(quads=method != "hdg", nx=n, ny=n)
    else:
        (sx, sy, sz), (cx, cy, cz) = ([wave(2 * axis) for axis in (x, y, z)] for wave in (sin, cos))
        u, p = [-2 * cx * sy * sz, sx * cy * sz, sx * sy * cz], x**3 + y**3 - 2 * z**3
        mesh = MakeStructured3DMesh(hexes=True, nx=n)
    axes = (x, y, z)[:dim]
    source = ng.CF(tuple(p.Diff(axes[i]) - sum(u[i].Diff(a).Diff(a) for a in axes) for i in range(dim))).Compile()
    start = time.perf_counter()
    velocity, pressure = solve(method, mesh, k, ng.CF(tuple(u)), source)
    result = {"seconds": time.perf_counter() - start, "gib": peak_gib(), "dofs": velocity.space.ndof}
    return result | {"error": true_error(mesh, k, velocity, pressure, gradient(u), p)}


def corner_flow():
    """The velocity, its gradient and the pressure."""
    power = 856399 / 1572564
    r, c = ng.sqrt(x * x + y * y), math.cos(1.5 * math.pi * power)
    theta = ng.atan2(-x - y, y - x) + 0.75 * math.pi
    psi = [0] * 4
    for rate, sign in ((1 + power, 1), (1 - power, -1)):
        for order in range(4):
            phase = rate * theta + order * math.pi / 2
            psi[order] += sign * rate**order * (c / rate * sin(phase) - cos(phase))

    def direction(cosine, sine, value, slope):
        return ng.CF(((1 + power) * sine * value + cosine * slope, sine * slope - (1 + power) * cosine * value))

    radial = direction(x / r, y / r, *psi[:2])
    angular = direction(-y / r, x / r, *psi[:2]) + direction(x / r, y / r, *psi[1:3])
    slopes = power * ng.OuterProduct(radial, ng.CF((x, y))) + ng.OuterProduct(angular, ng.CF((-y, x)))
    pressure = -(r ** (power - 1)) * ((1 + power) ** 2 * psi[1] + psi[3]) / (1 - power)
    return (r**power * radial).Compile(), r ** (power - 2) * slopes, pressure


def residual_indicators(mesh, velocity, pressure):
    """The usual squared residual estimator of Taylor-Hood elements."""
    h, normal, slope = ng.specialcf.mesh_size, ng.specialcf.normal(2), ng.Grad(velocity)
    residual = ng.CF(tuple(ng.Trace(part.Operator("hesse")) for part in velocity.components)) - ng.Grad(pressure)
    jump, extra = (slope - slope.Other()) * normal, 2 * velocity.space.globalorder
    inside = ng.Integrate(h * h * (residual * residual) + ng.div(velocity) ** 2, mesh, order=extra, element_wise=True)
    between = ng.Integrate(h * (jump * jump) * ng.dx(element_boundary=True), mesh, element_wise=True)
    return inside.NumPy() + between.NumPy()


def lshape(k, method):
    """Dörfler marking with θ = 0.3, as ours. The clock stops while the true error is measured."""
    outline = SplineGeometry()
    corners = [outline.AppendPoint(*point) for point in [(0, 0), (1, 0), (1, 1), (-1, 1), (-1, -1), (0, -1)]]
    for i, corner in enumerate(corners):
        outline.Append(["line", corner, corners[(i + 1) % 6]], bc="wall")
    mesh, (u, slopes, p), seconds = ng.Mesh(outline.GenerateMesh(maxh=0.33)), corner_flow(), 0
    step = 0
    while True:
        start, step = time.perf_counter(), step + 1
        velocity, pressure = solve(method, mesh, k, u, None)
        squares = residual_indicators(mesh, velocity, pressure)
        seconds += time.perf_counter() - start
        if (error := true_error(mesh, k, velocity, pressure, slopes, p)) <= 0.01:
            break
        start = time.perf_counter()
        falling = np.sort(squares)[::-1]
        mesh.SetRefinementFlags((squares >= falling[np.searchsorted(falling.cumsum(), 0.3 * falling.sum())]).tolist())
        velocity = pressure = None  # or NGSolve would carry them to the new mesh
        mesh.Refine()
        seconds += time.perf_counter() - start
    return {"seconds": seconds, "gib": peak_gib(), "error": error, "dofs": velocity.space.ndof, "steps": step}


if __name__ == "__main__":
    job = json.loads(sys.argv[1])
    with ng.TaskManager():
        print(json.dumps(globals()[job.pop("task")](**job)))
