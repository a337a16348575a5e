"""A drawing's coordinates are the numbers in its file, whatever unit OpenCASCADE converts them from."""

import re

import pytest
from support import gmsh, needs_gmsh

from fealpy_hho_stokes.io.drawings.units import unit_of

pytestmark = needs_gmsh
MILLIMETRE = "( LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.) )"


def converted(name, measure, base=MILLIMETRE):
    return (
        f"( CONVERSION_BASED_UNIT('{name}',#9001) LENGTH_UNIT() NAMED_UNIT(#9002) );\n"
        f"#9001 = LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE({measure}),\n #9003);\n"
        f"#9002 = DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.);\n#9003 = {base}"
    )


@pytest.fixture
def box(tmp_path):
    """The text of a box that is 3 long, in a format."""
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)

    def box(suffix):
        gmsh.model.occ.addBox(0, 0, 0, 3, 1, 1)
        gmsh.model.occ.synchronize()
        gmsh.write(str(tmp_path / f"box{suffix}"))
        gmsh.clear()
        return (tmp_path / f"box{suffix}").read_text()

    yield box
    gmsh.finalize()


def length_in_own_unit(path):
    gmsh.model.occ.importShapes(str(path))
    gmsh.model.occ.synchronize()
    millimetres = max(gmsh.model.getValue(0, tag, [])[0] for _, tag in gmsh.model.getEntities(0))
    return millimetres * 1e-3 / unit_of(path).metres


@pytest.mark.parametrize(
    ("unit", "name", "metres"),
    [
        (MILLIMETRE.replace("MILLI", "DECI"), "decimetres", 0.1),
        (MILLIMETRE.replace(".MILLI.", "$"), "metres", 1),
        (converted("inch", "25.4"), "inches", 0.0254),
        (converted("IN; US", "2.54E-2", MILLIMETRE.replace(".MILLI.", "$")), "inches", 0.0254),
        (converted("CENTIMETRE", "10."), "centimetres", 0.01),
        (converted("YARD", "914.4"), "yards", 0.9144),
        (converted("CUBIT", "450."), "units of 0.45 m", 0.45),
    ],
)
def test_a_step_file_has_the_unit_of_its_shape(box, tmp_path, unit, name, metres):
    unused = converted("FOOT", "304.8").replace("#900", "#800")
    text = box(".step").replace(MILLIMETRE, unit).replace("DATA;", f"DATA;\n/* it's unused */\n#8000 = {unused};")
    path = tmp_path / "part.step"
    path.write_text(text)
    assert unit_of(path) == (name, pytest.approx(metres))
    assert length_in_own_unit(path) == pytest.approx(3)


IGES = {1: ("IN", 0.0254), 2: ("MM", 1e-3), 4: ("FT", 0.3048), 5: ("MI", 1609.344), 6: ("M", 1), 7: ("KM", 1e3)}
IGES |= {8: ("MIL", 2.54e-5), 9: ("UM", 1e-6), 10: ("CM", 1e-2), 11: ("UIN", 2.54e-8)}


@pytest.mark.parametrize(
    ("flag", "name", "metres"),
    [*((flag, *unit) for flag, unit in IGES.items()), (3, "CM", 1e-2), (3, "INCH", 0.0254), ("", "IN", 0.0254)],
)
def test_an_iges_file_has_the_unit_of_its_flag(box, tmp_path, flag, name, metres):
    lines = box(".iges").splitlines()
    fields = (
        f",,3Ha,b,1Hb,1Hc,1Hd,32,308,15,308,15,,\n1.,{flag},{len(name)}H{name},1,0.01,15H20200101.000000,\n1E-07,3.;"
    )
    section = [f"{line:72}G{number:07}" for number, line in enumerate(fields.split("\n"), 1)]
    others = [re.sub(r"G\s*\d+D", "G      3D", line) if line[72] == "T" else line for line in lines if line[72] != "G"]
    path = tmp_path / "part.igs"
    path.write_text("\n".join([others[0], *section, *others[1:], ""]))
    assert unit_of(path).metres == pytest.approx(metres)
    assert length_in_own_unit(path) == pytest.approx(3, rel=1e-9)
