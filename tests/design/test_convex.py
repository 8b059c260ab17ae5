"""Convex design: its proofs against the search, and its optima against CVXPY and closed forms."""

import sys

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import stabrad as sr
from stabrad.network import from_graph, reinforce

cp = pytest.importorskip("cvxpy")


@settings(max_examples=5)
@given(st.integers(0, 10_000), st.sampled_from(["fro", "max"]), st.booleans())
def test_the_inequality_proves_no_more_than_is_true(seed, norm, discrete):
    rng, (m, p) = np.random.default_rng(seed), [(1, 2), (2, 2), (3, 1)][seed % 3]
    A, B, C = rng.standard_normal((3, 3)), rng.standard_normal((3, m)), rng.standard_normal((p, 3))
    poles, identity = np.linalg.eigvals(A), np.eye(3)
    A = 0.7 * A / abs(poles).max() if discrete else A - (poles.real.max() + 0.5) * identity
    system = sr.System(A, B, C, np.eye(2) if m == p else None, dt=discrete)
    target = 1.1 * sr.stability_radius(system, norm=norm).value
    design = sr.redesign(system, target, "convex", B=identity, C=identity, norm=norm)
    assert design.radius.lower >= target
    directions = rng.standard_normal((400, m, p)) * system.S
    sizes = np.linalg.norm(directions.reshape(400, -1), np.inf if norm == "max" else 2, axis=1)
    poles = np.linalg.eigvals(design.system.A + B @ (target * directions / sizes[:, None, None]) @ C)
    assert (abs(poles).max() - 1 if discrete else poles.real.max()) < 0


def test_a_full_pattern_reaches_the_complex_radius():
    system, identity = sr.examples.kp_full(), np.eye(4)
    design = sr.redesign(system, 0.6, "convex", B=identity, C=identity)
    assert design.target_proven and sr.complex_radius(design.system) == pytest.approx(0.6, rel=1e-3)


def test_a_large_general_system_is_refused():
    with pytest.raises(sr.InputError, match="at most 60"):
        sr.redesign(
            sr.System(np.diag(np.linspace(-1, -2, 61)) - np.eye(61, k=1) / 9, np.ones(61), np.ones(61)),
            9,
            "convex",
        )


def test_only_the_inequality_needs_cvxpy(monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    assert sr.redesign(sr.System([[-1.0]]), 2, "convex").cost_proven
    with pytest.raises(ImportError, match=r"stabrad\[convex\]"):
        sr.redesign(sr.examples.case_ii(), 3, "convex")


@pytest.mark.parametrize("n, dt, limit", [(6, 0, None), (6, 0, 0.45), (6, 1, None), (45, 0, None)])
def test_a_symmetric_optimum_is_that_of_the_semidefinite_program(n, dt, limit):
    """With every entry free, the radius is the eigenvalues' distance from the boundary."""
    M = np.random.default_rng(n).standard_normal((n, n))
    poles, identity = np.linalg.eigvalsh(M := M + M.T), np.eye(n)
    A = 0.9 * (2 * (M - poles[0] * identity) / np.ptp(poles) - identity) - (not dt) * identity
    design = sr.redesign(sr.System(A, dt=dt), 0.13 if dt else 0.5, "convex", S=identity, limits=limit)
    x = cp.Variable(n)
    needs = [cp.lambda_max(A + cp.diag(x)) <= dt - design.target, cp.abs(x) <= (limit or 9)]
    needs += [cp.lambda_min(A + cp.diag(x)) >= design.target - 1] * dt
    least = cp.Problem(cp.Minimize(cp.norm(x)), needs).solve(cp.CLARABEL)
    assert design.target_proven and design.cost_proven and design.cost == pytest.approx(least, rel=2e-4)
    assert design.cost_lower <= least * (1 + 1e-6)


def test_a_positive_optimum_is_that_of_a_closed_form():
    """Two tanks in a loop whose gain may grow to 4 need d1 d2 >= 4, and they start alike."""
    system, identity = sr.System([[-1.5, 2], [0.5, -1.5]], [0, 1], [1, 0]), np.eye(2)
    design = sr.redesign(system, 1.5, "convex", B=identity, C=identity, S=identity)
    assert np.allclose(design.delta, -identity / 2, atol=1e-5) and design.cost_proven and design.target_proven


def test_a_large_directed_ring_is_shifted_evenly():
    identity = sp.eye_array(n := 800, format="csr")
    ring = sp.eye_array(n, k=1) + sp.eye_array(n, k=1 - n)
    even = np.ones(n) / np.sqrt(n)
    design = sr.redesign(
        sr.System(ring - 2 * identity, even, even), 1.5, "convex", B=identity, C=identity, S=identity
    )
    assert (
        design.target_met and design.cost_proven and design.cost == pytest.approx(0.5 * np.sqrt(n), rel=1e-4)
    )


def test_duality_proves_a_target_out_of_reach():
    star = from_graph(nx.star_graph(3), "adjacency", decay=3)
    design = sr.redesign(star, 2.5, B=np.eye(4), C=np.eye(4), S=np.eye(4), limits=0.5)
    assert not design.target_met and "out of reach" in design.message


def test_every_weak_edge_of_a_long_line_is_lifted():
    """Each edge is a bridge, so the radius is the least weight."""
    old = np.random.default_rng(0).uniform(1, 2, 60)
    line = nx.Graph([(k, k + 1, {"weight": weight}) for k, weight in enumerate(old)])
    design = reinforce(from_graph(line, "laplacian", grounded=[0]), 1.5)
    least = np.linalg.norm(np.maximum(1.5 - old, 0))
    assert design.target_met and design.converged and design.cost_lower <= least <= design.cost * (1 + 1e-6)
    assert design.cost_proven and min(sr.network.weights(design).values()) >= 1.5 * (1 - 1e-6)


def test_a_uniform_ring_guards_every_place():
    """By symmetry and convexity, the cheapest design changes all edges alike."""
    ring = from_graph(nx.cycle_graph(50), "adjacency", decay=3)
    target = sr.stability_radius(
        ring.replace(A=0.8 * (ring.A + 3 * sp.eye_array(50)) - 3 * sp.eye_array(50))
    ).value
    design, least = reinforce(ring, target), 0.2 * np.sqrt(50)
    assert design.target_met and design.converged and design.cost_lower <= least * (1 + 1e-6)
    assert least * (1 - 1e-4) <= design.cost <= 1.002 * least


def test_a_complex_crossing_of_a_symmetric_matrix_gives_no_false_bound():
    """Skew entries make the poles complex, where the cuts of a symmetric system see nothing."""
    system = sr.System(-np.eye(2), S=[[0, 1], [1, 0]])
    design = sr.redesign(system, 0.9, S=np.eye(2), damping=0.9)
    shifted = -0.9 / np.sqrt(2) * 0.9 / np.sqrt(1 - 0.81)  # the real part at which the damping is 0.9
    assert design.target_met and design.cost_lower <= design.cost <= np.sqrt(2) * (-1 - shifted) * (1 + 1e-5)
