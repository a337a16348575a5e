// A tube of radius 0.2, wound three times around a core of radius 1.5.
SetFactory("OpenCASCADE");
turns = 3; pitch = 0.7; core = 1.5; n = 16*turns;
For i In {0:n}
  Point(100 + i) = {core*Cos(2*Pi*i/16), core*Sin(2*Pi*i/16), pitch*i/16};
EndFor
Spline(100) = {100:100 + n};
Wire(100) = {100};
Disk(1) = {core, 0, 0, 0.2};
Rotate {{1, 0, 0}, {core, 0, 0}, Pi/2} { Surface{1}; }
tube() = Extrude { Surface{1}; } Using Wire {100};
Delete { Curve{100}; }
faces() = Abs(Boundary{ Volume{tube(0)}; });
Physical Volume("fluid") = {tube(0)};
Physical Surface("inlet") = {faces(0)};
Physical Surface("outlet") = {faces(2)};
