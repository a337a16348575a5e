// A cylinder of radius 1 in a channel of width 4. Mesh it with: gmsh -2 cylinder.geo
SetFactory("OpenCASCADE");
Rectangle(1) = {-15, -2, 0, 30, 4};
Disk(2) = {0, 0, 0, 1};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};

Physical Surface("fluid") = {3};
Physical Curve("inlet") = Curve In BoundingBox{-15.1, -2.1, -1, -14.9, 2.1, 1};
Physical Curve("outlet") = Curve In BoundingBox{14.9, -2.1, -1, 15.1, 2.1, 1};
Physical Curve("walls") = Curve In BoundingBox{-15.1, -2.1, -1, 15.1, -1.9, 1};
Physical Curve("walls") += Curve In BoundingBox{-15.1, 1.9, -1, 15.1, 2.1, 1};
Physical Curve("cylinder") = Curve In BoundingBox{-1.1, -1.1, -1, 1.1, 1.1, 1};

Mesh.MeshSizeMax = 1.4;
Mesh.MeshSizeFromCurvature = 16;
