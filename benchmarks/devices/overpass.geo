// Two crossing channels on two levels of a chip, joined by a square well.
SetFactory("OpenCASCADE");
Box(1) = {-10, -0.15, 0, 10.5, 0.3, 0.1};
Box(2) = {-0.2, -0.5, 0.5, 0.4, 10.5, 0.15};
Box(3) = {-0.1, -0.1, 0, 0.2, 0.2, 0.6};
BooleanUnion{ Volume{1}; Delete; }{ Volume{2, 3}; Delete; }
