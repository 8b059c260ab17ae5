"""Measure what `gap=0.01` proves, and write benchmarks/proofs.json, which the guide to proofs shows.

python benchmarks/proofs.py [SECONDS]    # the time limit for each problem; 20 by default
"""

import json
import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import problems
import scipy.linalg
from run import machine

import stabrad as sr
from stabrad.system import fractional_form


def chain(count: int, dt: float = 0) -> sr.System:
    """Unlike masses in a row, lightly damped. Each spring and damper drifts by a share of its value."""
    rng, stretch = np.random.default_rng(count), np.eye(count) - np.eye(count, k=-1)
    masses, springs, dampers = rng.uniform([[0.5], [2], [0.02]], [[3], [80], [0.3]], (3, count))
    forces = -np.hstack([stretch.T * springs, stretch.T * dampers]) / masses[:, None]
    B, C, n = np.vstack([0 * forces, forces]), np.kron(np.eye(2), stretch), 2 * count
    A = np.eye(n, k=count) + B @ C
    if dt:
        A, B = np.hsplit(scipy.linalg.expm(dt * np.block([[A, B], [np.zeros((n, 2 * n))]]))[:n], 2)
    return sr.System(A, B, C, np.eye(n), dt=dt)


def cascade(count: int) -> sr.System:
    """Third-order loops, each of which drives the next, with two free entries each."""
    loops = ([[0, 1, 0], [0, 0, 1], [-2, -gain, -2]] for gain in np.linspace(4.4, 3.6, count))
    S = np.kron(np.eye(count), [[0, 0, 0], [0, 0, 0], [0, 1, 1]])
    return sr.System(scipy.linalg.block_diag(*loops) + np.eye(3 * count, k=-3), S=S)


def shaft(count: int) -> sr.ParametricSystem:
    """Inertias on a lightly damped shaft, driven at one end from the other's angle. All may be 20% off."""
    eye = np.eye(count)
    twist = eye - np.eye(count, k=-1)

    def function(**values: Any) -> np.ndarray:
        inertias, springs = np.array(list(values.values())).reshape(2, count, 1)
        K = twist.T @ (springs * twist)
        torques = np.hstack(
            [K + 0.02 * np.outer(eye[0], eye[-1]), 0.03 * (K + eye) + 0.03 * np.outer(eye[0], eye[-1])]
        )
        return np.vstack([np.hstack([0 * eye, eye]), -torques / inertias])

    nominal = {f"{name}{i}": 1 + step * i for name, step in (("J", 0.2), ("k", -0.1)) for i in range(count)}
    return sr.ParametricSystem(function, {name: sr.Parameter(x, percent=20) for name, x in nominal.items()})


def lags(count: int) -> sr.ParametricSystem:
    """First-order lags in one loop, multiplied out into a polynomial. Each may be 20% off."""

    def function(**values: Any) -> np.ndarray:
        product = np.ones(1)
        for lag in values.values():
            product = np.polymul(product, [lag, 1])
        return np.polyadd(product, [1.5])

    return sr.ParametricSystem(function, {f"T{i}": sr.Parameter(i + 1, percent=20) for i in range(count)})


def models() -> Iterator[tuple[str, Any]]:
    for count in (3, 5, 7):
        yield "chain", chain(count)
        yield "sampled chain", chain(count, 0.01)
    yield "cascade", cascade(10)
    for kind in problems.KINDS:
        for seed in range(3):
            yield kind, problems.with_entries(kind, seed)
    for name in ("servo", "two_cart", "aircraft"):
        yield name, sr.examples.by_name(name)
    yield "platoon", problems.platoon(10)
    for count in (3, 5):
        yield "shaft", shaft(count)
        yield "lags", lags(count + 1)


def slicot(model: sr.ParametricSystem, critical: float) -> float | None:
    """One over the peak of SLICOT's bound on mu, on a grid that holds the critical frequency."""
    try:
        from slycot import ab13md
    except ImportError:
        return None
    A, B, C, D, owner, *_ = fractional_form(model)
    if len(set(owner)) < len(owner) or len(owner) > 14:  # it takes no repeated real parameter, and is slow
        return None
    ones, grid = np.ones(len(owner), int), critical * np.append(0, np.logspace(-1, 1, 41))
    return 1 / max(
        ab13md(C @ np.linalg.solve(1j * w * np.eye(len(A)) - A, B) + D, ones, ones)[0] for w in grid
    )


def measure(name: str, model: Any, seconds: float) -> dict[str, Any]:
    began, parametric = time.perf_counter(), isinstance(model, sr.ParametricSystem)
    result = sr.stability_radius(model, gap=0.01, time_limit=seconds, progress=False)
    row = {
        "name": name,
        "seconds": time.perf_counter() - began,
        "radius": result.value,
        "lower": result.lower,
    }
    if parametric:
        return row | {"parameters": len(model.parameters), "slicot": slicot(model, result.frequency)}
    return row | {"entries": int(model.S.sum()), "complex": sr.complex_radius(model)}


def main(seconds: float = 20) -> None:
    warnings.simplefilter("ignore", sr.StabradWarning)
    rows = []
    for name, model in models():
        rows.append(measure(name, model, seconds))
        print(rows[-1], flush=True)
    found = {"machine": machine(), "limit": seconds, "rows": rows}
    Path(__file__).with_suffix(".json").write_text(json.dumps(found, indent=1) + "\n")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
