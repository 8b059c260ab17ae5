"""Lower bounds: against SLICOT, against brute force, and never above a perturbation that destabilises."""

import math
from fractions import Fraction
from functools import reduce

import control
import numpy as np
import pytest
import scipy.linalg
from hypothesis import assume, given
from hypothesis import strategies as st
from oracles import brute_radius, systems

import stabrad as sr


def slicot_radius(system):
    B, C = system.B[:, system.S.any(axis=1)], system.C[system.S.any(axis=0)]
    return 1 / control.linfnorm(control.ss(system.A, B, C, 0, system.dt), tol=1e-12)[0]


@given(systems())
def test_the_complex_radius_is_slicots(system):
    assert sr.complex_radius(system) == pytest.approx(slicot_radius(system), rel=1e-7)


@pytest.mark.parametrize("name", ["CDP", "CM2", "EB4", "JE1", "WEC3", "LAH"])
def test_the_complex_radius_of_real_plants(name, compleib):
    assert sr.complex_radius(compleib(name)) == pytest.approx(slicot_radius(compleib(name)), rel=1e-6)


def test_a_peak_that_no_pole_points_to():
    band_pass = sr.System([[0, 1], [-100, -101]], [0, 1], [0, 1])  # s / (s + 1)(s + 100) peaks at 10 rad/s
    assert sr.complex_radius(band_pass) == pytest.approx(101)
    assert sr.real_radius_2norm(band_pass) == pytest.approx(101)


def test_no_response_gives_infinity():
    system = sr.System(-np.eye(2), [1, 0], [0, 1])
    assert sr.complex_radius(system) == sr.real_radius_2norm(system) == math.inf


@given(systems())
def test_the_radius_in_the_spectral_norm_lies_between_the_others(system):
    system = system.replace(S=None)
    radius, frobenius = sr.real_radius_2norm(system), sr.stability_radius(system)
    assert sr.complex_radius(system) <= radius * (1 + 1e-7)
    if frobenius.delta is not None:  # the worst Δ in the spectral norm has rank at most two
        assert frobenius.value / math.sqrt(2) <= radius * (1 + 1e-6)
        assert radius <= np.linalg.norm(frobenius.delta, 2) * (1 + 1e-6)


def test_the_two_norms_differ_on_a_rotation():
    # A rotation with damping d: d I destabilises, and has spectral norm d but Frobenius norm d sqrt(2).
    system = sr.System([[-0.3, 2], [-2, -0.3]])
    assert sr.real_radius_2norm(system) == pytest.approx(0.3)
    assert sr.stability_radius(system).value == pytest.approx(0.3 * math.sqrt(2))


@given(systems(most=2))
def test_the_bracket_closes_and_holds_against_brute_force(system):
    assume(sr.stability_radius(system).value < math.inf)
    result = sr.stability_radius(system, gap=0.01, time_limit=300)
    assert 0.99 * result.value <= result.lower <= brute_radius(system, 2 * result.value) * (1 + 1e-7)


@pytest.mark.parametrize("name", sr.examples.PAPER_PLANTS)
def test_the_papers_plants_close_to_one_percent(name, compleib):
    result = sr.stability_radius(compleib(name), gap=0.01, time_limit=300)
    assert 0.99 * result.value <= result.lower <= result.value


def test_an_open_bracket_says_so():
    system = sr.examples.case_ii()
    with pytest.warns(sr.StabradWarning, match="did not close"):
        result = sr.stability_radius(system, gap=1e-9, time_limit=0)
    assert result.lower == pytest.approx(sr.complex_radius(system)) and "open" in result.status


def routh_stable(A):
    """Routh's test on the characteristic polynomial, all in rational arithmetic."""
    A = np.array([[Fraction(entry) for entry in row] for row in A])
    identity, coefficients = np.eye(len(A), dtype=object), [Fraction(1)]
    M = identity
    for k in range(1, len(A) + 1):  # Faddeev and LeVerrier
        coefficients.append(-np.trace(A @ M) / k)
        M = A @ M + coefficients[-1] * identity
    upper, lower = coefficients[::2], coefficients[1::2]
    for _ in A:
        if lower[0] <= 0:
            return False
        padded = [*lower, 0]
        upper, lower = lower, [upper[i] - upper[0] / lower[0] * padded[i] for i in range(1, len(upper))]
    return True


@given(st.integers(0, 10**6))
def test_stiff_companion_forms_against_exact_arithmetic(seed):
    rng = np.random.default_rng(seed)
    modes = zip(10 ** rng.uniform(-3, 3, 3), 10 ** rng.uniform(-3, 0.5, 3), strict=True)
    A = scipy.linalg.companion(reduce(np.polymul, ([1, 2 * zeta * w, w * w] for w, zeta in modes)))
    system = sr.System(A, np.eye(6)[0], np.eye(6)[rng.integers(6)])
    result = sr.stability_radius(system, gap=0.01, time_limit=300)
    assert result.lower >= 0.99 * result.value
    assert not routh_stable(A + system.B @ result.delta @ system.C * (1 + 1e-5))
    assert all(
        routh_stable(A + t * result.lower * system.B @ system.C) for t in np.linspace(-1, 1, 9) * 0.9999
    )


def test_cancellation_is_not_taken_for_a_zero_response():
    system = sr.System(-np.eye(3), [1, 1e-17, 1], [1, 1, -1])  # G = 1e-17 / (s + 1)
    with pytest.warns(sr.StabradWarning):
        result = sr.stability_radius(system, gap=0.01, time_limit=1)
    assert max(sr.complex_radius(system), result.lower) <= 1e17


@pytest.mark.parametrize("name", "ABC")
@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_absurd_scales_are_refused(name, scale):
    system = sr.examples.case_ii()
    with pytest.raises(sr.InputError, match=f"largest entry of {name}"):
        sr.stability_radius(system.replace(**{name: scale * getattr(system, name)}))


@pytest.mark.parametrize("radius", [sr.complex_radius, sr.real_radius_2norm])
def test_a_slow_bound_shows_a_bar_unless_silenced(radius, monkeypatch, capsys):
    monkeypatch.setattr("stabrad.progress.PATIENCE", -1)
    silent = radius(sr.examples.kp_full(), progress=False)
    assert not capsys.readouterr().err
    assert radius(sr.examples.kp_full()) == silent and capsys.readouterr().err
