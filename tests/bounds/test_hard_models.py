"""Stiff, fast-sampled and cascaded models, on which an eigenvalue solver alone proves what is false."""

import math

import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from exact import closed_loop, is_stable, rational

import stabrad as sr
from stabrad.bounds._level_set import level_set
from stabrad.response import plant_of

pytestmark = pytest.mark.filterwarnings("ignore:The radius is ill-conditioned")


def destabilises(system, delta):
    matrices = system.A, system.B, system.C, np.zeros(system.S.T.shape), np.atleast_2d(delta)
    return not is_stable(closed_loop(*map(rational, matrices)), system.dt)


def cascade(poles, gains, dt):
    """Sections (k s + p) / (s + p) in series, and from their product the least gain that destabilises."""
    n, s = len(poles), 1j * np.geomspace(1e-4, 1e2, 20_000)
    A, B, C, D = -np.diag(poles).astype(float), np.zeros((n, 1)), np.zeros((1, n)), 1.0
    for i, (p, k) in enumerate(zip(poles, gains, strict=True)):
        A[i], B[i] = A[i] + p * C[0], p * D
        C, D = k * C + (1 - k) * np.eye(n)[i], k * D
    if dt:
        A, B = scipy.signal.cont2discrete((A, B, C, [[0]]), dt)[:2]
    G = math.prod((k * s + p) / (s + p) for p, k in zip(poles, gains, strict=True))
    return sr.System(np.tril(A), B, C, dt=dt), 1 / max(G.real[1:][G.imag[1:] * G.imag[:-1] < 0], key=abs)


CASCADES = [
    ([10, 1, 0.01, 2, 10, 1, 1], [0, 30, 0.1, 0, 0, 5, 0], 1e-6),
    ([0.05, 10, 0.02, 0.02, 0.001, 0.05, 0.01, 1], [30, 0, 10, 0, 0.1, 0, 0, 0], 1e-4),
    ([0.05, 1e9, 0.02, 0.02, 0.001, 0.05, 0.01, 1], [30, 0, 10, 0, 0.1, 0, 0, 0], 0),
    ([0.05, 1e14, 0.02, 0.02, 0.001, 0.05, 0.01, 1], [30, 0, 10, 0, 0.1, 0, 0, 0], 0),
]


@pytest.mark.parametrize("sections", CASCADES)
def test_leads_and_lags_get_a_true_and_tight_bracket(sections):
    system, gain = cascade(*sections)
    assert destabilises(system, 1.01 * gain) and not destabilises(system, 0.99 * gain)
    result = sr.stability_radius(system, gap=0.01, time_limit=1e6)
    assert result.value == pytest.approx(abs(gain), rel=0.01) and result.lower >= 0.99 * result.value
    assert not destabilises(system, math.copysign(result.lower, gain))
    assert 0 < sr.complex_radius(system) <= result.lower


@pytest.mark.parametrize("sections", CASCADES)
def test_a_level_set_holds_every_crossing(sections):
    response, w = plant_of(cascade(*sections)[0]).response, np.geomspace(1e-5, 1e2, 2000)
    bands, above = level_set(response, 0.5), response.gains(w) > 0.5
    turns = np.flatnonzero(above[1:] != above[:-1])
    assert len(turns) and all(((bands[:, 0] <= w[k + 1]) & (bands[:, 1] >= w[k])).any() for k in turns)


def test_a_redesign_of_a_fast_sampled_loop_claims_only_what_is_true():
    system, gain = cascade(*CASCADES[0])
    design = sr.redesign(system, target := 1.5 * abs(gain), gap=0.01, time_limit=1e6)
    assert design.target_met
    assert not any(destabilises(design.system, t * target) for t in np.linspace(-0.999, 0.999, 7))


@pytest.mark.parametrize("dt", [1e-5, 1e-6, 1e-9])
def test_fast_sampling_costs_no_digits(dt):
    A, B, C = np.array([[-3.0, -2, -2], [1, 0, 0], [0, 1, 0]]), np.eye(3, 1), np.array([[0, 0, 2.0]])
    sampled = sr.System(np.eye(3) + dt * A, dt * B, C, dt=dt)  # 2 / (s^3 + 3 s^2 + 2 s + 2)
    peak = abs(2 / np.polyval([1, 3, 2, 2], 1j * np.linspace(0, 2, 20_001))).max()
    assert sr.stability_radius(sampled).value == pytest.approx(1, rel=1e-4)
    assert sr.complex_radius(sampled) == pytest.approx(1 / peak, rel=1e-4)


@pytest.mark.filterwarnings("ignore:real_radius_2norm could not rule out")
@pytest.mark.parametrize("seed", range(4))
def test_the_spectral_radius_of_slow_light_modes_beside_a_fast_one(seed):
    modes = ([[-z * w, w], [-w, -z * w]] for w, z in ((1e-6, 1e-3), (4e-4, 2.5e-3), (1e6, 0.1)))
    A, rng, rows = scipy.linalg.block_diag(*modes), np.random.default_rng(seed), []
    B, C = rng.standard_normal((6, 1)), rng.standard_normal((3, 6))
    for w in np.linspace(0.99e-6, 1.01e-6, 801):
        G = (C @ np.linalg.solve(1j * w * np.eye(6) - A, B))[:, 0]
        rows.append(np.linalg.pinv([G.real, G.imag])[:, 0])  # the least real row with Δ G = 1
    system, delta = sr.System(A, B, C), min(rows, key=np.linalg.norm)
    assert destabilises(system, 1.001 * delta)
    assert sr.real_radius_2norm(system) == pytest.approx(np.linalg.norm(delta), rel=1e-3)


def test_coupled_time_scales_eighteen_decades_apart():
    system = sr.System([[-1e-9, 1e-9], [1, -1e9]], B=[1, 0], C=[1, 0])
    result = sr.stability_radius(system)
    assert result.value == pytest.approx(1e-9, rel=1e-6) == result.lower


@pytest.mark.parametrize("shuffled", [False, True])
def test_a_platoon_has_the_radius_and_the_abscissa_of_its_leader(shuffled):
    A = np.kron(np.eye(50), [[0, 1], [-1, -0.5]]) + np.kron(np.eye(50, k=-1), [[0, 0], [1, 0.5]])
    order = np.random.default_rng(0).permutation(100) if shuffled else np.arange(100)
    system = sr.System(A[np.ix_(order, order)], 1.0 * (order == 1), 1.0 * (order == 1))
    result = sr.stability_radius(system)
    assert result.value == pytest.approx(0.5) == result.lower
    assert sr.complex_radius(system) == pytest.approx(0.5) == sr.real_radius_2norm(system)
    assert sr.worst_abscissa(system, 0.01).value == pytest.approx(-0.245)


def test_the_companion_form_of_a_fast_filter_is_in_range():
    denominator = scipy.signal.butter(10, 2e3 * math.pi, analog=True)[1]
    system = sr.System(scipy.linalg.companion(denominator), np.eye(10)[0], denominator[-1] * np.eye(10)[-1])
    assert denominator[-1] > 1e37 and sr.stability_radius(system).value == pytest.approx(1, rel=1e-6)


def test_a_finite_element_beam_keeps_a_useful_bound():
    h, n = 1 / 40, 80  # a cantilever of 40 elements, with an uncertain spring at its tip
    k = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]) / h**3
    m = np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]) * h / 420
    K, M = (sum(np.pad(element, (i, n - 2 - i)) for i in range(0, n, 2))[2:, 2:] for element in (k, m))
    A, ports = np.block([[0 * K, np.eye(n)], [-K, -1e-4 * K - 0.02 * M]]), np.eye(2 * n)
    result = sr.stability_radius(
        sr.System(A, ports[-2], ports[n - 2], E=scipy.linalg.block_diag(np.eye(n), M))
    )
    assert result.value == pytest.approx(3, rel=1e-5) and 0.9 * 0.01867 < result.lower < 0.01867


def test_convection_keeps_its_bound():
    A = 1.5 * np.eye(150, k=-1) - 2 * np.eye(150) + 0.5 * np.eye(150, k=1)  # positive, so G peaks at 0
    right = -1 / np.linalg.inv(A)[-1, 0]
    assert 0.999 * right < sr.complex_radius(sr.System(A, np.eye(150)[0], np.eye(150)[-1])) <= right
