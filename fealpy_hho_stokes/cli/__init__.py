"""The command `hho-stokes`. FEALPy is imported only once the arguments are known to be good."""

from __future__ import annotations

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from .. import __version__
from ..base.options import EXAMPLES, SEAM_CHOICES, SOLVERS, STABILIZATIONS


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")


def _add_run_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--mesh", metavar="FILE", help="the mesh to start from")
    add("--degree", type=int, metavar="K", help="the degree k; errors fall like h^(k+1)")
    add("--tol", type=float, dest="tolerance", metavar="TOL", help="refine until the estimate is below this")
    add("--theta", type=float, help="the share of the squared estimate to refine in each step (default 0.3)")
    add("--maxit", type=int, metavar="N", help="the most solves (default 100)")
    add("--max-dofs", type=int, metavar="N", help="the most velocity unknowns (default 1000000)")
    add("--viscosity", type=float, metavar="NU")
    add("--stabilization", choices=STABILIZATIONS)
    add("--pressure-robust", action="store_true", default=None, help="let gradient forces move the pressure alone")
    add("--solver", choices=SOLVERS)
    add("--seams", choices=SEAM_CHOICES, help="what to do where parts of the mesh touch without sharing nodes")
    add("--output", metavar="DIR", help="the folder for results (default NAME-results)")


def _parser() -> argparse.ArgumentParser:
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
        "info", help="describe a mesh", description="Print a mesh's cells, extent and boundaries."
    )
    info.add_argument("mesh", metavar="MESH")
    info.add_argument("--seams", choices=SEAM_CHOICES, default="auto")
    return parser


def launcher_value(*names: str) -> int:
    """What mpiexec or Slurm says of this process, found without importing MPI."""
    return next((int(os.environ[name]) for name in names if os.environ.get(name, "").isdigit()), 0)


def printable(text: Any) -> str:
    """One line, in which names from files cannot steer the terminal."""
    return "".join(c if c.isprintable() else " " if c.isspace() else repr(c)[1:-1] for c in str(text))


def _complain(kind: str, message: Any) -> None:
    mpi = sys.modules.get("mpi4py.MPI")
    if (mpi.COMM_WORLD.rank if mpi else launcher_value("PMI_RANK", "OMPI_COMM_WORLD_RANK")) == 0:
        print(f"hho-stokes: {kind}{printable(message)}", file=sys.stderr, flush=True)


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit codes: 0 done, 1 failed, 2 bad input, 130 interrupted."""
    said = set()
    if isinstance(sys.stdout, io.TextIOWrapper):  # names in files may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")

    def show_once(message: Any, *_: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            _complain("warning: ", message)

    try:
        with warnings.catch_warnings():
            warnings.showwarning = show_once  # type: ignore[assignment]
            given = {name: value for name, value in vars(_parser().parse_args(arguments)).items() if value is not None}
            from . import commands

            getattr(commands, given.pop("command"))(**given)
    except (ValueError, OSError) as error:
        _complain("error: ", error)
        return 2
    except (RuntimeError, MemoryError) as error:
        _complain("failed: ", str(error) or "out of memory")
        return 1
    except KeyboardInterrupt:
        _complain("", "interrupted; the results of the last finished step are kept")
        return 130
    return 0
