// A microchannel in 2D with four half turns, 100 micrometres wide, drawn in metres.
SetFactory("OpenCASCADE");
width = 1e-4;
For i In {0:3}
  Disk(10 + i) = {4*width*i, 0, 0, 2.5*width};
  Disk(20 + i) = {4*width*i, 0, 0, 1.5*width};
  Rectangle(30 + i) = {4*width*i - 3*width, -3*width*(1 - i%2), 0, 6*width, 3*width};
  BooleanDifference(40 + i) = { Surface{10 + i}; Delete; }{ Surface{20 + i, 30 + i}; Delete; };
EndFor
BooleanUnion{ Surface{40}; Delete; }{ Surface{41:43}; Delete; }
