"""One timed job in NGSolve, on all cores. Its velocity has degree k + 1, which converges like HHO of degree k."""

import json
import math
import resource
import sys
import time

import bodies
import ngsolve as ng
import numpy as np
from netgen.geom2d import SplineGeometry
from ngsolve import cos, sin, x, y, z
from ngsolve.meshes import MakeStructured2DMesh, MakeStructured3DMesh
from peer_solvers import by_factor, by_minres


def peak_gib():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def gradient(components):
    axes = (x, y, z)[: len(components)]
    return ng.CF(tuple(part.Diff(axis) for part in components for axis in axes), dims=(len(axes),) * 2)


def true_error(mesh, k, velocity, pressure, exact_gradient, exact_pressure):
    def integral(function):
        return ng.Integrate(function.Compile(), mesh, order=2 * k + 6)

    slope, miss = ng.Grad(velocity) - exact_gradient, pressure - exact_pressure
    mean = integral(miss) / integral(ng.CF(1))
    return math.sqrt(integral(ng.InnerProduct(slope, slope) + (miss - mean) * (miss - mean)))


def smooth(method, dim, k, n, mesh="grid"):
    if dim == 2:
        u, p = [-(cos(x) ** 2) * cos(y) * sin(y) / 2, cos(y) ** 2 * cos(x) * sin(x) / 2], x**6 - y**6
        grid = MakeStructured2DMesh(quads=method != "hdg", nx=n, ny=n)
    else:
        (sx, sy, sz), (cx, cy, cz) = ([wave(2 * axis) for axis in (x, y, z)] for wave in (sin, cos))
        u, p = [-2 * cx * sy * sz, sx * cy * sz, sx * sy * cz], x**3 + y**3 - 2 * z**3
        grid = MakeStructured3DMesh(hexes=mesh == "grid", nx=n)
    axes = (x, y, z)[:dim]
    source = ng.CF(tuple(p.Diff(axes[i]) - sum(u[i].Diff(a).Diff(a) for a in axes) for i in range(dim))).Compile()
    start = time.perf_counter()
    if method == "minres":
        velocity, pressure = by_minres(grid, k, ng.CF(tuple(u)), source)
    else:
        velocity, pressure = by_factor(method, grid, k, ng.CF(tuple(u)), source)
    result = {"seconds": time.perf_counter() - start, "gib": peak_gib(), "dofs": velocity.space.ndof}
    return result | {"error": true_error(grid, k, velocity, pressure, gradient(u), p)}


def drag(method, body, k):
    """On curved elements. The force is the residual against a unit velocity on the body."""
    mesh = ng.Mesh(bodies.MESHES[body]())
    along_x = ng.CF((1, 0, 0)[: mesh.dim])
    start = time.perf_counter()
    mesh.Curve(k + 1)
    if method == "minres":
        velocity, pressure = by_minres(mesh, k, mesh.BoundaryCF({"body": -along_x}, default=0 * along_x), None)
    else:
        inflow = mesh.BoundaryCF({"inlet": 1.5 * (1 - y * y / 4) * along_x}, default=0 * along_x)
        velocity, pressure = by_factor(method, mesh, k, inflow, None, "inlet|walls|body")
    test = ng.GridFunction(velocity.space)
    test.Set(along_x, definedon=mesh.Boundaries("body"))
    work = pressure * ng.div(test) - ng.InnerProduct(ng.Grad(velocity), ng.Grad(test))
    force = ng.Integrate(work, mesh, order=2 * k)
    result = {"seconds": time.perf_counter() - start, "gib": peak_gib(), "dofs": velocity.space.ndof}
    return result | {"error": abs(force / bodies.DRAGS[body] - 1)}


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


def lshape(k, error, method):
    """Dörfler marking with θ = 0.3, as ours. The clock stops while the true error is measured."""
    outline = SplineGeometry()
    corners = [outline.AppendPoint(*point) for point in [(0, 0), (1, 0), (1, 1), (-1, 1), (-1, -1), (0, -1)]]
    for i, corner in enumerate(corners):
        outline.Append(["line", corner, corners[(i + 1) % 6]], bc="wall")
    mesh, (u, slopes, p), seconds = ng.Mesh(outline.GenerateMesh(maxh=0.33)), corner_flow(), 0
    step = 0
    while True:
        start, step = time.perf_counter(), step + 1
        velocity, pressure = by_factor(method, mesh, k, u, None)
        squares = residual_indicators(mesh, velocity, pressure)
        seconds += time.perf_counter() - start
        if (found := true_error(mesh, k, velocity, pressure, slopes, p)) <= error:
            break
        start = time.perf_counter()
        falling = np.sort(squares)[::-1]
        mesh.SetRefinementFlags((squares >= falling[np.searchsorted(falling.cumsum(), 0.3 * falling.sum())]).tolist())
        velocity = pressure = None  # or NGSolve would carry them to the new mesh
        mesh.Refine()
        seconds += time.perf_counter() - start
    return {"seconds": seconds, "gib": peak_gib(), "error": found, "dofs": velocity.space.ndof, "steps": step}


if __name__ == "__main__":
    job = json.loads(sys.argv[1])
    with ng.TaskManager():
        print(json.dumps(globals()[job.pop("task")](**job)))
