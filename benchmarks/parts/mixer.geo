// A static mixer: a pipe with two slanted half plates, which cross.
SetFactory("OpenCASCADE");
Cylinder(1) = {-2, 0, 0, 4, 0, 0, 1};
Box(2) = {-1, 0.1, -0.06, 2, 1, 0.12};
Box(3) = {-1, -1.1, -0.06, 2, 1, 0.12};
Rotate{{0, 1, 0}, {0, 0, 0}, 0.6}{ Volume{2}; }
Rotate{{0, 1, 0}, {0, 0, 0}, -0.6}{ Volume{3}; }
BooleanDifference{ Volume{1}; Delete; }{ Volume{2, 3}; Delete; }
