// Half a section through the gap between spheres of the radii 1 and 2. The axis is y.
SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 2};
Disk(2) = {0, 0, 0, 1};
Rectangle(3) = {-3, -3, 0, 3, 6};
BooleanDifference(4) = { Surface{1}; Delete; }{ Surface{2, 3}; Delete; };
inner() = Curve In BoundingBox{-1.1, -1.1, -1, 1.1, 1.1, 1};
outer() = Curve{:};
outer() -= inner();
outer() -= Curve In BoundingBox{-0.1, -3, -1, 0.1, 3, 1};
Physical Curve("inner") = inner();
Physical Curve("outer") = outer();
Physical Surface("fluid") = {4};
