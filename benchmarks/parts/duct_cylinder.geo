// Schäfer and Turek's case 3D-1Z: a cylinder across a square duct.
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 2.5, 0.41, 0.41};
Cylinder(2) = {0.5, 0.2, 0, 0, 0, 0.41, 0.05};
BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};
Physical Volume("fluid") = {3};
Physical Surface("inlet") = Surface In BoundingBox{-0.1, -1, -1, 0.1, 1, 1};
Physical Surface("outlet") = Surface In BoundingBox{2.4, -1, -1, 2.6, 1, 1};
Physical Surface("body") = Surface In BoundingBox{0.4, 0.1, -1, 0.6, 0.3, 1};
