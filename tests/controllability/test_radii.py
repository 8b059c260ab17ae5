"""The distances to losing a mode, against closed forms, brute force and the rank test."""

import math

import control
import numpy as np
import pandas as pd
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

import stabrad as sr


def assert_lost(A, B, S, result):
    M = np.hstack([A, B])
    assert np.isrealobj(result.delta) and not result.delta[S == 0].any()
    assert np.linalg.norm(result.delta) == pytest.approx(result.value)
    left = scipy.linalg.svdvals(M + result.delta - result.eigenvalue * np.eye(*M.shape))[-1]
    assert left < 1e-11 * np.linalg.norm(M) and 0 <= result.lower <= result.value


def network(A):
    B = np.eye(len(A), 1)
    return A, B, np.hstack([A != 0, 0 * B])


@pytest.mark.parametrize("n", [3, 20, 40])
def test_a_line_is_as_strong_as_its_weakest_forward_link(n):
    """Bianchin, Frasca, Gasparri and Pasqualetti (2017). A long line is uncontrollable to a rank test."""
    A, B, S = network(np.triu(np.tril(np.random.default_rng(n).uniform(0.1, 1, (n, n)), 1), -1))
    result = sr.controllability_radius(A, B, S)
    assert result.lower == result.value == pytest.approx(np.diag(A, -1).min())
    assert_lost(A, B, S, result)


@pytest.mark.parametrize("seed", range(4))
def test_a_star_loses_a_link_or_gets_twin_leaves(seed):
    mask = np.eye(5)
    mask[0] = mask[:, 0] = 1
    A, B, S = network(mask * np.random.default_rng(seed).uniform(0.1, 1, (5, 5)))
    closest = np.diff(np.sort(A.diagonal()[1:])).min()
    assert sr.controllability_radius(A, B, S).value == pytest.approx(min(A[1:, 0].min(), closest / 2**0.5))


@given(st.integers(0, 10**6), st.sampled_from([0, 0.1]))
def test_no_planted_loss_is_cheaper_than_the_answer(seed, dt):
    rng = np.random.default_rng(seed)
    n, hidden = rng.integers(3, 6), rng.integers(1, 3)
    M = rng.standard_normal((n, n + 1))
    M[:hidden] = 0
    M[:hidden, :hidden] = np.array([[1.2, 0.7], [-0.7, 1.2]])[:hidden, :hidden]
    Q = np.linalg.qr(rng.standard_normal((n, n)))[0]
    S = rng.random(M.shape) < 0.7
    S[:, -1] = True
    planted = 0.1 * S * rng.standard_normal(M.shape)
    A, B = np.hsplit(Q @ M @ scipy.linalg.block_diag(Q.T, 1) - planted, [n])
    result = sr.stabilizability_radius(A, B, S, dt=dt)
    assert_lost(A, B, S, result)
    assert 0 < result.lower <= result.value <= np.linalg.norm(planted) * (1 + 1e-9)
    assert (abs(result.eigenvalue) - 1 if dt else result.eigenvalue.real) > -1e-12


def test_a_symmetric_pair_matches_a_scan_of_real_modes():
    rng = np.random.default_rng(0)
    A, B = np.diag([-1.0, -2, -4, -7]), 0.3 * rng.standard_normal((4, 2))
    modes = np.linspace(-8, 0, 8001)[:, None, None]
    least = np.linalg.svd(np.hstack([A, B]) - modes * np.eye(4, 6))[1][:, -1].min()
    result = sr.controllability_radius(A, B)
    assert result.value == pytest.approx(least, rel=1e-4) and 0.99 * least < result.lower <= least


def test_a_mode_that_must_be_exactly_zero_is_found():
    """The third state is an integral that nothing reads, so its column leaves only the mode 0."""
    A, B = np.array([[0, 1, 0], [-80, -0.1, 0], [28, 0.04, 0]]), np.array([[0], [0.04], [-0.015]])
    result = sr.controllability_radius(A, B, np.hstack([A, B]) != 0)
    assert result.eigenvalue == 0
    assert result.value == pytest.approx(abs(0.35 * 0.04 - 0.015) / math.hypot(1, 0.35), rel=1e-4)


@pytest.mark.parametrize("method", ["search", "la"])
def test_an_uncontrollable_pair_names_its_mode(method):
    Q = np.linalg.qr(np.random.default_rng(1).standard_normal((4, 4)))[0]
    A = np.array([[-1, 1, 2, 0], [0, -2, 1, 1], [0, 0, -3, 1], [0, 0, 0, -3.0]])
    result = sr.controllability_radius(Q @ A @ Q.T, Q @ [1, 1, 0, 0], method=method)
    assert result.value == result.upper == 0 and result.eigenvalue == pytest.approx(-3, abs=1e-5)
    assert "lost already" in str(result)
    assert sr.stabilizability_radius(Q @ A @ Q.T, Q @ [1, 1, 0, 0]).value > 0.1


def test_a_companion_form_is_proven_to_stay_controllable():
    A, S = np.array([[0, 1, 0], [0, 0, 1], [-1, -2, -3]]), np.zeros((3, 4))
    S[2, :3] = 1
    result = sr.controllability_radius(A, [0, 0, 1], S)
    assert result.value == result.lower == math.inf and result.delta is None and result.ranking() == []


def test_an_unproven_infinity_warns():
    with pytest.warns(sr.StabradWarning, match="one may exist"):
        result = sr.controllability_radius([[-1, 0], [0, -2]], [1, 1], np.zeros((2, 3)))
    assert result.lower < result.value == math.inf


def test_the_estimate_is_right_to_first_order():
    rng = np.random.default_rng(0)
    A, B = np.triu(rng.standard_normal((4, 4)), 1) + np.diag([-4, -3, -2, 1]), np.array([1, 1, 1, 1e-4])
    estimate, true = (sr.stabilizability_radius(A, B, method=method) for method in ("la", "search"))
    assert estimate.value == pytest.approx(true.value, rel=1e-3)
    assert (estimate.lower, estimate.upper, estimate.status) == (0, math.inf, "estimate, not a bound")


def test_duality_and_models():
    rng = np.random.default_rng(2)
    A, B, S = rng.standard_normal((3, 3)), rng.standard_normal((3, 2)), rng.random((3, 5)) < 0.7
    model = control.ss(A.T, np.ones((3, 1)), B.T, 0, dt=0.5, states=["<a>", "b", "c"])
    one, dual = sr.stabilizability_radius(A, B, S, dt=0.5), sr.detectability_radius(model, S=S.T)
    assert np.allclose(one.delta, dual.delta.T) and "<a>" not in dual._repr_html_()
    assert any("<a>" in entry.name for entry in dual.ranking())
    assert "Detectability" in dual.plot().get_title()


def test_a_time_limit_returns_what_there_is():
    A, B = np.diag([-1.0, -2]), [1, 1]
    with pytest.warns(sr.StabradWarning, match="time limit"):
        result = sr.controllability_radius(A, B, time_limit=0)
    assert result.lower <= sr.controllability_radius(A, B).value <= result.value


NAMED = pd.DataFrame(-np.eye(2), ["p", "v"], ["p", "v"])


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        ((-np.eye(2),), {}, "B is missing"),
        ((-np.eye(2), [1, 1, 1]), {}, "have 2 rows"),
        ((-np.eye(2), [1, 1], np.ones((3, 2))), {}, "transpose would fit"),
        ((-np.eye(2), [1, 1], 2 * np.ones((2, 3))), {}, "only 0"),
        ((-np.eye(2), [1, 1], None, "sla"), {}, "method must be"),
        ((-np.eye(2), [1, 1], None, "la"), {"time_limit": 1}, "time_limit"),
        ((control.ss(-1, 1, 1, 0), [1]), {}, "its own B"),
        ((control.tf(1, [1, 1]),), {}, "state-space"),
        ((sr.System(-1, E=2),), {}, "no E"),
        ((-np.eye(201), np.ones(201)), {}, "200 states"),
        ((NAMED, [1, 1], pd.DataFrame(np.ones((2, 3)), ["v", "p"], ["v", "p", "u"])), {}, "order"),
    ],
)
def test_bad_input_is_named(arguments, options, cause):
    with pytest.raises(sr.InputError, match=cause):
        sr.controllability_radius(*arguments, **options)
