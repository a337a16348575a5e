"""What the benchmark measures. Each target computes its figure from `run`, which maps a job to its results."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

FAST = {"stabilization": "scaled", "solver": "iterative", "linear_tolerance": 1e-6}
PEER_SIZES = {1: (6, 8, 12), 2: (4, 6, 8), 3: (3, 4, 6)}  # the ratio is taken at the error of the middle one
OUR_SIZES = {1: (5, 6, 7, 10), 2: (4, 5, 6, 8), 3: (3, 4, 5, 6)}


class Target(NamedTuple):
    case: str
    title: str
    limit: float | None
    figure: Callable


def smooth(dim, k, n, **options):
    return {"task": "smooth", "dim": dim, "k": k, "n": n, **options}


def name(job):
    first = f"{job['n']}{'²³'[job['dim'] - 2]}" if job["task"] == "smooth" else job["task"]
    rest = {key: value for key, value in job.items() if key not in ("task", "dim", "n")}
    words = [
        value if isinstance(value, str) else key if value is True else f"{key} = {value:g}"
        for key, value in rest.items()
    ]
    return ", ".join([first, *words])


def ratio(job, base, quantity="seconds", base_quantity=None):
    return lambda run: run(job)[quantity] / run(base)[base_quantity or quantity]


def curves(k, run):
    """The errors and the seconds on tetrahedra: ours, and the iterative peer's."""
    ours = [run(smooth(3, k, n, mesh="tetrahedra", **FAST)) for n in OUR_SIZES[k]]
    peer = [run(smooth(3, k, n, mesh="tetrahedra", method="minres")) for n in PEER_SIZES[k]]
    return [np.array([(own["error"], own["seconds"]) for own in side]).T for side in (ours, peer)]


def at_equal_error(k, run):
    ours, peer = map(np.log, curves(k, run))
    return np.exp(np.interp(-peer[0, 1], -ours[0], ours[1], left=np.nan, right=np.nan) - peer[1, 1])


def lowest_degrees(body, error, options, method, run):
    """Each side's time at the lowest degree that reaches the error."""

    def seconds(**more):
        runs = (run({"task": "drag", "body": body, "k": k, **more}) for k in range(1, 9))
        return next(own["seconds"] for own in runs if own["error"] <= error)

    return seconds(**options) / seconds(method=method)


def against_best_degree(error, degrees, run):
    peer = (run({"task": "lshape", "k": k, "error": error, "method": "taylor-hood"}) for k in degrees)
    return run({"task": "lshape", "k": "auto", "error": error})["seconds"] / min(own["seconds"] for own in peer)


def time_to_an_error():
    for k, limit in ((1, 1.5), (2, 0.8), (3, 0.8)):
        yield Target(f"tetrahedra, k = {k}", "time at equal error / MINRES", limit, partial(at_equal_error, k))
    yield Target(
        "sphere", "time to a drag within 1e-3 / MINRES", 1, partial(lowest_degrees, "sphere", 1e-3, FAST, "minres")
    )
    for method, peer, limit in (("plain", "Taylor–Hood", 1.5), ("taylor-hood", "Taylor–Hood, condensed", None)):
        figure = partial(
            lowest_degrees, "cylinder", 1e-6, {"stabilization": "scaled", "linear_tolerance": 1e-8}, method
        )
        yield Target("cylinder", f"time to a drag within 1e-6 / {peer}", limit, figure)
    for error, degrees in ((1e-2, (1, 2, 3, 4)), (1e-5, (4, 5, 6, 8))):
        figure = partial(against_best_degree, error, degrees)
        yield Target("lshape, auto", f"time to a true {error:g} / Taylor–Hood at its best degree", 1, figure)
    auto, fixed = ({"task": "lshape", "k": k, "tol": 1e-6} for k in ("auto", 8))
    yield Target("lshape, auto", "time to η = 1e-6 / the paper's loop at k = 8", 0.25, ratio(auto, fixed))
    yield Target("lshape, auto", "solves to η = 1e-6", 15, lambda run: run(auto)["steps"])
    for k in (2, 3):
        job = {"task": "lshape", "k": k, "error": 1e-2}
        yield Target(
            name(job), "time of the paper's loop / Taylor–Hood", 2, ratio(job, job | {"method": "taylor-hood"})
        )


def iterations():
    for k in (1, 2, 3):
        for adapted in ({}, {"adapted": True}):
            job = {"task": "gmsh_steps", "k": k, **adapted}
            yield Target(name(job), "steps to 1e-8", 60, lambda run, job=job: run(job)["steps"])
    long, cube = ({"task": "channel", "length": length} for length in (300, 1))
    yield Target(name(long), "steps / those in a cube", 2, ratio(long, cube, "steps"))


def on_grids():
    def target(title, job, base, limit, *quantities):
        return Target(name(job), title, limit, ratio(job, base, *quantities))

    for k, n, is_large in ((1, 128, False), (1, 256, True), (3, 64, False), (3, 128, True)):
        job, peer = smooth(2, k, n), smooth(2, k, n, method="taylor-hood")
        yield target("time / Taylor–Hood", job, peer, 1)
        yield target("time / HDG", job, smooth(2, k, n, method="hdg"), 0.5)
        if is_large:
            yield target("memory / Taylor–Hood", job, peer, 1.5, "gib")
        yield target("time / squares", job | {"mesh": "moved"}, job, 1.2)
        if not is_large:
            yield target("time per unknown / squares", job | {"mesh": "voronoi"}, job, 1.5, "seconds_per_dof")
            yield target("time / default load", job | {"pressure_robust": True}, job, 2)
            yield target("time / gradient stress", job | {"stress": "symmetric"}, job, 2)
    for n in (12, 16):
        yield target("time / Taylor–Hood with a factor", smooth(3, 1, n), smooth(3, 1, n, method="taylor-hood"), 0.5)
    yield target("time / default load", smooth(3, 1, 12, pressure_robust=True), smooth(3, 1, 12), None)
    yield target("time / gradient stress", smooth(3, 1, 16, stress="symmetric"), smooth(3, 1, 16), 2)
    job = smooth(2, 1, 84, adapt=True)
    yield target("estimate, mark and refine / solve", job, job, 0.35, "adapt_seconds", "seconds")
    for dim, small, large in ((2, 81, 256), (3, 15, 32)):
        job, base = smooth(dim, 1, large), smooth(dim, 1, small)
        yield target(f"time / {name(base)}", job, base, 15)
        yield target(f"added memory / {name(base)}", job, base, 12, "added_gib")
    yield Target(name(job), "peak GiB", 4, lambda run: run(smooth(3, 1, 32))["gib"])


TARGETS = [*time_to_an_error(), *iterations(), *on_grids()]
