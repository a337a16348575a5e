"""Stokes solvers in NGSolve. Each returns the velocity and the pressure."""

import ngsolve as ng
from ngsolve.krylovspace import MinResSolver


def by_factor(method, mesh, k, boundary_velocity, source, walls=".*"):
    """Taylor-Hood or H(div) HDG, condensed unless "plain". A tiny pressure mass term lets Cholesky factor it."""
    degree, is_hdg = k + 1, method == "hdg"
    if is_hdg:
        velocities = [kind(mesh, order=degree, dirichlet=walls) for kind in (ng.HDiv, ng.TangentialFacetFESpace)]
        space = ng.FESpace([*velocities, ng.L2(mesh, order=k, lowest_order_wb=True)])
    else:
        space = ng.VectorH1(mesh, order=degree, dirichlet=walls) * ng.H1(mesh, order=k)
    trial, test = space.TnT()
    (u, p), (v, q) = (trial[0], trial[-1]), (test[0], test[-1])
    form = ng.BilinearForm(space, symmetric=True, condense=method != "plain")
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
        part.Set(boundary_velocity, definedon=mesh.Boundaries(walls))
    factor = form.mat.Inverse(space.FreeDofs(coupling=form.condense), inverse="sparsecholesky")
    rhs = (load.vec + form.harmonic_extension_trans * load.vec).Evaluate() if form.condense else load.vec
    for _ in range(3):
        result.vec.data += factor * (rhs - form.mat * result.vec)
    if form.condense:
        result.vec.data += form.harmonic_extension * result.vec
        result.vec.data += form.inner_solve * load.vec
    return result.components[0], result.components[-1]


def by_minres(mesh, k, boundary_velocity, source):
    """Taylor-Hood in a closed domain, to 1e-7, with BDDC for the velocity and the mass matrix for the pressure."""
    velocities, pressures = ng.VectorH1(mesh, order=k + 1, dirichlet=".*"), ng.H1(mesh, order=k)
    if k < 3:  # the vertices alone are then the faster coarse space
        for dof in (dof for edge in mesh.edges for dof in velocities.GetDofNrs(edge)):
            velocities.SetCouplingType(dof, ng.COUPLING_TYPE.INTERFACE_DOF)
    (u, v), (p, q) = velocities.TnT(), pressures.TnT()
    viscous = ng.BilinearForm(ng.InnerProduct(ng.Grad(u), ng.Grad(v)) * ng.dx)
    bddc = ng.Preconditioner(viscous, "bddc", inverse="sparsecholesky")
    divergence = ng.BilinearForm(-q * ng.div(u) * ng.dx(bonus_intorder=k + 1))
    mass, load = ng.BilinearForm(p * q * ng.dx), ng.LinearForm(velocities)
    if source is not None:
        load += source * v * ng.dx(bonus_intorder=2)
    for form in (viscous, divergence, mass, load):
        form.Assemble()

    velocity, pressure = ng.GridFunction(velocities), ng.GridFunction(pressures)
    velocity.Set(boundary_velocity, ng.BND)
    load.vec.data -= viscous.mat * velocity.vec
    # The interpolated boundary values leak a little, and MINRES needs a consistent system.
    pressure.Set(1)
    volumes, sources = (mass.mat * pressure.vec).Evaluate(), (-divergence.mat * velocity.vec).Evaluate()
    sources.data -= sources.InnerProduct(pressure.vec) / volumes.InnerProduct(pressure.vec) * volumes

    matrix = ng.BlockMatrix([[viscous.mat, divergence.mat.T], [divergence.mat, None]])
    blocks = ng.BlockMatrix([[bddc.mat, None], [None, mass.mat.Inverse(inverse="sparsecholesky")]])
    change = ng.BlockVector([velocity.vec.CreateVector(), pressure.vec])
    MinResSolver(matrix, pre=blocks, tol=1e-7, maxiter=2000).Solve(ng.BlockVector([load.vec, sources]), change)
    velocity.vec.data += change[0]
    return velocity, pressure
