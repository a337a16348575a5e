"""CAD drawings, which Gmsh meshes in a child process. The mesh is coarse, and carries the true shape."""
