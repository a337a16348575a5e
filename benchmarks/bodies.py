"""The meshes around a cylinder and a sphere, on which both sides compute the drag."""

from netgen import occ

DRAGS = {"cylinder": 132.3574509611, "sphere": 39.677151662}


def cylinder():
    """Of radius 1, in a channel of width 4."""
    disc = occ.Circle((0, 0), 1).Face()
    disc.edges.name, disc.edges.maxh = "body", 0.4
    fluid = occ.MoveTo(-15, -2).Rectangle(30, 4).Face()
    for edge in fluid.edges:
        edge.name = {-15: "inlet", 15: "outlet"}.get(round(edge.center.x), "walls")
    return occ.OCCGeometry(fluid - disc, dim=2).GenerateMesh(maxh=1.4)


def sphere():
    """Of radius 1, in a vessel of radius 4."""
    ball, fluid = (occ.Sphere((0, 0, 0), radius) for radius in (1, 4))
    ball.faces.name, ball.faces.maxh, fluid.faces.name = "body", 0.6, "walls"
    return occ.OCCGeometry(fluid - ball).GenerateMesh(maxh=2)


MESHES = {"cylinder": cylinder, "sphere": sphere}
