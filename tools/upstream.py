"""Put the core into a FEALPy package folder, as `fealpy/hho/`, with its tests and an example.

    python tools/upstream.py path/to/fealpy
    python -m fealpy.hho.example
    python -m pytest --pyargs fealpy.hho

The core's imports are all relative, so its files are copied as they are.
"""

import argparse
import shutil
from pathlib import Path

TOOLS = Path(__file__).resolve().parent
CORE = TOOLS.parent / "fealpy_hho_stokes" / "core"
ADDITIONS = TOOLS / "for_fealpy"  # the public names, the example and the tests


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="FEALPy's package folder, or the checkout that holds it")
    folder = parser.parse_args().folder
    if (folder / "fealpy").is_dir():
        folder = folder / "fealpy"
    if not all((folder / name).exists() for name in ("__init__.py", "functionspace", "fem")):
        parser.error(f"{folder} is not FEALPy's package folder, which holds functionspace/ and fem/")
    target = folder / "hho"
    if target.exists():
        parser.error(f"{target} exists already; remove it first")

    target.mkdir()
    for file in [*CORE.glob("*.py"), *ADDITIONS.glob("*.py")]:
        shutil.copyfile(file, target / file.name)
    print(f"wrote {len(list(target.iterdir()))} files to {target}")


if __name__ == "__main__":
    main()
