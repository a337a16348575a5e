// A porous disc in a round housing, between two cones and two thin tubes.
SetFactory("OpenCASCADE");
Cylinder(1) = {-12, 0, 0, 10, 0, 0, 0.5};
Cone(2) = {-2, 0, 0, 1.5, 0, 0, 0.5, 3};
Cylinder(3) = {-0.5, 0, 0, 1, 0, 0, 3};
Cone(4) = {0.5, 0, 0, 1.5, 0, 0, 3, 0.5};
Cylinder(5) = {2, 0, 0, 10, 0, 0, 0.5};
BooleanUnion(6) = { Volume{1}; Delete; }{ Volume{2}; Delete; };
BooleanUnion(7) = { Volume{4}; Delete; }{ Volume{5}; Delete; };
BooleanFragments{ Volume{3, 6, 7}; Delete; }{ }
