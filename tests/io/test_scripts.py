"""The copy of a .geo script that Gmsh gets: it means what the script does, and can do no harm."""

import json
import subprocess
import sys

import pytest
from support import needs_gmsh

from fealpy_hho_stokes.io.drawings.scripts import ScriptCopier, files_read_by

PLATE = 'SetFactory("OpenCASCADE");\nRectangle(1) = {0, 0, 0, 4, 2};\n'
MORE = "Rectangle(news) = {5, 0, 0, 1, 1};\n"


@pytest.fixture
def copied(tmp_path):
    def copied(script, **others):
        for name, text in {"part.geo": script, **others}.items():
            (tmp_path / "mine" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "mine" / name).write_text(text, encoding="utf-8")
        (tmp_path / "copies").mkdir()
        return ScriptCopier(tmp_path / "copies").copy(tmp_path / "mine/part.geo")

    return copied


MEASURING = """import gmsh, json, sys
gmsh.initialize(readConfigFiles=False)
gmsh.option.setNumber("General.Terminal", 0)
gmsh.merge(sys.argv[1])
area = sum(gmsh.model.occ.getMass(*entity) for entity in gmsh.model.getEntities(2))
print(json.dumps([round(area, 9), [gmsh.model.getPhysicalName(*group) for group in gmsh.model.getPhysicalGroups()]]))
"""


def area_and_names(path):
    """From a process of its own, since Gmsh's parser keeps some state even when it is finalized."""
    child = subprocess.run([sys.executable, "-c", MEASURING, path], capture_output=True, text=True)
    if child.returncode:
        raise RuntimeError(child.stderr)
    return json.loads(child.stdout)


FILES = {
    "sizes.txt": "3 0.5\n",
    "more.geo": MORE,
    "stop.geo": "Abort;\n" + MORE,
    "sub/a.geo": 'If (FileExists("b.geo")) Include "b.geo"; EndIf\n',
    "sub/b.geo": MORE,
}
FEATURES = """If (0) Abort; EndIf
If (FileExists("more.geo")) Include "more.geo"; EndIf
If (FileExists("none.geo")) Include "none.geo"; EndIf
If (FileExists("none.txt")) s() = ListFromFile("none.txt"); EndIf
Include "sub/a.geo";
s() = ListFromFile("sizes.txt"); Rectangle(news) = {5, 0, 0, s(0), s(1)};
name = StrCat(CurrentDirectory, "sizes", ".txt"); t() = ListFromFile(name); Rectangle(news) = {9, 0, 0, t(1), t(1)};
Macro Add
  Rectangle(news) = {5, 0, 0, 10, 1};
Return
For i In {1:2}
  a~{i} = i; Call Add;
EndFor
Physical Curve("Return pipe") = {1}; Physical Curve("Einlaß") = {2}; Save = 1; If (Save) x = 1; EndIf
General.Trackball = 0; Mesh.Algorithm = 5; Color Red { Surface{1}; } Transfinite Curve{1} = 3 Using Bump 2;
"""


@needs_gmsh
@pytest.mark.parametrize(
    ("ending", "area"),
    [("Abort;\n" + MORE, 8), ('Include "stop.geo";\n' + MORE, 9), (FEATURES, 31.75)],
    ids=["Abort", "Abort in an included file", "files, loops and names"],
)
def test_the_copy_means_what_the_script_means_to_gmsh(copied, tmp_path, ending, area):
    ours = area_and_names(copied(PLATE + ending + "\n", **FILES))
    assert ours[0] == area and ours == area_and_names(tmp_path / "mine/part.geo")


@needs_gmsh
def test_exit_ends_the_script_and_those_that_include_it(copied):
    assert area_and_names(copied(PLATE + 'Include "end.geo";\n' + MORE, **{"end.geo": "Exit;\n" + MORE}))[0] == 8


@needs_gmsh
def test_a_missing_file_is_an_error_once_it_is_read(copied):
    with pytest.raises(RuntimeError, match="none.geo that it reads is missing"):
        area_and_names(copied(PLATE + 'If (1) Include "none.geo"; EndIf'))


@needs_gmsh
@pytest.mark.parametrize(
    "line",
    [
        'Mesh 2; Save "{}.msh";',
        'Printf("a") >> "{}.txt";',
        'Delete {{ Surface{{1}}; }} CreateDir "{}";',
        "If (0) a = \"EndIf CreateDir '{}'; //\";\nEndIf",
    ],
)
def test_nothing_is_written(copied, tmp_path, line):
    area_and_names(copied(PLATE + line.format((tmp_path / "written").as_posix())))
    assert not list(tmp_path.glob("written*"))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('StringToName["CreateDir"] "a";', "the statement StringToName"),
        ('If (1) S2N[StrCat("Create", "Dir")] "a"; EndIf', "the statement S2N"),
        ('Macro M Unheard "a"; Return', "the statement Unheard"),
        ('éCreateDir "a";', "'é', which Gmsh takes only in quotes"),
        ('a = 1 CreateDir "a";', "CreateDir in the middle of a statement"),
        ('General.LogFileName = "a";', "the option General.LogFileName"),
        ('General[0] . ErrorFileName = "a";', "the option General.ErrorFileName"),
        ('S2N["General"].Verbosity = 1;', "the option S2N.Verbosity"),
        ("Field[1] = Structured;", "a field of the kind Structured"),
        ('Field[1].CommandLine = "a";', "the option Field.CommandLine"),
        ("a = b1EndIf;", "the name b1EndIf"),
        ('a() = ListFromFile(Sprintf("%g.txt", 1));', "computes the name of a file"),
        ('a = "b;', "a quote that is never closed"),
    ],
)
def test_what_is_not_known_to_be_harmless_is_refused_by_name(copied, line, message):
    with pytest.raises(ValueError, match=f"line 3 of part.geo .*{message}"):
        copied(PLATE + line)


def test_a_loop_cannot_come_back_into_a_text(copied):
    """Gmsh repeats a loop from the start of the next line."""
    assert '"a b"' in copied('For i In {1:2} name = "a\nb";\nEndFor').read_text()


def test_the_files_of_a_script_are_known(copied, tmp_path):
    copied('Include "sub/a.geo"; s() = ListFromFile("sizes.txt"); a = FileExists("none");', **FILES)
    assert set(files_read_by(tmp_path / "mine/part.geo")) == {"sub/a.geo", "sub/b.geo", "sizes.txt", "none"}
