// A pipe of radius 5 that turns by a right angle.
SetFactory("OpenCASCADE");
Cylinder(1) = {-20, 0, 0, 20, 0, 0, 5};
Disk(20) = {0, 0, 0, 5};
Rotate{{0, 1, 0}, {0, 0, 0}, Pi/2}{ Surface{20}; }
elbow() = Extrude{{0, -1, 0}, {0, 0, 12}, Pi/2}{ Surface{20}; };
Cylinder(10) = {12, 0, 12, 0, 0, 20, 5};
BooleanUnion{ Volume{1}; Delete; }{ Volume{elbow(1), 10}; Delete; }
