// A plate with 19 round holes across a pipe.
SetFactory("OpenCASCADE");
Cylinder(1) = {0, 0, -3, 0, 0, 3, 1};
Cylinder(2) = {0, 0, 0.3, 0, 0, 3, 1};
n = 2;
For i In {-2:2}
  For j In {-2:2}
    If (Abs(i + j) <= 2)
      n += 1;
      Cylinder(n) = {0.38*(i + j/2), 0.38*j*Sqrt(3)/2, 0, 0, 0, 0.3, 0.12};
    EndIf
  EndFor
EndFor
BooleanUnion{ Volume{1}; Delete; }{ Volume{2:n}; Delete; }
