// Two liquids between spheres of the radii 1 and 3. They meet at the radius 2.
SetFactory("OpenCASCADE");
For radius In {1:3}
  Sphere(radius) = {0, 0, 0, radius};
EndFor
BooleanDifference(4) = { Volume{2}; }{ Volume{1}; Delete; };
BooleanDifference(5) = { Volume{3}; Delete; }{ Volume{2}; Delete; };
Coherence;
Physical Volume("oil") = {4};
Physical Volume("water") = {5};
Physical Surface("rotor") = Surface In BoundingBox{-1.1, -1.1, -1.1, 1.1, 1.1, 1.1};
