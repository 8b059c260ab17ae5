"""The search: closed forms, brute force, and what must not change the answer."""

import math

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from oracles import assert_on_boundary, brute_radius, margin, systems

import stabrad as sr
from stabrad.system import dense

RING = np.roll(np.eye(6), 1, axis=1) + np.roll(np.eye(6), -1, axis=1)
JORDAN = 2 * np.eye(8, k=1) - np.eye(8)
CLOSED_FORMS = {  # system, radius, frequency
    "scalar": (sr.System([[-3]], 2, 0.5), 3, 0),
    "repeated eigenvalues": (sr.System(-2 * np.eye(4)), 2, 0),
    "Jordan block, corner": (sr.System(JORDAN, S=np.eye(8, k=-7)), 2**-7, 0),
    "Jordan block, diagonal": (sr.System(JORDAN, S=np.eye(8)), 1, 0),
    "second order only": (sr.System(np.diag([-1, -2]), S=[[0, 1], [1, 0]]), 2, 0),
    "ring": (sr.System(RING - 2.5 * np.eye(6), S=RING), math.sqrt(3) / 2, 0),
    "stiffness": (sr.System([[0, 1], [-4, -0.02]], [0, 1], [1, 0]), 4, 0),
    "tiny damping": (sr.System([[0, 1], [-4, -1e-8]], [0, 1], [0, 1]), 1e-8, 2),
    "both dampings": (sr.System([[-0.1, 5], [-5, -0.1]], S=np.eye(2)), 0.1 * math.sqrt(2), 5),
    "z = -1": (sr.System([[-0.7]], dt=0.5), 0.3, 2 * math.pi),
    "deadbeat": (sr.System(np.eye(3, k=1), [0, 0, 1], [2, 0, 0], dt=1), 0.5, None),
    "wide, symmetric": (sr.System(np.full((30, 30), 0.1) - 4 * np.eye(30)), 1, 0),
    "wide, localised": (sr.System(-np.diag(np.r_[np.full(29, 2.0), 1.5]), S=np.eye(30)), 1.5, 0),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_closed_forms(name):
    system, radius, frequency = CLOSED_FORMS[name]
    result = sr.stability_radius(system)
    assert result.value == pytest.approx(radius, rel=1e-8, abs=0)
    assert frequency is None or result.frequency == pytest.approx(frequency, rel=1e-6)
    assert 0 < result.lower <= result.value == result.upper


def test_one_free_entry_gives_the_gain_margin():
    # 1 - θ s / (s + 1)^3 = 0 is s^3 + 3 s^2 + (3 - θ) s + 1 = 0, stable by Routh for θ < 8/3.
    result = sr.stability_radius(sr.System([[0, 1, 0], [0, 0, 1], [-1, -3, -3]], [0, 0, 1], [0, 1, 0]))
    assert (result.value, result.frequency) == pytest.approx((8 / 3, 3**-0.5), rel=1e-10)


@pytest.mark.parametrize(
    ("example", "printed"), [(sr.examples.kp_full, 0.5159), (sr.examples.kp_diagonal, 0.5653)]
)
def test_published_radii(example, printed):
    result = sr.stability_radius(example())
    assert result.value == pytest.approx(printed, abs=5e-5)
    assert_on_boundary(result)


@pytest.mark.parametrize("name", ["DIS1", "DLR1", "HE2", "WEC3", "CDP", "EB6", "NN11"])
def test_real_plants_end_on_the_boundary(name, compleib):
    result = sr.stability_radius(compleib(name))
    assert_on_boundary(result)
    assert result.lower >= sr.complex_radius(result.system) * (1 - 1e-6)


@given(systems())
def test_no_ray_does_better(system):
    result = sr.stability_radius(system)
    if result.value < math.inf:
        assert_on_boundary(result)
        assert result.lower <= result.value <= brute_radius(system, 2 * result.value) * (1 + 1e-7)
    else:
        assert brute_radius(system, 1e3) == math.inf


@given(systems(), st.integers(0, 8))
def test_freeing_an_entry_never_raises_the_radius(system, place):
    S = system.S.copy()
    S.flat[place % S.size] = True
    assert sr.stability_radius(system.replace(S=S)).value <= sr.stability_radius(system).value * (1 + 1e-8)


@given(systems(), st.integers(0, 99))
def test_coordinates_change_nothing(system, seed):
    rng, n = np.random.default_rng(seed), len(system.A)
    Q, units = np.linalg.qr(rng.standard_normal((n, n)))[0], 10 ** rng.uniform(-6, 6, n)
    T, inverse = Q * units, Q.T / units[:, None]
    moved = system.replace(A=inverse @ system.A @ T, B=inverse @ system.B, C=system.C @ T)
    assert sr.stability_radius(moved).value == pytest.approx(sr.stability_radius(system).value, rel=1e-7)


@given(systems(), st.integers(-9, 9), st.integers(-9, 9))
def test_units_of_time_and_gain(system, time, gain):
    rate, gain = 10.0**time, 10.0**gain
    speed = 1 if system.dt else rate
    scaled = system.replace(A=speed * system.A, B=speed * system.B, C=gain * system.C, dt=system.dt / rate)
    before, after = sr.stability_radius(system), sr.stability_radius(scaled)
    assert after.value * gain == pytest.approx(before.value, rel=1e-7)
    assert after.lower * gain == pytest.approx(before.lower, rel=1e-6)


@given(systems())
def test_transposing_changes_nothing(system):
    dual = sr.System(system.A.T, system.C.T, system.B.T, system.S.T, dt=system.dt)
    assert sr.stability_radius(dual).value == pytest.approx(sr.stability_radius(system).value, rel=1e-7)


def test_a_wide_pattern_finds_a_complex_crossing():
    # Thirty uncoupled oscillators with free damping, in rotated states: the least damped one decides.
    blocks = [[[0, w], [-w, -0.3 if w != 17 else -0.07]] for w in range(1, 31)]
    Q = np.linalg.qr(np.random.default_rng(0).standard_normal((60, 60)))[0]
    system = sr.System(Q @ scipy.linalg.block_diag(*blocks) @ Q.T, Q[:, 1::2], Q[:, 1::2].T, np.eye(30))
    result = sr.stability_radius(system)
    assert (result.value, result.frequency) == pytest.approx((0.07, 17))
    assert result.ranking()[0].key == (16, 16)


@pytest.mark.parametrize("seed", range(12))
def test_the_smaller_of_two_opposite_crossings(seed):
    # (1 - a x)(1 - d y) = b c x y is a hyperbola, and its two branches are nearly as far from the origin.
    (a, b), (c, d) = G = [[0.015, 0.044], [0.411, 0.007]]
    x = np.linspace(3, 12, 100_001)
    expected = np.hypot(x, (1 - a * x) / (d + (b * c - a * d) * x)).min()
    result = sr.stability_radius(sr.System(-np.eye(2), C=G, S=np.eye(2)), seed=seed)
    assert result.value == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("seed", range(12))
def test_velocity_feedback_between_close_modes(seed):
    # G(0) is zero but for rounding, so the real point says nothing of the radius's size.
    rng, zero, eye = np.random.default_rng(seed), np.zeros((2, 2)), np.eye(2)
    A = np.block([[zero, eye], [-np.diag(1 + rng.uniform(0, 0.1, 2)), -0.08 * eye]])
    G = rng.standard_normal((2, 2)) * (1 - 0.9 * eye)
    system = sr.System(A, np.vstack([zero, eye]), np.hstack([zero, G]), eye)
    value = sr.stability_radius(system).value
    assert value <= brute_radius(system, 2 * value) * (1 + 1e-7)


def platoon(lags):
    """Cars that each follow the one ahead, with a free speed gain. A car is stable while gain > lag."""
    A = scipy.linalg.block_diag(*[[[0, 1, 0], [0, 0, 1], [-1 / t, -2 / t, -1 / t]] for t in lags])
    for i in range(1, len(lags)):
        A[3 * i + 2, 3 * i - 3 : 3 * i - 1] = -A[3 * i + 2, 3 * i : 3 * i + 2]
    eye = np.eye(len(A))
    return sr.System(A, eye[:, 2::3] / lags, eye[1::3], np.eye(len(lags)))


@pytest.mark.parametrize("norm", ["fro", "max"])
def test_a_long_platoon_is_searched_car_by_car(norm):
    lags = np.where(np.arange(40) == 27, 0.6, 0.5)
    result = sr.stability_radius(platoon(lags), norm=norm)
    assert (result.value, result.frequency) == pytest.approx((1.4, 1), rel=1e-9)
    assert np.flatnonzero(result.delta.diagonal()).tolist() == [27]
    expected = max(np.roots([t, 1, 2 + d, 1]).real.max() for t in (0.5, 0.6) for d in (-1, 1))
    assert sr.worst_abscissa(result.system, 1, norm=norm).value == pytest.approx(expected, rel=1e-9)


def test_infinity_is_proven_only_where_it_is():
    triangular = sr.System(np.diag([-1, -2]), S=[[0, 1], [0, 0]])
    for system in (triangular, triangular.replace(S=np.zeros((2, 2))), sr.examples.example_1()):
        result = sr.stability_radius(system, gap=0.01)
        assert result.lower == result.value == math.inf and result.delta is None
    Q = np.array([[0.6, 0.8], [-0.8, 0.6]])
    with pytest.warns(sr.StabradWarning) as caught:
        hidden = sr.stability_radius(triangular.replace(A=Q @ triangular.A @ Q.T, B=Q, C=Q.T))
    assert any("not proven that there is none" in str(each.message) for each in caught)
    assert hidden.lower < hidden.value == math.inf and "no proof" in hidden.status


def test_it_is_deterministic():
    first, second = (sr.stability_radius(sr.examples.kp_full()) for _ in range(2))
    assert np.array_equal(first.delta, second.delta)


def test_a_start_is_used(monkeypatch):
    monkeypatch.setattr("stabrad.search._search.search_plant", lambda *arguments: None)
    system = sr.examples.case_ii()
    assert sr.stability_radius(system, start=np.eye(2)).value == pytest.approx(2.2236034)
    with pytest.raises(sr.InputError, match="S fixes"):
        sr.stability_radius(system, start=np.ones((2, 2)))


@pytest.mark.parametrize("method", ["search", "la", "sla"])
@pytest.mark.parametrize(
    ("system", "named"),
    [(sr.System([[0.5]]), "0.5"), (sr.System([[0, 2], [-2, 0]]), "2j"), (sr.System([[-1]], dt=1), "-1")],
)
def test_an_unstable_or_marginal_system_is_refused(system, named, method):
    with pytest.raises(sr.UnstableError, match=named):
        sr.stability_radius(system, method)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "exact"}, "method must be one of"),
        ({"method": "la", "gap": 0.01}, "gap is an option of method='search'"),
        ({"beta": 0.1}, "beta is an option of method='sla'"),
        ({"method": "sla", "beta": -1}, "beta must be a positive"),
        ({"gap": 1}, "below 1"),
        ({"time_limit": -3}, "time_limit must be"),
        ({"seed": None}, "seed must be"),
        ({"start": np.zeros((2, 2))}, "start is zero"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(sr.InputError, match=cause):
        sr.stability_radius(sr.examples.case_i(), **options)


@given(systems(most=2))
def test_the_worst_abscissa_is_attained_and_matches_the_grid(system):
    radius = min(sr.stability_radius(system).value, 10)
    found = sr.worst_abscissa(system, [0.5 * radius, 2 * radius])
    for gamma, value, delta in zip(found.gamma, found.value, found.delta, strict=True):
        assert np.linalg.norm(delta) <= gamma * (1 + 1e-12)
        assert margin(system, delta) == pytest.approx(value, abs=1e-4)  # defective eigenvalues are blurred
    assert found.value[0] < 0 and (radius == 10 or found.value[1] > 0)
    if system.S.sum() <= 2:
        assert (found.value >= sr.worst_abscissa(system, found.gamma, "grid").value - 1e-6).all()


@pytest.mark.parametrize("method", ["search", "la", "sla", "grid"])
def test_the_abscissa_of_an_unstable_symmetric_matrix(method):
    system = sr.System([[1, 1], [1, 1]])
    assert sr.worst_abscissa(system, [3, 0, 1], method).value == pytest.approx([5, 2, 3])
    single = sr.worst_abscissa(system, 1, method)
    assert isinstance(single.value, float) and single.delta == pytest.approx(np.full((2, 2), 0.5), abs=1e-5)
    for gamma in (-1, [[1]], math.nan, []):
        with pytest.raises(sr.InputError, match="gamma"):
            sr.worst_abscissa(system, gamma, method)


def test_a_short_sample_time_hides_no_frequency():
    # The third-order lag s / (s + 1)^3 again, sped up and sampled so fast that it is all but continuous.
    A, dt = 1e3 * np.array([[0, 1, 0], [0, 0, 1], [-1, -3, -3]]), 1e-8
    result = sr.stability_radius(sr.System(np.eye(3) + dt * A, [0, 0, 1e3 * dt], [0, 1, 0], dt=dt))
    assert (result.value, result.frequency) == pytest.approx((8 / 3, 1e3 / 3**0.5), rel=1e-3)


def test_a_network_in_the_max_norm_has_many_corners():
    rng, n = np.random.default_rng(11), 40
    W = np.zeros((n, n))
    for i in range(1, n):
        W[i, rng.integers(i, size=2)] = 1
    weights = (W + W.T > 0) * rng.lognormal(0, 0.05, (n, n))
    result = sr.stability_radius(sr.network.from_graph(weights, "laplacian", grounded=[0]), norm="max")
    assert result.value < 0.88  # the three most sensitive modes lead to 0.904
    system = result.system
    drifted = dense(system.A + system.B @ result.delta @ system.C)
    assert abs(result.delta).max() == pytest.approx(result.value)
    assert np.linalg.eigvals(drifted).real.max() == pytest.approx(0, abs=1e-9)
