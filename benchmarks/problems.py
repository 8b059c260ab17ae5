"""The problems that are timed, the baseline for SLA, and the check of an answer."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
import scipy.sparse.linalg as spl

import stabrad as sr

TYPED = ("case_i", "case_ii", "kp_full", "kp_diagonal")
PLANTS = ("HF2D12", "HF2D13", "TG1", "AGS", "WEC2", "WEC3", "BDT1", "MFP", "UWV", "EB1", "PSM", "CDP")
PAPER = TYPED + PLANTS
SMALL = PAPER[:-1]  # n <= 12
TABLE_II = SMALL[2:]  # its rows "Case I" and "Case II" are taken to be Table I's: kp_full and kp_diagonal
KINDS = ("diagonal", "scattered", "full", "resonant")


class Missing(Exception):
    """Data or a package that a benchmark needs is absent."""


def named(name: str) -> sr.System:
    """One of the paper's typed examples, or a COMPleib plant."""
    if name in TYPED:
        return getattr(sr.examples, name)()
    if not os.environ.get("STABRAD_COMPLEIB"):
        raise Missing("needs COMPleib: set STABRAD_COMPLEIB")
    return sr.examples.compleib(name)


def fresh(system: Any) -> Any:
    """A copy that remembers no factorisation, so that a repeat is timed in full."""
    return system.replace()


def modal(n: int, ports: int, seed: int = 0, damping: float = 0.02) -> sr.System:
    """Lightly damped modes over two decades, in a dense basis, with one uncertain gain at each port."""
    rng, mode = np.random.default_rng(seed), np.array([[-damping, 1], [-1, -damping]])
    Q = scipy.linalg.orth(rng.standard_normal((n, n)))
    A = Q @ np.kron(np.diag(np.logspace(0, 2, n // 2)), mode) @ Q.T
    return sr.System(A, rng.standard_normal((n, ports)), rng.standard_normal((ports, n)), np.eye(ports))


def scattered(n: int, free: int, seed: int = 0) -> sr.System:
    """A random stable A, of which some entries are free."""
    S = np.random.default_rng(seed).permutation(n * n).reshape(n, n) < free
    return sr.examples.random_system(n, 1, 1, seed=seed).replace(B=None, C=None, S=S)


def with_entries(kind: str, seed: int) -> sr.System:
    """A problem of one of `KINDS`, with 6 to 20 free entries as the seed goes from 0 to 2."""
    n, k = 8 + 4 * seed, 6 + 7 * seed
    if kind == "scattered":
        return scattered(6 + 2 * seed, k, seed)
    if kind == "resonant":
        return modal(n, 6 + 2 * seed, seed, damping=0.01)
    S = np.eye(k) if kind == "diagonal" else np.ones((2 + seed, 3 + seed))
    return sr.examples.random_system(n, *S.shape, S, seed=seed)


def platoon(cars: int) -> sr.ParametricSystem:
    """Cars that each follow the one ahead, with an uncertain lag and speed gain."""
    eye, zero = np.eye(cars), np.zeros((cars, cars))
    spacing = eye - np.eye(cars, k=-1)

    def function(**values: Any) -> np.ndarray:
        lags, gains = np.array(list(values.values())).reshape(2, cars, 1)
        return np.block(
            [[zero, eye, zero], [zero, zero, eye], [np.hstack([spacing, gains * spacing, eye]) / -lags]]
        )

    nominal = {f"{name}{i}": value for name, value in (("lag", 0.5), ("gain", 2)) for i in range(cars)}
    return sr.ParametricSystem(function, {name: sr.Parameter(x, percent=20) for name, x in nominal.items()})


def network(n: int, kind: str) -> sr.System:
    """About four links a node, each free: a square "grid", or two "random" rings, whose LU fills in."""
    if kind == "grid":
        line = sp.eye_array(round(n**0.5), k=1)
        W = sp.kronsum(line, line)
    else:
        rings = np.random.default_rng(0).permuted(np.tile(np.arange(n), (2, 1)), axis=1)
        W = sp.csr_array((np.ones(2 * n), (rings.ravel(), np.roll(rings, 1, axis=1).ravel())), shape=(n, n))
    return sr.network.from_graph(W + W.T, "adjacency", decay=5)


def descriptor(name: str) -> sr.System:
    """A power grid or a finite-element model with its own E, and a diagonal Δ."""
    if not (folder := os.environ.get("STABRAD_MODELS")):
        raise Missing("needs the model files: set STABRAD_MODELS")
    system = sr.load(Path(folder) / f"{name}.mat")
    A = system.A - 0.08 * system.E if name.startswith("bips") else system.A  # its usual stabilising shift
    return system.replace(A=A, S=np.eye(*system.S.shape))


def grid(side: int, narrow: bool = False, share: float = 1) -> sr.System:
    """Diffusion with a drift on a square grid: a share of the directed edges is free, or else a 2 x 2 Δ."""
    along = sp.diags_array([1.25, 0.75], offsets=[-1, 1], shape=(side, side))
    across = sp.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(side, side))
    links, n = sp.csr_array(sp.kronsum(along, across)), side * side
    A = links - 4.2 * sp.eye_array(n)
    if not narrow:
        links.data *= np.random.default_rng(0).random(links.nnz) < share
        return sr.System(A, S=links != 0)
    ports = np.random.default_rng(0).random((4, n)) / np.sqrt(n)
    return sr.System(A, ports[:2].T, ports[2:])


def algorithm_1(system: sr.System, beta: float) -> float:
    """The paper's Algorithm 1: every step tries every mode's proposal with a full eigenvalue solve.

    It is vectorised, and skips one of each conjugate pair, so as to be a fair baseline.
    """
    A, B, C, S = system.A, system.B, system.C, system.S
    total = np.zeros(S.shape)
    for _ in range(100_000):
        values, Z = np.linalg.eig(A + B @ total @ C)
        if values.real.max() >= 0:
            return float(np.linalg.norm(total))
        upper = values.imag >= 0
        directions = S * np.einsum("ki,jk->kij", (np.linalg.inv(Z) @ B)[upper], (C @ Z)[:, upper]).real
        lengths = np.sqrt((directions**2).sum(axis=(1, 2)))
        proposals = total + directions[lengths > 0] * (beta / lengths[lengths > 0, None, None])
        total = proposals[np.linalg.eigvals(A + B @ proposals @ C).real.max(axis=1).argmax()]
    raise RuntimeError("Algorithm 1 did not reach the boundary.")


def shifted(system: sr.System, s: complex) -> sp.csc_array:
    """sE - A, sparse and complex."""
    return sp.csc_array(
        (s + 0j) * (sp.eye_array(system.A.shape[0]) if system.E is None else system.E) - system.A
    )


def symmetric_reaches_boundary(result: sr.Radius) -> bool:
    """Whether the perturbed A is symmetric with the largest eigenvalue 0. This needs no LU."""
    system = result.system
    A = system.A + system.B @ sp.csr_array(result.delta) @ system.C
    largest = spl.eigsh(A + sp.eye_array(A.shape[0]), 1, which="LA", v0=np.ones(A.shape[0]), tol=1e-9)[0][0]
    return bool(abs(A - A.T).max() < 1e-9 and abs(largest - 1) < 1e-6)


def drift_reaches_boundary(result: sr.Radius) -> bool:
    """Whether a ParametricSystem is stable just inside its worst case, and unstable just beyond."""
    model = result.system
    inside, beyond = (model.matrix(**model.values(t * result.delta)) for t in (1 - 1e-4, 1 + 1e-4))
    return bool(np.linalg.eigvals(inside).real.max() < 0 < np.linalg.eigvals(beyond).real.max())


def reaches_boundary(result: sr.Radius) -> bool:
    """Whether Δ has the stated norm, and Δ G(iw) has the eigenvalue 1 at the stated frequency."""
    if result.delta is None:
        return False
    if isinstance(result.system, sr.ParametricSystem):
        return drift_reaches_boundary(result)
    system, delta = result.system, sp.csr_array(result.delta)
    beside = 1e-8 * bool(result.fixed_modes)  # a fixed mode may lie at the same point
    lu, m = spl.splu(shifted(system, beside + 1j * result.frequency)), delta.shape[0]

    def loop(u: np.ndarray) -> np.ndarray:
        return delta @ (system.C @ lu.solve(np.asarray(system.B @ u, complex)))

    if m <= 50:
        values = np.linalg.eigvals(loop(np.eye(m)))
    else:
        values = spl.eigs(spl.LinearOperator((m, m), loop, dtype=complex), 2, v0=np.ones(m), tol=1e-8)[0]
    return bool(abs(values - 1).min() < 1e-5 and np.isclose(spl.norm(delta), result.value, atol=0))
