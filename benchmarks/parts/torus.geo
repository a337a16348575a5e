// A solid torus. The benchmark saves it as a STEP file first.
SetFactory("OpenCASCADE");
Torus(1) = {0, 0, 0, 1, 0.4};
