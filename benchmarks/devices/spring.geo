// A wire that is wound into a helix of two turns, and pulled along its axis through a box of fluid.
SetFactory("OpenCASCADE");
turns = 2; pitch = 1.5; core = 0.6; n = 16*turns;
For i In {0:n}
  Point(100 + i) = {core*Cos(2*Pi*i/16), core*Sin(2*Pi*i/16), pitch*i/16};
EndFor
Spline(100) = {100:100 + n};
Wire(100) = {100};
Disk(1) = {core, 0, 0, 0.15};
Rotate {{1, 0, 0}, {core, 0, 0}, Pi/2 + Atan(pitch/(2*Pi*core))} { Surface{1}; }
Extrude { Surface{1}; } Using Wire {100}
Delete { Curve{100}; }
