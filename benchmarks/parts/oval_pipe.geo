// A pipe of length 3, whose section is an ellipse with the half-axes 1 and 0.4.
SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 1, 0.4};
Extrude{0, 0, 3}{ Surface{1}; }
