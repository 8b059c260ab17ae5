"""A transfer function's state-space form has its response and its poles, at every scale."""

import control
import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import stabrad as sr

pytestmark = pytest.mark.filterwarnings("error::stabrad.StabradWarning")


def response(system, points):
    D, identity = 0 if system.D is None else system.D, np.eye(len(system.A))
    return np.array([system.C @ np.linalg.solve(s * identity - system.A, system.B) + D for s in points])


def exact(numerator, denominator, points):
    def value(coefficients, s):
        return sum(float(c) * mpmath.mpc(s) ** k for k, c in enumerate(coefficients[::-1]))

    with mpmath.workdps(80):
        return np.array([complex(value(numerator, s) / value(denominator, s)) for s in points.tolist()])


def assert_response(system, points, wanted, rtol=1e-7):
    found = response(system, points).reshape(wanted.shape)
    assert np.allclose(found, wanted, rtol=rtol, atol=1e-11 * abs(wanted).max())


def roots(rng, count, decades):
    """Stable roots, real or in pairs, spread over some decades."""
    pairs = rng.integers(0, count // 2 + 1)
    sizes, damping = 10 ** rng.uniform(0, decades, count - pairs), 10 ** rng.uniform(-3, 0, pairs)
    upper = sizes[:pairs] * (-damping + 1j * np.sqrt(1 - damping**2))
    return np.r_[upper, upper.conj(), -sizes[pairs:]]


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.integers(1, 12), st.integers(-7, 6), st.booleans())
def test_zeros_and_poles_at_any_scale(seed, n, exponent, sampled):
    rng, scale = np.random.default_rng(seed), 10.0**exponent
    poles, zeros = scale * roots(rng, n, 4), scale * rng.choice([-1, 1]) * roots(rng, rng.integers(0, n), 4)
    points, options = 1j * scale * np.logspace(-1, 4, 40), {}
    if sampled:
        options = {"dt": 1e-4 / scale}
        poles, zeros, points = (np.exp(each * options["dt"]) for each in (poles, zeros, points))
    system = sr.System.from_lti(signal.ZerosPolesGain(zeros, poles, -3.0, **options))
    assert_response(system, points, np.array([-3 * np.prod(s - zeros) / np.prod(s - poles) for s in points]))
    found = np.linalg.eigvals(system.A)
    assert len(found) == n and abs(found[:, None] / poles - 1).min(axis=0).max() < 1e-6


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(1, 9), st.integers(-6, 4))
def test_polynomials_at_any_scale(seed, n, exponent):
    rng, scale = np.random.default_rng(seed), 10.0**exponent
    top, bottom = (np.atleast_1d(np.poly(scale * roots(rng, k, 5)).real) for k in (rng.integers(0, n + 1), n))
    points = 1j * scale * np.logspace(-1, 5, 20)
    assert_response(sr.System.from_lti(control.tf(top, bottom)), points, exact(top, bottom, points))


CIRCLE = np.exp(1j * np.r_[np.logspace(-4, 0, 10), 2, 3])


@pytest.mark.parametrize(
    ("top", "bottom"),
    [
        (signal.firwin(61, 0.3), np.eye(61)[0]),
        signal.butter(6, 0.02),
        signal.ellip(4, 1, 60, [0.2, 0.3], "bandpass"),
        ([1e-9], np.r_[np.poly(np.exp(-1e-3 * np.arange(1, 4))), np.zeros(20)]),
    ],
    ids=["moving average", "low-pass", "band-pass", "fast-sampled lags with a delay"],
)
def test_sampled_polynomials(top, bottom):
    assert_response(sr.System.from_lti(control.tf(top, bottom, 0.1)), CIRCLE, exact(top, bottom, CIRCLE))


def test_coefficients_that_have_lost_the_model_are_not_trusted():
    with pytest.warns(sr.StabradWarning, match="Give its zeros and poles"):
        sr.System.from_lti(control.tf(*signal.butter(8, 0.005), 0.1))


def test_slow_lags_and_a_fast_filter_have_unit_radius():
    """Both have gain 1 at frequency 0, and no more anywhere else."""
    rates = 1 / np.array([600, 1200, 1800, 3600, 7200])
    butterworth = signal.ZerosPolesGain(*signal.butter(10, 1e3, analog=True, output="zpk"))
    for model in (control.zpk([], -rates, rates.prod()), butterworth):
        assert sr.stability_radius(sr.System.from_lti(model)).value == pytest.approx(1, rel=1e-6)


@given(
    st.integers(0, 10**6), st.integers(1, 6), st.sampled_from([(1, 2), (2, 1), (2, 2), (3, 2)]), st.booleans()
)
def test_a_transfer_matrix_gets_the_states_of_the_model_it_came_from(seed, n, shape, sampled):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(n, n)) / 3
    B, C, D = rng.normal(size=(n, shape[1])), rng.normal(size=(shape[0], n)), rng.integers(0, 2, shape)
    columns = [signal.ss2tf(A, B, C, D, input=j) for j in range(shape[1])]
    tops, bottoms = [[top[i] for top, _ in columns] for i in range(shape[0])], [b for _, b in columns]
    system = sr.System.from_lti(control.tf(tops, [bottoms] * shape[0], sampled))
    assert len(system.A) == n
    assert_response(system, CIRCLE, response(sr.System(A, B, C, D=D), CIRCLE), 1e-6)


def test_repeated_poles_integrators_and_empty_entries_are_shared():
    s = control.tf("s")
    rows = [[1 / (s + 1) ** 3, 2 / (s + 1) ** 3, 0 * s], [1 / s, 3 / s, 5 + 0 * s]]
    model = control.tf(
        [[G.num[0][0] for G in row] for row in rows], [[G.den[0][0] for G in row] for row in rows]
    )
    system = sr.System.from_lti(model)
    assert len(system.A) == 4 and np.linalg.eigvals(system.A).real.max() == 0
    assert_response(system, CIRCLE, np.array([model(point) for point in CIRCLE]))


def test_scipy_with_several_outputs():
    system = sr.System.from_lti(signal.TransferFunction([[0, 1], [1, 5]], [1, 3, 2]))
    assert len(system.A) == 2 and response(system, [0]).ravel() == pytest.approx([0.5, 2.5])


@pytest.mark.parametrize(
    "model",
    [
        control.tf([1, -1], [1, 1, -2]),
        control.tf([1, 0], [1, 2, 0]),
        signal.ZerosPolesGain([1.5], [1.5, 0.5], 1, dt=1),
        control.tf([[[1, -1], [1]]], [[[1, 1, -2], [1, 2]]]),
    ],
)
def test_a_cancelled_unstable_pole_is_kept(model):
    with pytest.warns(sr.StabradWarning, match="A zero cancels the pole"):
        system = sr.System.from_lti(model)
    with pytest.raises(sr.UnstableError):
        sr.stability_radius(system)


@pytest.mark.parametrize("scale", [1e-8, 1e-4, 1e6])
def test_a_slow_model_keeps_its_zero(scale):
    """The radius of one loop is the least 1 / |G| where G is real, in any unit of time."""
    size, damping = np.array([0.8, 4, 2.1]), np.array([0.08, 0.36, 0.17])
    upper = size * (-damping + 1j * np.sqrt(1 - damping**2))
    poles, gain = np.r_[upper, upper.conj()], np.prod(size**2) / 0.1
    powers = 1j ** np.arange(6, -1, -1)
    top, bottom = gain * np.array([1j, 0.1]), np.poly(poles) * powers  # polynomials in the frequency
    real = [w.real for w in np.roots(np.polymul(top, bottom.conj()).imag) if abs(w.imag) < 1e-9]
    radius = min(abs(np.polyval(bottom, real) / np.polyval(top, real)))
    model = signal.ZerosPolesGain([-0.1 * scale], poles * scale, gain * scale**5)
    result = sr.stability_radius(sr.System.from_lti(model))
    assert result.value == pytest.approx(radius) and result.lower <= radius * (1 + 1e-9)
