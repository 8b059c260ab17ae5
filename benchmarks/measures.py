"""What is timed. Each benchmark is a list of named measurements, and each of those gives a row.

A row's `correct` says whether the answer passed a check, so that no wrong answer counts as fast.
"""

import math
import multiprocessing
import os
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import problems
import scipy.linalg
import scipy.sparse.linalg as spl
from problems import Missing, fresh, named, reaches_boundary

import stabrad as sr

Row = dict[str, Any]


def timed(call: Callable[[], Any], repeats: int = 5) -> tuple[float, Any]:
    """The least time of several calls, and the result. Calls stop once they have taken 4 s in all."""
    times: list[float] = []
    while len(times) < repeats and sum(times) < 4:
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return min(times), result


def radius(system: Any, method: str = "search", **options: Any) -> sr.Radius:
    return sr.stability_radius(fresh(system), method, progress=False, **options)


def row(system: Any, seconds: float, correct: Any, **more: Any) -> Row:
    return {"n": system.A.shape[0], "seconds": seconds, "correct": bool(correct), **more}


def small(system: sr.System) -> Row:
    seconds, result = timed(partial(radius, system))
    baseline, walked = timed(partial(problems.algorithm_1, system, result.value / 100))
    return row(system, seconds, reaches_boundary(result) and result.value <= walked, baseline=baseline)


def medium(system: sr.System) -> Row:
    try:
        import control
        import slycot  # noqa: F401  (without it, control has no linfnorm)
    except ImportError:
        raise Missing("needs the packages control and slycot") from None
    seconds, result = timed(partial(radius, system))
    baseline, (peak, _) = timed(lambda: control.linfnorm(control.ss(system.A, system.B, system.C, 0)))
    return row(system, seconds, reaches_boundary(result) and result.lower * peak > 0.9999, baseline=baseline)


def abscissa() -> Row:
    system = sr.examples.random_system(120, 6, 6)
    baseline, result = timed(partial(radius, system))
    gammas = np.linspace(0, 1.5 * result.value, 20)
    seconds, curve = timed(lambda: sr.worst_abscissa(fresh(system), gammas, progress=False))
    return row(system, seconds, ((curve.value < 0) == (gammas < result.value)).all(), baseline=baseline)


def parameters(model: sr.ParametricSystem) -> Row:
    seconds, result = timed(partial(radius, model))
    return row(model, seconds, reaches_boundary(result) and result.robust, free=len(model.parameters))


_IN_A_NEW_PROCESS = """
import measures, problems
system = problems.modal({}, 4)
seconds, result = measures.timed(lambda: measures.radius(system))
print(seconds, result.value)
"""


def threads(n: int) -> Row:
    """With no thread count set in the environment, and with one thread."""
    command, here = [sys.executable, "-c", _IN_A_NEW_PROCESS.format(n)], Path(__file__).parent
    unset = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    (seconds, value), (baseline, expected) = (
        map(float, subprocess.check_output(command, cwd=here, env=env).split()) for env in (unset, os.environ)
    )
    return row(problems.modal(n, 4), seconds, math.isclose(value, expected, rel_tol=1e-6), baseline=baseline)


def sla() -> Row:
    system = sr.examples.random_system(80, 3, 3, S=np.eye(3))
    beta = radius(system).value / 50
    seconds, result = timed(partial(radius, system, "sla", beta=beta))
    baseline, walked = timed(partial(problems.algorithm_1, system, beta))
    return row(system, seconds, abs(result.value - walked) <= beta, baseline=baseline)


def la() -> Row:
    system = sr.examples.random_system(1000, 1, 1).replace(B=None, C=None, S=None)
    seconds, result = timed(partial(radius, system, "la"))
    baseline, (values, Y, Z) = timed(partial(scipy.linalg.eig, system.A, left=True))
    Y = Y.conj() / (Y.conj() * Z).sum(axis=0)  # P_k is now the outer product of the columns k
    squares = ((abs(Y) ** 2).sum(axis=0) + ((Y**2).sum(axis=0) * (Z**2).sum(axis=0)).real) / 2
    expected = (-values.real / np.sqrt(squares)).min()
    tracemalloc.start()
    radius(system, "la")
    copies = tracemalloc.get_traced_memory()[1] / system.A.nbytes
    tracemalloc.stop()
    return row(
        system, seconds, math.isclose(result.value, expected, rel_tol=1e-6), baseline=baseline, copies=copies
    )


def sparse(system: sr.System) -> Row:
    seconds, result = timed(partial(radius, system), 3)
    baseline, _ = timed(partial(spl.splu, problems.shifted(system, 1j)))
    return row(system, seconds, reaches_boundary(result), baseline=baseline, free=int(system.S.sum()))


def _resident(field: str) -> float | None:
    """This process's present ("VmRSS") or peak ("VmHWM") memory in MB. Only Linux tells."""
    status = Path("/proc/self/status")
    lines = status.read_text().splitlines() if status.exists() else []
    return next((int(line.split()[1]) * 1024 / 1e6 for line in lines if line.startswith(field)), None)


def _alone(build: Callable[[], Any], check: Callable[[sr.Radius], bool]) -> Row:
    radius(sr.examples.kp_full())  # so that loading the libraries is not counted
    before, system = _resident("VmRSS"), build()
    seconds, result = timed(
        partial(radius, system, ignore_fixed_modes=getattr(system, "E", None) is not None), 3
    )
    peak = _resident("VmHWM")
    megabytes = None if peak is None or before is None else peak - before
    free = len(system.parameters) if isinstance(system, sr.ParametricSystem) else int(system.S.sum())
    return row(system, seconds, check(result), megabytes=megabytes, free=free)


def alone(build: Callable[[], Any], check: Callable[[sr.Radius], bool] = reaches_boundary) -> Row:
    """In a new process, whose peak memory is this problem's and counts SuperLU's."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_alone, build, check).result()


def beside(build: Callable[[], Any], other: Callable[[], Any], check: Callable = reaches_boundary) -> Row:
    """One problem, with another as its baseline."""
    first, second = alone(build, check), alone(other, check)
    correct = first["correct"] and second["correct"]
    before = {f"baseline_{name}": second[name] for name in ("n", "free", "megabytes")}
    return first | before | {"baseline": second["seconds"], "correct": correct}


def tenfold(build: Callable[[Any], Any], small: Any, large: Any) -> Callable[[], Row]:
    return partial(beside, partial(build, large), partial(build, small))


def design(system: sr.System) -> Row:
    before = radius(system).value
    seconds, result = timed(lambda: sr.redesign(fresh(system), 1.2 * before, progress=False), 2)
    return row(system, seconds, result.target_met and result.cost <= 0.2 * before * 1.001)


def proof(system: sr.System) -> Row:
    seconds, result = timed(partial(radius, system, gap=0.01, time_limit=30), 2)
    return row(system, seconds, reaches_boundary(result) and result.gap <= 0.01 + 1e-9, gap=result.gap)


def batch() -> Row:
    systems = [sr.examples.random_system(20, 3, 3, S=np.eye(3), seed=seed) for seed in range(120)]

    def values(n_jobs: int) -> list[float]:
        return [result.value for result in sr.batch(map(fresh, systems), n_jobs=n_jobs, progress=False)]

    (baseline, serial), (first, _), (seconds, parallel) = (timed(partial(values, k), 1) for k in (1, -1, -1))
    counts = {"problems": len(systems), "workers": joblib.cpu_count()}
    return row(systems[0], seconds, serial == parallel, baseline=baseline, first=first, **counts)


def each(
    measure: Callable[[Any], Row],
    names: Iterable[Any],
    build: Callable[[Any], Any] = named,
    label: str = "{}",
) -> dict[str, Callable[[], Row]]:
    """A measurement for each name. Its problem is built when it runs."""
    return {label.format(name): lambda name=name: measure(build(name)) for name in names}


_RANDOM, _GRID = (partial(problems.network, 4900, kind) for kind in ("random", "grid"))
BENCHMARKS: dict[str, dict[str, Callable[[], Row]]] = {
    "small": each(small, problems.SMALL),
    "entries": {
        label: measure
        for kind in problems.KINDS
        for label, measure in each(
            small, range(3), partial(problems.with_entries, kind), kind + " {}"
        ).items()
    },
    "medium": each(medium, ("ISS1", "CBM", "TL")),
    "modal": each(medium, (100, 300), partial(problems.modal, ports=10), "{} states"),
    "abscissa": {"random": abscissa},
    "parameters": each(parameters, ("servo", "two_cart", "aircraft"), sr.examples.by_name),
    "threads": each(threads, (100, 300, 1000), int, "{} states"),
    "sla": {"random": sla},
    "la": {"random": la},
    "sparse": each(sparse, ("HF2D3", "HF2D4", "NN18"))
    | each(sparse, (30, 100), problems.grid, "{0} x {0} grid"),
    "network": {"random, 4,900 nodes": partial(beside, _RANDOM, _GRID, problems.symmetric_reaches_boundary)},
    "large": {
        "random, 100,000 nodes": partial(
            alone, partial(problems.network, 100_000, "random"), problems.symmetric_reaches_boundary
        )
    },
    "descriptor": each(
        alone, ("kundur", "ieee39", "bips98_606", "rail_5177"), partial(partial, problems.descriptor)
    ),
    "growth": {
        "dense: states": tenfold(partial(problems.modal, ports=4), 60, 600),
        "dense: gains": tenfold(partial(problems.modal, 100), 4, 40),
        "dense: entries of A": tenfold(partial(problems.scattered, 20), 20, 200),
        "sparse grid, 2 x 2 Δ: states": tenfold(partial(problems.grid, narrow=True), 100, 317),
        "sparse grid: free edges": tenfold(partial(problems.grid, 100, False), 0.1, 1),
        "sparse grid: both": tenfold(problems.grid, 100, 317),
        "platoon: states and parameters": tenfold(problems.platoon, 1, 10),
    },
    "design": each(design, problems.TABLE_II),
    "proof": each(proof, problems.PAPER),
    "batch": {"random": batch},
}
