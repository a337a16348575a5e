"""The command `hho-stokes`. FEALPy is imported only once the arguments are known to be good."""

from __future__ import annotations

import argparse
import io
import re
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from .. import __version__
from ..base.files import WriteError
from ..base.options import EXAMPLES, SEAM_CHOICES, SOLVERS, STABILIZATIONS
from .terminal import bearing_closed_pipes, complain, handling, reporting_to_log


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        if re.search(r"invalid float value: '[-+]?\d*,\d", message):
            message += "; a decimal number has a point, not a comma"
        raise ValueError(f"{message} (see {self.prog} --help)")


def _degree(text: str) -> int | str:
    if text != "auto" and not text.lstrip("+-").isdigit():
        raise argparse.ArgumentTypeError(f"invalid int value: {text!r}; give a whole number, or auto")
    return text if text == "auto" else int(text)


def _add_run_options(parser: argparse.ArgumentParser) -> None:
    """The options that `example` and `solve` share. Each overrides a key of the case."""
    add = parser.add_argument
    add("--mesh", metavar="FILE", help="the mesh or the drawing to start from")
    add("--resume", action="store_true", default=None, help="go on from the results: their mesh, degree and history")
    add("--degree", type=_degree, metavar="K", help="the degree k, or auto; errors fall like h^(k+1)")
    add("--rtol", type=float, dest="relative_tolerance", metavar="RTOL", help="refine to this relative error")
    add("--tol", type=float, dest="tolerance", metavar="TOL", help="refine to this absolute error")
    add("--theta", type=float, help="the share of the squared estimate to refine in each step")
    add("--maxit", type=int, metavar="N", help="the most solves (default 100)")
    add("--max-dofs", type=int, metavar="N", help="the most velocity unknowns (default 1000000)")
    add("--max-seconds", type=float, metavar="S", help="take no step that would end later")
    add("--viscosity", type=float, metavar="NU")
    add("--stabilization", choices=STABILIZATIONS)
    add("--pressure-robust", action="store_true", default=None, help="let gradient forces move the pressure alone")
    add("--solver", choices=SOLVERS)
    add("--linear-tolerance", type=float, metavar="TOL", help="the relative residual at which a linear solve stops")
    add("--seams", choices=SEAM_CHOICES, help="what to do where parts of the mesh touch without sharing nodes")
    add("--output", metavar="DIR", help="the folder for results (default NAME-results)")


def _parser() -> argparse.ArgumentParser:
    """The parser, with a subcommand for each function in `commands`."""
    parser = _Parser(
        prog="hho-stokes", description="Adaptive Stokes flow on polygons and polyhedra, by the HHO method."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    example = commands.add_parser("example", help="run a named problem", description="Run a named problem adaptively.")
    example.add_argument("name", choices=EXAMPLES, metavar="NAME", help=", ".join(EXAMPLES))
    _add_run_options(example)
    solve = commands.add_parser("solve", help="run a case file", description="Run a case file. Options override it.")
    solve.add_argument("case", metavar="CASE.toml")
    _add_run_options(solve)
    info = commands.add_parser(
        "info",
        help="describe a mesh, a drawing or an image",
        description="Print the extent, the boundaries and the regions. Of an image, print its size and its values.",
    )
    info.add_argument("mesh", metavar="MESH", help="a mesh file, an image, or a drawing such as STEP or .geo")
    info.add_argument("--picture", metavar="FILE", help="draw the boundaries with their names, such as to faces.png")
    info.add_argument("--seams", choices=SEAM_CHOICES, default="auto")
    info.add_argument("--cavity", action="store_true", help="describe the passages through a solid part")
    info.add_argument("--channel", type=int, metavar="N", help="the channel of an image that has several, from 1")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit codes: 0 done, 1 failed, 2 bad input, 130 interrupted."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # names in files may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    with bearing_closed_pipes():
        return _exit_code(arguments)


def _exit_code(arguments: Sequence[str] | None) -> int:
    said = set()

    def show_once(message: object, *_: object) -> None:
        if str(message) not in said:
            said.add(str(message))
            complain("warning: ", message)

    try:
        with warnings.catch_warnings(), handling([signal.SIGTERM], signal.default_int_handler):
            warnings.showwarning = show_once  # type: ignore[assignment]
            given = {name: value for name, value in vars(_parser().parse_args(arguments)).items() if value is not None}
            from . import commands

            with reporting_to_log():
                getattr(commands, given.pop("command"))(**given)
    except (RuntimeError, MemoryError, WriteError) as error:
        complain("failed: ", str(error) or "out of memory")
        return 1
    except (ValueError, OSError) as error:
        complain("error: ", error)
        return 2
    except KeyboardInterrupt as interrupt:
        complain("", "; ".join(["interrupted", *interrupt.args]))
        return 130
    return 0
