"""One run of the command: solve a case, print each step as it comes, and write the results."""

from __future__ import annotations

import json
import warnings
from contextlib import suppress
from pathlib import Path

from tqdm import tqdm

from ..adaptivity.steps import table_lines
from ..base import progress
from ..base.files import WriteError, replacing
from ..history import History
from ..mesh.convert import geometry_of
from ..mesh.ridges import facets_of_curves
from ..model import HHOStokesModel
from ..plotting.mixing import save_mixing
from ..plotting.overview import save_overview
from ..plotting.section import Section
from ..problems.selection import describe_faces
from ..quantities.jumps import find_jumps
from ..quantities.wall_shear import wall_faces
from ..scheme.flow import Flow
from ..solution import Solution
from ..solvers.routes import communicator_for
from .case import Case
from .goal_results import GoalResult, goal_results
from .origin import Origin
from .particles import figures_of_paths, lines_of_paths
from .report import Summary, figures_of, write_line
from .report_lines import Report, captions_of, set_apart, verdict_lines
from .resuming import ResumedModel, save_origin
from .sensitivities import figures_of_sensitivities, lines_of_sensitivities
from .terminal import complain, launched_processes, printable, uninterrupted
from .values import MODEL_KEYS, Table

ARGUMENT_OF_KEY = {"tolerance": "tol", "relative_tolerance": "rtol"}  # where `run["adaptive"]` has another name
WRITTEN_LAST = {"picture", "walls", "paths", "mixing"}


def _checked_paths(case: Case) -> dict[str, Path]:
    """The files to write, once it is sure that they overwrite no input, and that the picture's plane exists."""
    paths = case.output.paths()
    taken = {path.resolve() for path in case.inputs}
    for path in paths.values():
        if path.resolve() in taken:
            raise ValueError(f"the results would overwrite {path}; choose another folder with --output")
        taken.add(path.resolve())
    Section(geometry_of(case.mesh), case.output.plane)
    return paths


def _loop_arguments(settings: Table) -> Table:
    """Those of `run["adaptive"]`. With neither a tolerance nor a goal, the default is one solve."""
    arguments = {
        ARGUMENT_OF_KEY.get(key, key): value for key, value in settings.items() if key not in (*MODEL_KEYS, "degree")
    }
    if not arguments.keys() & {"tol", "rtol", "goal", "goals"}:
        arguments = {"tol": None, "maxit": 1} | arguments
    return arguments


class Run:
    def __init__(self, case: Case, prints_boundaries: bool, origin: Origin | None = None) -> None:
        """Checks all that can be checked before the first solve."""
        self.output = case.output
        self.origin = origin or {}
        self.prints_boundaries = prints_boundaries
        self.origin = origin or {}
        self.paths = _checked_paths(case)
        self.arguments = _loop_arguments(case.settings)
        options = {key: case.settings[key] for key in MODEL_KEYS if key in case.settings}
        options |= {"pde": case.pde, "mesh": case.mesh, "space_degree": case.settings.get("degree", 1)}
        self.model = ResumedModel(case.earlier, options) if case.earlier else HHOStokesModel(options)
        self.saved_steps = 0
        self.saved_solution: Solution | None = None
        self.figures: Summary = {}
        self.comm = communicator_for(self.model.solver)
        if launched_processes() > self.comm.size:
            advice = "add --solver petsc"
            if self.model.solver == "petsc":
                advice = "the launcher and mpi4py must use the same MPI"
            raise ValueError(f"each of the processes would solve the whole problem; {advice}")

    def last_step(self) -> tuple[Solution, History]:
        assert self.model.solution is not None and self.model.history is not None
        return self.model.solution, self.model.history

    def goals(self) -> list[GoalResult]:
        return goal_results(self.arguments, self.last_step()[1])

    def carry_out(self) -> None:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "stopped ")  # the reason is printed at the end
                self.model.run["adaptive"](callback=self._after_step, **self.arguments)
            with self.comm.together():
                if self.comm.rank == 0:
                    self._finish()
        except KeyboardInterrupt:
            if self.saved_steps:
                with suppress(KeyboardInterrupt):  # a second one leaves the files of the step itself
                    self._save_last_files()
            raise KeyboardInterrupt(self._what_is_kept()) from None
        except (RuntimeError, MemoryError) as error:
            if not self.saved_steps:
                raise
            with suppress(RuntimeError, MemoryError, ValueError, WriteError):  # the first failure is the one to tell
                self._save_last_files()
            raise RuntimeError(f"{str(error) or 'out of memory'}; {self._what_is_kept()}") from error

    def _what_is_kept(self) -> str:
        if not self.saved_steps:
            return "no step had finished"
        if not self.paths.keys() - WRITTEN_LAST:
            return "the case writes no results of its steps"
        return "the results of the last finished step are kept"

    def _after_step(self, _: HHOStokesModel) -> None:
        if self.comm.rank > 0:
            return
        solution, history = self.last_step()
        self._save_step()
        with tqdm.external_write_mode():
            if self.saved_steps == 1 and (units := self.output.units):
                goals = [f", the {goal.name} in {units[goal.kind]}" for goal in self.goals() if goal.kind in units]
                print(f"the estimate is in {units['estimate']}{''.join(goals)}")
            first_new = 1 if self.saved_steps == 1 else len(history)  # a resumed run shows its earlier steps too
            for number in range(first_new, len(history) + 1):
                print(*table_lines(history, number), sep="\n", flush=True)
            if self.saved_steps == 1:
                self._note_the_data(solution.flow)

    def _save_step(self) -> None:
        """Replace all files but the last ones by those of the step that has just finished."""
        solution, history = self.last_step()
        paths = self.paths
        progress.now.phase = "write"
        with uninterrupted():
            for kind in WRITTEN_LAST & paths.keys():
                if paths[kind].is_file():  # it would show an earlier run
                    with suppress(OSError):
                        paths[kind].unlink()
            if "vtk" in paths:
                solution.to_vtk(paths["vtk"], self.output.subdivisions or 0)
            if "history" in paths:
                history.to_csv(paths["history"])
            if self.output.line is not None:
                write_line(solution, self.output.line, paths["line"])
            self.figures = figures_of(solution, history, self.output.probes)
            if goals := self.goals():
                self.figures["goals"] = [{"name": own.name, "value": own.value, "error": own.error} for own in goals]
            if self.output.units:
                self.figures["units"] = self.output.units
            self._save_summary()
            save_origin(self.origin, paths)
            self.saved_steps += 1
            self.saved_solution = solution

    def _save_summary(self) -> Summary:
        """The last step's figures, with how the run stands."""
        history = self.last_step()[1]
        summary = {"converged": history.converged, "reason": history.reason, **self.figures}
        if "summary" in self.paths:
            with replacing(self.paths["summary"]) as temporary:
                temporary.write_text(json.dumps(summary | {"origin": self.origin}, indent=2) + "\n")
        return summary

    def _note_the_data(self, flow: Flow) -> None:
        """Say what a user may not have meant."""
        regions = flow.geometry.labels.regions
        if len(regions) > 1:
            names = ", ".join(map(repr, regions))
            complain(
                "note: ", f'the regions {names} are all solved as fluid; fluid = ["NAME", ...] leaves out the others'
            )
        faces = flow.geometry.outer_faces
        without_slip = faces[~flow.boundary.where(lambda kind: kind.slips, faces)]  # slip has had its warning
        if len(facets := facets_of_curves(flow.geometry, without_slip)):
            complain(
                "note: ",
                f"the polygon is solved as given on {describe_faces(flow.geometry, facets)}, which bend by many small "
                "angles. If they stand for a curve, give the drawing in place of the mesh, or give that boundary a "
                "circle, sphere or cylinder, or mesh it with `gmsh -order 3`",
            )
        loop_has_warned = self.arguments.get("tol") is not None and not self.arguments.keys() & {
            "rtol",
            "goal",
            "goals",
        }
        if not loop_has_warned and (jumps := find_jumps(flow.data)):
            complain("note: ", f"{jumps}. The flow has infinite energy there, and converges only away from there")

    def _save_paths(self, solution: Solution) -> Summary:
        """Trace the case's particles, and write their files. Returns their figures."""
        particles = self.output.particles
        if particles is None:
            return {}
        try:
            paths = particles.traced(solution.flow)
        except ValueError as error:  # such as an inlet through which nothing enters. The other results still hold
            complain("warning: ", f"[paths]: {error}")
            self.paths = {kind: path for kind, path in self.paths.items() if kind not in ("paths", "mixing")}
            return {}
        paths.to_vtk(self.paths["paths"])
        if "mixing" in self.paths:
            save_mixing(solution, paths, particles.split, self.paths["mixing"], self.output.units)
        return {"paths": figures_of_paths(particles, paths)}

    def _save_last_files(self) -> None:
        """Those that are too slow to write at every step."""
        solution, history = self.last_step()
        if self.saved_solution is not solution:  # an interrupt came between the step and its files
            self._save_step()
        progress.now.phase = "write"
        if "vtk" in self.paths and self.output.subdivisions is None:
            solution.to_vtk(self.paths["vtk"], "auto")
        if "walls" in self.paths and len(wall_faces(solution.flow)) == 0:
            del self.paths["walls"]
        if "walls" in self.paths:
            solution.walls_to_vtk(self.paths["walls"])
        if "picture" in self.paths:
            captions = captions_of(solution.flow, history, self.goals(), self.output.units)
            save_overview(solution, history, self.paths["picture"], self.output.plane, captions)
        if sensitivities := figures_of_sensitivities(solution.flow):
            self.figures["sensitivities"] = sensitivities
        self.figures |= self._save_paths(solution)
        self._save_summary()

    def _finish(self) -> None:
        """Print the results, and write the last files."""
        solution, history = self.last_step()
        summary = self._save_summary()
        units = self.output.units
        lines = verdict_lines(history, self.goals(), units)
        if self.prints_boundaries:
            lines = [*Report(solution.flow, summary, self.goals(), units).lines(), *set_apart(lines)]
        print(*lines, sep="\n", flush=True)
        self._save_last_files()
        for line in lines_of_sensitivities(self.figures.get("sensitivities", {}), self.goals(), units):
            print(line)
        if "paths" in self.figures:
            print(*lines_of_paths(self.figures["paths"], units), sep="\n")
        print("wrote", ", ".join(printable(path) for path in self.paths.values()) or "no files", flush=True)
