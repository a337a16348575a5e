// A ball of radius 1 in the middle of a round vessel of radius 4.
SetFactory("OpenCASCADE");
Sphere(1) = {0, 0, 0, 4};
Sphere(2) = {0, 0, 0, 1};
BooleanDifference{ Volume{1}; Delete; }{ Volume{2}; Delete; }
Physical Surface("body") = Surface In BoundingBox{-1.1, -1.1, -1.1, 1.1, 1.1, 1.1};
