"""Images keep their values, however they were saved."""

import numpy as np
import pytest
import tifffile
from PIL import Image

from fealpy_hho_stokes import generators
from fealpy_hho_stokes.cli import main

ROWS = np.zeros((8, 12), dtype=bool)
ROWS[1:3] = True  # as it is seen, the pores lie between y = 5 and 7
STACK = np.stack([ROWS] * 5).astype(np.uint8) * 255
RED, GREEN = (255, 0, 0), (0, 130, 0)  # both have the grey 76


def extent(path, **options):
    node = generators.from_image(path, **options).entity("node")
    return [*node.min(axis=0), *node.max(axis=0)]


def painted(path, pore, solid):
    Image.fromarray(np.where(ROWS[..., None], pore, solid).astype(np.uint8)).save(path)
    return path


@pytest.mark.parametrize("suffix", [".png", ".tif"])
@pytest.mark.parametrize(
    ("pore", "solid", "choices", "question"),
    [
        (RED, GREEN, ["red", "#FF0000", RED, ["red", "blue"]], '"#ff0000", "#008200"'),
        ((0, 0, 0, 255), (0, 0, 0, 0), ["black", 0], '"transparent", "#000000"'),
        ((9, 9, 9, 0), (0, 0, 0, 255), ["transparent"], '"transparent", "#000000"'),
        (RED, (0, 0, 0), [None, 76], None),
        ((255, 255, 255), (9, 9, 9), [255, "255", "white", {"from": 10}], "values 9, 255"),
    ],
)
def test_colours_and_transparency(tmp_path, suffix, pore, solid, choices, question):
    path = painted(tmp_path / f"a{suffix}", pore, solid)
    assert all(extent(path, fluid=fluid) == [0, 5, 12, 7] for fluid in choices)
    if question:
        with pytest.raises(ValueError, match=f"{question}; say with `fluid`"):
            extent(path)


def test_a_grey_that_two_colours_share_chooses_neither(tmp_path):
    with pytest.raises(ValueError, match="say with `fluid`"):
        extent(painted(tmp_path / "a.png", RED, GREEN), fluid=76)


@pytest.mark.parametrize(
    ("suffix", "palette", "choices"),
    [(".png", [*GREEN, *RED], [1, "red"]), (".tif", [*GREEN, *RED], [1, "red"]), (".png", [255] * 3 + [0] * 3, [0])],
)
def test_palettes(tmp_path, suffix, palette, choices):
    image = Image.fromarray(ROWS.astype(np.uint8))
    image.putpalette(palette)
    image.save(tmp_path / f"a{suffix}")
    assert all(extent(tmp_path / f"a{suffix}", fluid=fluid) == [0, 5, 12, 7] for fluid in choices)


@pytest.mark.parametrize("options", [{}, {"compression": "zlib"}, {"byteorder": ">"}, {"bigtiff": True}])
@pytest.mark.parametrize("dtype", [bool, np.uint8, np.int16, np.int64, np.float32, float])
def test_what_tifffile_writes(tmp_path, dtype, options):
    tifffile.imwrite(tmp_path / "a.tif", (STACK > 0).astype(dtype), **options)
    assert extent(tmp_path / "a.tif") == [0, 5, 0, 12, 7, 5]


@pytest.mark.parametrize(("mode", "compression"), [("L", "tiff_lzw"), ("RGB", "tiff_lzw"), ("1", "group4")])
def test_what_pillow_compresses(tmp_path, mode, compression):
    first, *others = (Image.fromarray(page).convert(mode) for page in STACK)
    first.save(tmp_path / "a.tif", save_all=True, append_images=others, compression=compression)
    assert extent(tmp_path / "a.tif") == [0, 5, 0, 12, 7, 5]


def test_slices_that_were_appended(tmp_path):
    for page in STACK:
        tifffile.imwrite(tmp_path / "a.tif", page, append=True)
    assert extent(tmp_path / "a.tif") == [0, 5, 0, 12, 7, 5]


def test_what_imagej_writes(tmp_path):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, STACK, imagej=True, truncate=True)  # one page stands for all
    with pytest.warns(UserWarning, match="5 channels are taken as slices"):
        assert extent(path) == [0, 5, 0, 12, 7, 5]

    tifffile.imwrite(path, np.stack([~STACK, STACK], axis=1), imagej=True, metadata={"axes": "ZCYX"})
    with pytest.raises(ValueError, match="2 channels; say with `channel`"):
        extent(path)
    assert extent(path, channel=2) == [0, 5, 0, 12, 7, 5]

    tifffile.imwrite(path, np.stack([STACK] * 2), imagej=True, metadata={"axes": "TZYX"})
    with pytest.raises(ValueError, match="a series of stacks"):
        extent(path)

    tifffile.imwrite(
        path, STACK, imagej=True, resolution=(2, 2), metadata={"axes": "ZYX", "unit": "um", "spacing": 1.5}
    )
    with pytest.warns(UserWarning, match="taken as 2 × 2 × 6"):
        assert extent(path, spacing=2) == [0, 10, 0, 24, 14, 30]


@pytest.mark.filterwarnings("ignore:.*taken as slices")
@pytest.mark.parametrize("options", [{}, {"imagej": True}, {"compression": "zlib"}, {"metadata": None}])
@pytest.mark.parametrize("share", [0.1, 0.5, 0.8])
def test_a_stack_that_is_cut_off_is_refused(tmp_path, options, share):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, STACK, **options)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    try:
        assert extent(path) == [0, 5, 0, 12, 7, 5]  # all values may lie before the cut
    except ValueError as error:
        assert "damaged" in str(error)


def test_a_grey_scan(tmp_path, capsys):
    scan = np.where(ROWS[::-1].T, 40, 200) + np.random.default_rng(0).integers(-6, 7, (12, 8))
    scan[0, 5] = 40
    assert extent(scan, fluid={"from": 0, "to": 120}) == extent(scan, fluid=range(120)) == [0, 5, 12, 7]
    with pytest.raises(ValueError, match="give a range"):
        extent(scan)
    with pytest.warns(UserWarning) as caught:
        extent(scan, fluid=40)
    assert "nearly the same value" in str(caught[0].message)
    np.save(tmp_path / "scan.npy", scan)
    assert main(["info", str(tmp_path / "scan.npy")]) == 0
    assert "24 voxels,  25.0%" in capsys.readouterr().out


def test_info_counts_the_colours(tmp_path, capsys):
    assert main(["info", str(painted(tmp_path / "a.png", RED, GREEN))]) == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["voxels", "12", "×", "8"] in lines and ['"#ff0000"', "24", "voxels,", "25.0%"] in lines


@pytest.mark.parametrize(("suffix", "cause"), [(".JPG", "JPEG blurs"), (".bmp", "BMP images are not read")])
def test_other_pictures_are_told_what_to_save(tmp_path, capsys, suffix, cause):
    assert main(["info", str(painted(tmp_path / f"a{suffix}", RED, GREEN))]) == 2
    assert cause in capsys.readouterr().err


def test_a_refusal_for_size_tells_the_memory():
    with pytest.raises(ValueError, match=r"raise max_dofs. One solve of it all would take about \d\S* GiB"):
        generators.from_image(STACK, max_dofs=100)


def test_black_is_what_a_tiff_shows_as_black(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", STACK[0], photometric="miniswhite")
    assert extent(tmp_path / "a.tif", fluid="black") == extent(tmp_path / "a.tif", fluid=255) == [0, 5, 12, 7]
