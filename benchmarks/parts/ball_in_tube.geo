// A ball of radius 1 in a long closed tube of radius 2.
SetFactory("OpenCASCADE");
Cylinder(1) = {-7, 0, 0, 14, 0, 0, 2};
Sphere(2) = {0, 0, 0, 1};
BooleanDifference{ Volume{1}; Delete; }{ Volume{2}; Delete; }
Physical Surface("body") = Surface In BoundingBox{-1.1, -1.1, -1.1, 1.1, 1.1, 1.1};
