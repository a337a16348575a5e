// A chip with two depths: round ports, deep feed channels, and a shallow chamber with three posts.
SetFactory("OpenCASCADE");
deep = 0.2; shallow = 0.06;
Cylinder(1) = {0, 0, 0, 0, 0, 1, 0.4};
Cylinder(2) = {7, 1, 0, 0, 0, 1, 0.4};
Box(3) = {0, -0.15, 0, 2.4, 0.3, deep};
Box(4) = {4.6, 0.85, 0, 2.4, 0.3, deep};
Cylinder(5) = {3.5, 0.5, 0, 0, 0, shallow, 1.5};
For i In {0:2}
  Cylinder(10 + i) = {3.5, 0.5 + 0.7*(i - 1), 0, 0, 0, shallow, 0.2};
EndFor
BooleanDifference(6) = { Volume{5}; Delete; }{ Volume{10:12}; Delete; };
BooleanUnion{ Volume{1}; Delete; }{ Volume{2:4, 6}; Delete; }
