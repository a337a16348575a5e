// Two liquids between cylinders of the radii 1 and 3. They meet at the radius 2.
SetFactory("OpenCASCADE");
For radius In {1:3}
  Disk(radius) = {0, 0, 0, radius};
EndFor
BooleanDifference(4) = { Surface{2}; }{ Surface{1}; Delete; };
BooleanDifference(5) = { Surface{3}; Delete; }{ Surface{2}; Delete; };
Coherence;
Physical Surface("oil") = {4};
Physical Surface("water") = {5};
Physical Curve("rotor") = Curve In BoundingBox{-1.1, -1.1, -1, 1.1, 1.1, 1};
