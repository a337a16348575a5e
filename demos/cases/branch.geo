// The drawing that branch.step was saved from: a tube with a slanted side branch, in millimetres.
SetFactory("OpenCASCADE");
Cylinder(1) = {-8, 0, 0, 18, 0, 0, 2};
Cylinder(2) = {0, 0, 0, 4, 0, 7, 1.4};
BooleanUnion(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };
joint() = Curve In BoundingBox{-1.5, -1.6, 1, 3.5, 1.6, 2.3};
Fillet{3}{joint()}{0.6}
