"""What the demos share: their options, and saving figures without a display."""

import argparse
from pathlib import Path

import matplotlib
from matplotlib import pyplot as plt

matplotlib.use("Agg")


def options(description, **defaults):
    """Parse --output, and an option for each (default, help) given."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--output", type=Path, default=Path("demo-results"), help="folder for figures (%(default)s)")
    for name, (default, text) in defaults.items():
        parser.add_argument(
            "--" + name.replace("_", "-"), type=type(default), default=default, help=f"{text} ({default})"
        )
    return parser.parse_args()


def panels(rows, columns, width, height):
    """A figure and a flat array of its axes, each about width × height inches."""
    figure, axes = plt.subplots(
        rows, columns, figsize=(columns * width, rows * height), layout="constrained", squeeze=False
    )
    return figure, axes.ravel()


def save(figure, folder, name):
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / f"{name}.png", dpi=160)
    plt.close(figure)
    print(f"wrote {folder / name}.png")
