// A wing's section in 2D, with a sharp trailing edge.
SetFactory("OpenCASCADE");
Point(1) = {1, -0.1, 0}; Point(2) = {0.4, 0.2, 0}; Point(3) = {-0.2, 0.15, 0}; Point(4) = {-0.2, 0, 0};
Point(5) = {-0.2, -0.1, 0}; Point(6) = {0.3, 0, 0};
Bezier(1) = {1:4}; Bezier(2) = {4:6, 1};
Curve Loop(1) = {1, 2}; Plane Surface(1) = {1};
