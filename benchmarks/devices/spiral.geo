// A sorter: a shallow channel in six half turns of growing radius.
SetFactory("OpenCASCADE");
width = 0.3; depth = 0.08;
For i In {0:5}
  radius = 2 + 0.4*i; x = 0.4*(i%2);
  Cylinder(10 + i) = {x, 0, 0, 0, 0, depth, radius + width/2};
  Cylinder(20 + i) = {x, 0, 0, 0, 0, depth, radius - width/2};
  Box(30 + i) = {-9, -9*(1 - i%2), -1, 18, 9, 2};
  BooleanDifference(40 + i) = { Volume{10 + i}; Delete; }{ Volume{20 + i, 30 + i}; Delete; };
EndFor
BooleanUnion{ Volume{40}; Delete; }{ Volume{41:45}; Delete; }
