// A scaffold of crossed rods in a square duct.
SetFactory("OpenCASCADE");
Box(1) = {-1, 0, 0, 5, 2, 2};
For layer In {0:3}
  For j In {0:1}
    across = layer%2;
    Cylinder(10 + 2*layer + j) = {0.6*layer + 0.6, across*(j + 0.5), (1 - across)*(j + 0.5), 0, 2*(1 - across), 2*across, 0.35};
  EndFor
EndFor
BooleanDifference{ Volume{1}; Delete; }{ Volume{10:17}; Delete; }
