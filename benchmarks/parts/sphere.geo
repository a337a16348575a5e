// A solid sphere. The benchmark saves it as a STEP file first.
SetFactory("OpenCASCADE");
Sphere(1) = {0, 0, 0, 1};
