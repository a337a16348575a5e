// Schäfer and Turek's case 2D-1: a cylinder just below the middle of a channel.
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 2.2, 0.41};
Disk(2) = {0.2, 0.2, 0, 0.05};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
Physical Surface("fluid") = {3};
Physical Curve("inlet") = Curve In BoundingBox{-0.1, -1, -1, 0.1, 1, 1};
Physical Curve("outlet") = Curve In BoundingBox{2.1, -1, -1, 2.3, 1, 1};
Physical Curve("body") = Curve In BoundingBox{0.1, 0.1, -1, 0.3, 0.3, 1};
