// A journal of radius 1 turns in a bush of radius 1.05, off its centre by nine tenths of the clearance.
SetFactory("OpenCASCADE");
Disk(1) = {0.027, 0.036, 0, 1.05};
Disk(2) = {0, 0, 0, 1};
BooleanDifference{ Surface{1}; Delete; }{ Surface{2}; Delete; }
Physical Curve("journal") = Curve In BoundingBox{-1.001, -1.001, -1, 1.001, 1.001, 1};
