// A long tube that forks into two thinner ones, at a ball.
SetFactory("OpenCASCADE");
Cylinder(1) = {-30, 0, 0, 30, 0, 0, 0.5};
Sphere(2) = {0, 0, 0, 0.8};
Cylinder(3) = {0, 0, 0, 20, 15, 0, 0.35};
Cylinder(4) = {0, 0, 0, 20, -15, 0, 0.35};
BooleanUnion{ Volume{1}; Delete; }{ Volume{2:4}; Delete; }
