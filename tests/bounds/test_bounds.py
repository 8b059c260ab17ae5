"""Lower bounds: against SLICOT, against brute force, and never above a perturbation that destabilises."""

import math
from functools import reduce

import control
import numpy as np
import pytest
import scipy.linalg
from exact import is_stable
from hypothesis import given
from hypothesis import strategies as st
from oracles import systems

import stabrad as sr


def slicot_radius(system):
    B, C = system.B[:, system.S.any(axis=1)], system.C[system.S.any(axis=0)]
    pytest.importorskip("slycot")
    return (
        1
        / control.linfnorm(
            control.ss(system.A, B, C, 0 if system.D is None else system.D, system.dt), tol=1e-12
        )[0]
    )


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


@given(systems(), st.booleans(), st.floats(0, 0.9))
def test_the_complex_radius_with_feedthrough_and_decay_is_slicots(system, feedthrough, share):
    system = system.replace(
        S=None, D=feedthrough * np.random.default_rng(0).standard_normal(system.S.T.shape)
    )
    A, B, poles = system.A, system.B, np.linalg.eigvals(system.A)
    decay = -share * (math.log(abs(poles).max()) / system.dt if system.dt else poles.real.max())
    growth = math.exp(decay * system.dt)
    shifted = (
        system.replace(A=A * growth, B=B * growth)
        if system.dt
        else system.replace(A=A + decay * np.eye(len(A)))
    )
    assert sr.complex_radius(system, decay=decay) == pytest.approx(slicot_radius(shifted), rel=1e-7)


@pytest.mark.parametrize("dt", [0, 0.3])
@pytest.mark.parametrize("decay", [0, 0.25])
def test_the_complex_radius_under_a_least_damping_is_that_of_a_fine_grid(dt, decay):
    rng, w = np.random.default_rng(1), np.linspace(0, math.pi / dt if dt else 30, 30_001)
    A = scipy.linalg.block_diag([[-0.8, 2], [-2, -0.8]], [[-0.4, 0.5], [-0.5, -0.4]])
    A, (B, C, D) = (
        scipy.linalg.expm(dt * A) if dt else A,
        (rng.standard_normal(s) for s in ((4, 2), (2, 4), (2, 2))),
    )
    s = 1j * w - np.maximum(decay, w * 0.3 / math.sqrt(1 - 0.3**2))
    G = C @ np.linalg.inv((np.exp(s * dt) if dt else s)[:, None, None] * np.eye(4) - A) @ B + D
    radius = sr.complex_radius(sr.System(A, B, C, D=D, dt=dt), decay=decay, damping=0.3)
    assert 1 - 1e-5 < radius * np.linalg.norm(G, 2, axis=(1, 2)).max() <= 1


def test_a_peak_at_infinity():
    lead = sr.System([[-2]], B=1, C=-3, D=2)  # (2 s + 1) / (s + 2)
    assert sr.complex_radius(lead) == pytest.approx(0.5) == sr.real_radius_2norm(lead)


@given(st.integers(0, 10**6))
def test_stiff_companion_forms_against_exact_arithmetic(seed):
    rng = np.random.default_rng(seed)
    modes = zip(10 ** rng.uniform(-3, 3, 3), 10 ** rng.uniform(-3, 0.5, 3), strict=True)
    A = scipy.linalg.companion(reduce(np.polymul, ([1, 2 * zeta * w, w * w] for w, zeta in modes)))
    system = sr.System(A, np.eye(6)[0], np.eye(6)[rng.integers(6)])
    result = sr.stability_radius(system, gap=0.01, time_limit=1e6)
    assert result.lower >= 0.99 * result.value
    assert not is_stable(A + system.B @ result.delta @ system.C * (1 + 1e-5))
    assert all(is_stable(A + t * result.lower * system.B @ system.C) for t in np.linspace(-1, 1, 9) * 0.9999)


def test_cancellation_is_not_taken_for_a_zero_response():
    system = sr.System(-np.eye(3), [1, 1e-17, 1], [1, 1, -1])  # G = 1e-17 / (s + 1)
    with pytest.warns(sr.StabradWarning):
        assert max(sr.complex_radius(system), sr.stability_radius(system).lower) <= 1e17


@pytest.mark.parametrize("name", "ABC")
@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_absurd_scales_are_refused(name, scale):
    system = sr.examples.case_ii()
    with pytest.raises(sr.InputError, match=f"largest entry of (B and )?{name}"):
        sr.stability_radius(system.replace(**{name: scale * getattr(system, name)}))


@pytest.mark.parametrize("radius", [sr.complex_radius, sr.real_radius_2norm])
def test_a_slow_bound_shows_a_bar_unless_silenced(radius, monkeypatch, capsys):
    monkeypatch.setattr("stabrad.progress.PATIENCE", -1)
    silent = radius(sr.examples.kp_full(), progress=False)
    assert not capsys.readouterr().err
    assert radius(sr.examples.kp_full()) == silent and capsys.readouterr().err
