// The thin gap between two coaxial tubes of length 1, with the radii 0.9 and 1.
SetFactory("OpenCASCADE");
Cylinder(1) = {0, 0, 0, 0, 0, 1, 1};
Cylinder(2) = {0, 0, 0, 0, 0, 1, 0.9};
BooleanDifference{ Volume{1}; Delete; }{ Volume{2}; Delete; }
