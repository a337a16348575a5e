// Half a section of nozzle.geo.
SetFactory("OpenCASCADE");
Point(1) = {0, 0, 0}; Point(2) = {0, 1, 0}; Point(3) = {1.5, 1, 0}; Point(4) = {2, 0.3, 0}; Point(5) = {3.5, 0.3, 0};
Point(6) = {3.5, 0, 0};
Line(1) = {1, 2}; Bezier(2) = {2, 3, 4, 5}; Line(3) = {5, 6}; Line(4) = {6, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
