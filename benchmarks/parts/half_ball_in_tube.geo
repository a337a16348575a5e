// Half a section of ball_in_tube.geo.
SetFactory("OpenCASCADE");
Rectangle(1) = {-7, 0, 0, 14, 2};
Disk(2) = {0, 0, 0, 1};
BooleanDifference{ Surface{1}; Delete; }{ Surface{2}; Delete; }
Physical Curve("body") = Curve In BoundingBox{-1.1, -1.1, -1.1, 1.1, 1.1, 1.1};
