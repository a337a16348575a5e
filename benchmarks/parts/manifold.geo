// A closed header of radius 4 feeds three branches. Their edges are rounded.
SetFactory("OpenCASCADE");
Cylinder(1) = {0, 0, 0, 40, 0, 0, 4};
For i In {1:3}
  Cylinder(1 + i) = {10*i + 2, 0, 0, 0, 0, 12, 2.5};
EndFor
BooleanUnion(5) = { Volume{1}; Delete; }{ Volume{2:4}; Delete; };
joints() = Curve In BoundingBox{5, -3, 2, 37, 3, 4.5};
Fillet{5}{joints()}{1}
