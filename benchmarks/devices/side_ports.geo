// A flat cell that two round tubes enter from its sides.
SetFactory("OpenCASCADE");
Box(1) = {0, -2, -0.4, 6, 4, 0.8};
Cylinder(2) = {-15, -1, 0, 15, 0, 0, 0.25};
Cylinder(3) = {5, 2, 0, 0, 15, 0, 0.25};
BooleanUnion{ Volume{1}; Delete; }{ Volume{2, 3}; Delete; }
