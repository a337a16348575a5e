"""Curved domains from Gmsh, and the problems with known answers on them."""

import tempfile
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np
from support import ROOT, gmsh, polygon_mesh

from fealpy_hho_stokes import Circle, Cylinder, Sphere, StokesProblem, generators, read_mesh

DRAG, SPHERE_DRAG, TORQUE, DUCT_FLUX = 132.3574509611, 39.677151662, -16 * np.pi / 3, 0.0351442537
ARRAYS = {0.1: 24.8316752, 0.3: 102.8813037, 0.7: 13519.15013}
AXIS = np.array([1, 2, 2]) / 3


@contextmanager
def meshing(**options):
    gmsh.initialize(interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        yield gmsh.model.occ
    finally:
        gmsh.finalize()


def meshed(dim, names, path=None):
    """`names` go to the boundary's entities, from the smallest to the largest."""
    gmsh.model.occ.synchronize()
    tags = sorted((tag for _, tag in gmsh.model.getEntities(dim - 1)), key=lambda t: gmsh.model.occ.getMass(dim - 1, t))
    for name in dict.fromkeys(names):
        gmsh.model.addPhysicalGroup(dim - 1, [tag for tag, own in zip(tags, names) if own == name], name=name)
    gmsh.model.addPhysicalGroup(dim, [tag for _, tag in gmsh.model.getEntities(dim)], name="fluid")
    gmsh.model.mesh.generate(dim)
    with tempfile.TemporaryDirectory() as folder:
        gmsh.write(str(path := path or Path(folder, "a.msh")))
        return read_mesh(path)


def ring(n):
    """Radii 1 and 2, in n × 8n quadrilaterals."""
    radius, angle = np.meshgrid(np.linspace(1, 2, n + 1), np.arange(8 * n) * np.pi / (4 * n), indexing="ij")
    number = np.arange(radius.size).reshape(radius.shape)
    turned = np.roll(number, -1, axis=1)
    cells = np.stack([number[:-1], number[1:], turned[1:], turned[:-1]], axis=-1).reshape(-1, 4)
    mesh = polygon_mesh(np.stack([radius * np.cos(angle), radius * np.sin(angle)], axis=-1).reshape(-1, 2), cells)
    faces = mesh.boundary_face_index()
    is_inner = np.linalg.norm(mesh.node[mesh.entity("edge")[faces, 0]], axis=1) < 1.5
    mesh.boundaries = {"inner": faces[is_inner], "outer": faces[~is_inner]}
    mesh.projections = {"inner": Circle((0, 0), 1), "outer": Circle((0, 0), 2)}
    return mesh


def gmsh_ring(order, path=None, **options):
    with meshing(ElementOrder=order, MeshSizeMax=0.35, **options) as occ:
        occ.cut([(2, occ.addDisk(0, 0, 0, 2, 2))], [(2, occ.addDisk(0, 0, 0, 1, 1))])
        return meshed(2, ["inner", "outer"], path)


@cache
def shell(outer, per_turn, order=1):
    """Between the unit sphere and a larger one."""
    with meshing(
        MeshSizeFromCurvature=per_turn, MeshSizeFromPoints=0, MeshSizeMax=9, OptimizeNetgen=1, ElementOrder=order
    ) as occ:
        occ.cut([(3, occ.addSphere(0, 0, 0, outer))], [(3, occ.addSphere(0, 0, 0, 1))])
        mesh = meshed(3, ["inner", "outer"])
    if order == 1:
        mesh.projections = {"inner": Sphere((0, 0, 0), 1), "outer": Sphere((0, 0, 0), outer)}
    return mesh


@cache
def pipe(size, order=1):
    """Of radius 0.5 and length 1, along AXIS."""
    with meshing(MeshSizeMin=size, MeshSizeMax=size, ElementOrder=order) as occ:
        occ.addCylinder(0, 0, 0, *AXIS, 0.5)
        mesh = meshed(3, ["ends", "ends", "wall"])
    ends = mesh.boundaries.pop("ends")
    is_inlet = mesh.entity_barycenter("face")[ends] @ AXIS < 0.5
    mesh.boundaries |= {"inlet": ends[is_inlet], "outlet": ends[~is_inlet]}
    if order == 1:
        mesh.projections = {"wall": Cylinder((0, 0, 0), AXIS, 0.5)}
    return mesh


def cylinder():
    mesh = read_mesh(ROOT / "demos/cases/cylinder.msh")
    mesh.projections = {"cylinder": Circle((0, 0), 1)}
    return mesh


def array_cell(fraction, cells=60):
    hole = Circle((0.5, 0.5), np.sqrt(fraction / np.pi))
    return generators.voronoi(cells, holes=[hole], names=[["bottom", "right", "top", "left"], "body"])


INFLOW = ["1.5*(1 - (y/2)^2)", 0]
PAST_CYLINDER = StokesProblem(dirichlet={"inlet": INFLOW, "*": 0}, traction={"outlet": 0})
COUETTE = StokesProblem(dirichlet={"inner": ["-y", "x"], "outer": 0})
MOVING_SPHERE = StokesProblem(dirichlet={"inner": [0, 0, -1], "outer": 0})
THROUGH_PIPE = StokesProblem(dirichlet={"wall": 0}, pressure={"inlet": 1, "outlet": 0})
THROUGH_DUCT = StokesProblem(dirichlet={"*": 0}, pressure={"left": 1, "right": 0})
THROUGH_ARRAY = StokesProblem(source=[1, 0], dirichlet={"body": 0}, periodic=[("left", "right"), ("bottom", "top")])
