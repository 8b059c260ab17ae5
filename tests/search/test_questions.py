"""The search in the max norm, in regions, with a feedthrough, and within limits."""

import itertools
import math

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import stabrad as sr
from stabrad.progress import watched
from stabrad.radius import tightened


def excess(system, deltas, decay=0, damping=0, norm=None):
    """For each Δ of a stack, how far the worst pole is outside the region; `inf` past an ill-posed loop."""
    loop = np.eye(deltas.shape[1]) - deltas @ (np.zeros(system.S.T.shape) if system.D is None else system.D)
    poles = np.linalg.eigvals(system.A + system.B @ np.linalg.solve(loop, deltas) @ system.C)
    from_sector = poles.real * math.sqrt(1 - damping**2) + damping * abs(poles.imag)
    worst = np.maximum(poles.real + decay if decay else -np.inf, from_sector).max(axis=1)
    return np.where(np.linalg.det(loop) > 0, worst, np.inf)


def ball(system, norm):
    """The vertices and many other points of the unit ball, as a stack of Δ."""
    count, rng = system.S.sum(), np.random.default_rng(0)
    points = np.vstack([list(itertools.product((-1.0, 1.0), repeat=count)), rng.uniform(-1, 1, (400, count))])
    points /= np.linalg.norm(points, 2 if norm == "fro" else np.inf, axis=1, keepdims=True)
    deltas = np.zeros((3 * len(points), *system.S.shape))
    deltas[:, system.S] = np.vstack([points, 0.8 * points, 0.5 * points])
    return deltas


def make_question(seed, norm, decay, damping, feedthrough):
    rng = np.random.default_rng(seed)
    n, (m, p) = rng.integers(2, 7), rng.integers(1, 4, 2)
    A, B, C, D = (rng.standard_normal(shape) for shape in ((n, n), (n, m), (p, n), (p, m)))
    A -= (np.linalg.eigvals(A).real.max() + 0.5) * np.eye(n)
    S, poles = np.eye(m, p, dtype=bool) | (rng.random((m, p)) < 0.3), np.linalg.eigvals(A)
    region = {"decay": 0.5 * decay, "damping": damping * (-poles.real / abs(poles)).min()}
    return sr.System(A, B, C, S, D=feedthrough * D), {"norm": norm, **region}


SHARES = st.sampled_from([0, 0.6])
QUESTIONS = st.builds(
    make_question,
    st.integers(0, 10**6),
    st.sampled_from(["fro", "max"]),
    SHARES,
    SHARES,
    st.sampled_from([0, 0.3, 3]),
)


@given(QUESTIONS)
def test_the_radius_is_attained_and_no_sample_is_nearer(question):
    system, options = question
    result = sr.stability_radius(system, **options)
    inside, outside = excess(system, np.multiply.outer([1 - 1e-6, 1 + 1e-6], result.delta), **options)
    assert inside < 0 < outside
    assert np.linalg.norm(result.delta.ravel(), 2 if options["norm"] == "fro" else np.inf) == pytest.approx(
        result.value
    )
    assert excess(system, (1 - 1e-6) * result.value * ball(system, options["norm"]), **options).max() < 0
    assert 0 < result.lower <= result.value


@given(QUESTIONS)
def test_the_abscissa_is_attained_and_no_sample_is_higher(question):
    system, options = question
    gammas = np.array([0.4, 0.9, 1.3]) * sr.stability_radius(system, **options).value
    found = sr.worst_abscissa(system, gammas, **options)
    assert found.value[1] < 0 < found.value[2]
    for gamma, value, delta in zip(gammas, found.value, found.delta, strict=True):
        if value < math.inf:
            highest = excess(system, gamma * ball(system, options["norm"]), **options).max()
            assert value >= highest - 1e-5 * (1 + abs(value))
            assert excess(system, delta[None], **options)[0] == pytest.approx(value, abs=1e-4)
        else:
            assert abs(np.linalg.eigvals(delta @ system.D) - 1).min() < 1e-5


def test_a_pole_through_infinity():
    system = sr.System([[-1]], B=1, C=-1, D=2)  # the pole is -1 - d / (1 - 2 d)
    result = sr.stability_radius(system)
    assert (result.value, result.frequency) == (pytest.approx(0.5), math.inf)
    assert sr.worst_abscissa(system, [0.25, 0.6]).value == pytest.approx([-1 + 0.25 / 1.5, math.inf])


def test_a_ring_is_lost_where_all_its_edges_weaken():
    ring = np.roll(np.eye(40), 1, axis=1)
    weights = np.random.default_rng(0).uniform(0.9, 1.1, 40)
    edges = np.eye(40) - ring
    system = sr.System(-edges.T * weights @ edges - 0.01 * np.eye(40), edges.T, edges, np.eye(40))
    result = sr.stability_radius(system, norm="max")  # more weight on any edge only adds stability
    inside, outside = excess(system, np.multiply.outer([1 - 1e-6, 1 + 1e-6], result.value * np.eye(40)))
    assert inside < 0 < outside


@pytest.mark.parametrize("gap", [None, 0.01])
def test_with_no_time_the_best_so_far_comes_back_and_says_so(gap):
    with pytest.warns(sr.StabradWarning) as caught:
        result = sr.stability_radius(sr.examples.kp_diagonal(), time_limit=0, gap=gap)
    assert "time limit" in result.message and any("time limit" in str(each.message) for each in caught)
    assert result.lower <= 0.5653 <= result.value < math.inf
    assert abs(excess(result.system, result.delta[None])[0]) < 1e-9


@pytest.mark.parametrize("method", ["search", "grid"])
def test_an_abscissa_with_no_time_is_still_attained(method):
    with pytest.warns(sr.StabradWarning, match="time limit"):
        result = sr.worst_abscissa(system := sr.examples.case_ii(), 1.0, method, time_limit=0)
    assert excess(system, result.delta[None])[0] == pytest.approx(result.value)


@pytest.mark.parametrize("model", [sr.examples.kp_diagonal, sr.examples.servo])
def test_ctrl_c_stops_the_search_and_spoils_nothing(model):
    model, calls = model(), itertools.count()

    def press_ctrl_c(*_):  # not by a signal, which a background job ignores
        if next(calls) == 8:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), watched(press_ctrl_c):
        sr.stability_radius(model)
    assert next(calls) < 12
    assert sr.stability_radius(model).value == sr.stability_radius(model.replace()).value


def test_what_cannot_fit_is_refused_before_any_work(monkeypatch):
    monkeypatch.setattr("stabrad.search._search.memory_limit", lambda: 1e8)
    with pytest.raises(sr.InputError, match="1,000 states needs about 0.2 GB.*sparse"):
        sr.stability_radius(sr.System(-np.eye(1000), np.ones(1000), np.ones(1000)), "la")
    with pytest.raises(sr.InputError, match="1,000 outputs by 1,000 inputs"):
        sr.stability_radius(sr.System([[-1]], np.ones((1, 1000)), np.ones((1000, 1)), sp.eye_array(1000)))


def test_tightening_proves_more_and_never_refuses():
    result = sr.stability_radius(sr.examples.kp_full())
    tight = tightened(result, 1e6)
    assert tight.value == result.value and tight.gap <= 0.01 < result.gap
    assert tightened(result, 0).lower == result.lower
    estimate = sr.stability_radius(result.system, "la")
    assert tightened(estimate, 1e6) is estimate
