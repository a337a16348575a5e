#!/usr/bin/env bash
# Writes the files in this folder with each format's own tool, from Debian's openfoam, tetgen, freefem++,
# libfreefem++ and python3-dolfin.
# Every mesh is two unit squares or cubes side by side, with an inlet at x = 0 and an outlet at x = 2.
set -euo pipefail
here="$(cd "$(dirname "$0")" && pwd)"
scratch="$(mktemp -d)"
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
export WM_PROJECT_DIR=/usr/share/openfoam

dictionary() { echo "FoamFile { version 2.0; format ascii; class dictionary; object $1; } $2" >"system/$1"; }
foam() { # the name, the format, the layers across z, and the type of the patches there
    rm -rf constant system 1 && mkdir system
    dictionary controlDict "deltaT 1; writeInterval 1; writeFormat $2; writePrecision 17;"
    dictionary fvSchemes "gradSchemes {} divSchemes {} laplacianSchemes {}"
    dictionary fvSolution ""
    dictionary blockMeshDict "
        vertices ((0 0 0) (1 0 0) (2 0 0) (0 1 0) (1 1 0) (2 1 0) (0 0 1) (1 0 1) (2 0 1) (0 1 1) (1 1 1) (2 1 1));
        blocks (hex (0 1 4 3 6 7 10 9) near (1 2 $3) simpleGrading (1 2 1)
                hex (1 2 5 4 7 8 11 10) far (2 2 $3) simpleGrading (1 2 1));
        defaultPatch { name sides; type $4; }
        boundary (inlet { type patch; faces ((0 6 9 3)); } outlet { type patch; faces ((2 5 11 8)); }
                  walls { type wall; faces ((0 1 7 6) (1 2 8 7) (3 9 10 4) (4 10 11 5)); });"
    blockMesh >/dev/null
    if [ "$1" = foam_dual ]; then polyDualMesh -overwrite 60 >/dev/null && rm constant/polyMesh/cellZones; fi
    rm -rf "${here:?}/$1" && mkdir "$here/$1"
    find constant/polyMesh -maxdepth 1 -regextype egrep -regex '.*/(points|faces|owner|neighbour|boundary|cellZones)' \
        -exec cp {} "$here/$1" \;
}
foam foam_plane ascii 1 empty
foam foam_dual ascii 2 wall
foam foam_binary binary 2 wall
foamMeshToFluent >/dev/null && cp fluentInterface/*.msh "$here/fluent3d.msh"

cat >tetgen.poly <<'END'
12 3 0 0
1 0 0 0
2 1 0 0
3 2 0 0
4 0 1 0
5 1 1 0
6 2 1 0
7 0 0 1
8 1 0 1
9 2 0 1
10 0 1 1
11 1 1 1
12 2 1 1
11 1
END
for facet in "1:1 4 10 7" "2:3 6 12 9" "0:2 5 11 8" "3:1 2 8 7" "3:2 3 9 8" "3:4 5 11 10" "3:5 6 12 11" "3:1 2 5 4" \
    "3:2 3 6 5" "3:7 8 11 10" "3:8 9 12 11"; do
    printf '1 0 %s\n4 %s\n' "${facet%:*}" "${facet#*:}" >>tetgen.poly
done
printf '0\n2\n1 0.5 0.5 0.5 1 -1\n2 1.5 0.5 0.5 2 -1\n' >>tetgen.poly
for order in 1 2; do
    tetgen -pAQ"$([ $order = 1 ] || echo o2)" tetgen.poly
    for part in node ele face; do cp "tetgen.1.$part" "$here/tetgen$order.$part"; done
done

cd "$here"
cat >"$scratch/make.edp" <<'END'
int[int] labels = [3, 2, 3, 1];
mesh plane = change(square(4, 2, [2 * x, y], label=labels), fregion=1 + (x > 1));
savemesh(plane, "freefem2d.msh");
load "msh3"
int[int] sides = [3, 2, 3, 1, 3, 3];
mesh3 solid = change(cube(2, 1, 1, [2 * x, y, z], label=sides), fregion=1 + (x > 1));
savemesh(solid, "freefem3d.mesh");
END
FF_LOADPATH=/usr/lib/freefem++ FreeFem++ -v 0 -nw "$scratch/make.edp"

/usr/bin/python3 - <<'END'
import dolfin as d

for dim, mesh in ((2, d.RectangleMesh(d.Point(), d.Point(2, 1), 2, 2)), (3, d.BoxMesh(d.Point(), d.Point(2, 1, 1), 2, 1, 1))):
    facets, cells = (d.MeshFunction("size_t", mesh, own, 0) for own in (dim - 1, dim))
    for facet in d.facets(mesh):
        facets[facet] = {0: 1, 2: 2}.get(round(facet.midpoint().x(), 9), 0)
    for cell in d.cells(mesh):
        cells[cell] = 1 + (cell.midpoint().x() > 1)
    d.File(f"dolfin{dim}d.xml") << mesh
    d.File(f"dolfin{dim}d_facet_region.xml") << facets
    d.File(f"dolfin{dim}d_physical_region.xml") << cells
    encoding = d.XDMFFile.Encoding.ASCII if dim == 2 else d.XDMFFile.Encoding.HDF5
    with d.XDMFFile(f"fenics{dim}d.xdmf") as file:
        for part in (mesh, cells, facets):
            file.write(part, encoding)
END
