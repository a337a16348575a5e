// Half a section of ball_in_vessel.geo.
SetFactory("OpenCASCADE");
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {4, 0, 0}; Point(4) = {-4, 0, 0}; Point(5) = {-1, 0, 0};
Circle(1) = {0, 0, 0, 1, 0, Pi}; Circle(2) = {0, 0, 0, 4, 0, Pi};
Line(3) = {2, 3}; Line(4) = {4, 5};
Coherence;
Curve Loop(1) = {3, 2, 4, 1}; Plane Surface(1) = {1};
Physical Curve("body") = Curve In BoundingBox{-1.1, -1.1, -1.1, 1.1, 1.1, 1.1};
