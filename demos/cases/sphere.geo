// A sphere of radius 1 in a box. Mesh it with: gmsh -3 sphere.geo
SetFactory("OpenCASCADE");
Box(1) = {-4, -4, -4, 8, 8, 8};
Sphere(2) = {0, 0, 0, 1};
BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};

ball() = Surface In BoundingBox{-1.1, -1.1, -1.1, 1.1, 1.1, 1.1};
box() = Surface{:};
box() -= ball();
Physical Volume("fluid") = {3};
Physical Surface("sphere") = {ball()};
Physical Surface("box") = {box()};

Field[1] = MathEval;
Field[1].F = "0.3 + 0.9*Abs(Sqrt(x^2 + y^2 + z^2) - 1)";
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.MeshSizeFromPoints = 0;
