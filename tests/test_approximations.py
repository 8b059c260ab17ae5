"""Lemma 1, LA and SLA, against finite differences and the paper's algorithm written out plainly."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import assert_on_boundary, margin

import stabrad as sr

SYSTEMS = st.builds(
    lambda seed, dt: sr.examples.random_system(5, 2, 3, [[1, 0, 1], [0, 1, 1]], dt=dt, seed=seed),
    st.integers(0, 10**6),
    st.sampled_from([0, 0.1]),
)


def algorithm_1(system, beta):
    delta = np.zeros(system.S.shape)
    for _ in range(1000):
        if margin(system, delta) >= 0:
            return np.linalg.norm(delta)
        right = np.linalg.eig(system.A + system.B @ delta @ system.C)[1]
        pairs = zip(np.linalg.inv(right) @ system.B, (system.C @ right).T, strict=True)
        slopes = [np.outer(b, c).real * system.S for b, c in pairs]
        delta = max((delta + beta * P / np.linalg.norm(P) for P in slopes), key=lambda D: margin(system, D))
    raise AssertionError("no boundary")


@given(SYSTEMS)
def test_sensitivities_are_derivatives(system):
    found, step = sr.sensitivities(system), 1e-7 * np.random.default_rng(0).standard_normal((2, 3)) * system.S
    moved = np.linalg.eigvals(system.A + system.B @ step @ system.C)
    for k, value in enumerate(found.eigenvalues):
        change = moved[abs(moved - value).argmin()] - value
        assert (found.matrix(k) * step).sum() == pytest.approx(change, rel=1e-3, abs=1e-12)
        assert found.predict(step)[k] - value == pytest.approx(change, rel=1e-3, abs=1e-12)


@given(SYSTEMS)
def test_la_is_where_its_own_abscissa_vanishes(system):
    result = sr.stability_radius(system, "la")
    assert sr.worst_abscissa(system, result.value, "la").value == pytest.approx(0, abs=1e-12)
    assert (result.lower, result.upper) == (0, np.inf) and "not a bound" in repr(result)
    slope = (margin(system, 1e-7 * result.delta) - margin(system, 0 * result.delta)) / 1e-7
    assert slope <= -margin(system, 0 * result.delta) * (1 + 1e-3)


def test_la_warns_on_a_jordan_block():
    with pytest.warns(sr.StabradWarning, match="Assumption 1"):
        sr.stability_radius(sr.System(np.eye(4, k=1) - np.eye(4)), "la")


def test_la_never_forms_every_sensitivity():
    A = np.random.default_rng(0).standard_normal((300, 300)) - 20 * np.eye(300)
    tracemalloc.start()
    sr.stability_radius(sr.System(A), "la")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 25 * A.nbytes


@pytest.mark.parametrize(("n", "seed"), [(4, 0), (4, 1), (20, 0), (20, 1), (30, 2)])
def test_sla_is_algorithm_1_with_a_shorter_last_step(n, seed):
    system = sr.examples.random_system(n, 3, 3, np.eye(3), seed=seed)
    beta = sr.stability_radius(system).value / 25
    result = sr.stability_radius(system, "sla", beta=beta)
    assert abs(result.value - algorithm_1(system, beta)) <= beta
    assert np.linalg.norm(np.diff(result.path, axis=0), axis=(1, 2))[:-1] == pytest.approx(beta)
    assert_on_boundary(result)


@given(SYSTEMS)
def test_sla_is_an_upper_bound(system):
    result = sr.stability_radius(system, "sla")
    assert_on_boundary(result)
    assert result.value >= sr.stability_radius(system).value * (1 - 1e-9)


@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_the_default_step_follows_the_scale(scale):
    system = sr.examples.case_ii()
    scaled = sr.stability_radius(system.replace(B=scale * system.B), "sla")
    assert scaled.value * scale == pytest.approx(sr.stability_radius(system, "sla").value)


@pytest.mark.parametrize("beta", [1e3, 1e15, 1e40])
def test_a_huge_step_still_lands_on_the_boundary(beta):
    assert_on_boundary(sr.stability_radius(sr.examples.case_ii(), "sla", beta=beta))


@pytest.mark.parametrize("method", ["search", "la", "sla", "grid"])
def test_the_abscissa_of_an_integrator(method):
    assert sr.worst_abscissa(sr.System(0), 0.5, method).value == pytest.approx(0.5)


def test_a_step_that_lands_on_the_boundary_needs_few_more_eigenvalue_problems(monkeypatch):
    from stabrad import sla
    from stabrad.response import plant_of

    plant, calls = plant_of(sr.System([[-1]])), []
    monkeypatch.setattr(
        type(plant), "abscissa", lambda _, theta, near: calls.append(1) or theta[0] - 1 + 1e-15
    )
    theta, _ = sla.bisect_to_boundary(plant, np.array([1.0]), np.array([1.25]))
    assert theta == pytest.approx(1) and len(calls) < 50


def test_sla_stays_an_upper_bound_where_the_slow_eigenvalue_is_inaccurate():
    from scipy.signal import ZerosPolesGain

    stiff = ZerosPolesGain([-1e-2, -1e3], [-1e-5, -1e-3, -1, -1e4, -1e7], 1e4)  # G(0) = 100
    assert sr.stability_radius(sr.System.from_lti(stiff), "sla").upper == pytest.approx(0.01, rel=1e-8)


def test_a_jump_is_found_precisely_from_far_away():
    from stabrad import sla
    from stabrad.response import plant_of

    plant = plant_of(sr.System([[-1]], C=[[-1]], D=[[1]]))  # its pole is -1 / (1 - delta)
    theta, eigenvalue = sla.bisect_to_boundary(plant, np.array([-4e8]), np.array([3e8]))
    assert theta[0] == pytest.approx(1, rel=1e-10) and np.isinf(eigenvalue)
