"""Fixed modes, added to a known stable model and then hidden by a change of states."""

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st
from oracles import make_system

import stabrad as sr

MODES = {
    "integrator": [[0]],
    "two integrators": [[0, 0], [0, 0]],
    "rigid body": [[0, 1], [0, 0]],
    "undamped": [[0, 3], [-3, 0]],
    "unstable": [[0.5, 1, 0], [-1, 0.5, 1], [0, 0, 2]],
}


def with_modes(rng, plain, names, leak=0.0):
    """Kalman's form, with the first modes unseen and the second not excited, but for a `leak`."""
    first, last = (
        scipy.linalg.expm(plain.dt * np.array(MODES[name])) if plain.dt else MODES[name] for name in names
    )
    A, i, j = scipy.linalg.block_diag(first, plain.A, last), len(first), len(first) + len(plain.A)
    A[:i, i:j], A[i:j, j:] = rng.standard_normal((i, j - i)), rng.standard_normal((j - i, len(last)))
    B, C = rng.standard_normal((len(A), plain.B.shape[1])), rng.standard_normal((len(plain.C), len(A)))
    B[i:j], C[:, i:j], B[j:], C[:, :i] = plain.B, plain.C, leak * B[j:], 0
    Q, units = np.linalg.qr(rng.standard_normal(A.shape))[0], 10 ** rng.uniform(-6, 6, (len(A), 1))
    return sr.System(
        units * (Q @ A @ Q.T) / units.T, units * (Q @ B), C @ Q.T / units.T, plain.S, dt=plain.dt
    )


cases = st.integers(0, 10**6), st.tuples(*[st.sampled_from(list(MODES))] * 2), st.booleans()


@given(*cases)
def test_fixed_modes_are_set_aside_and_listed(seed, names, discrete):
    plain = make_system(seed, "general", (2, 2), discrete)
    system = with_modes(np.random.default_rng(seed), plain, names)
    with pytest.raises(sr.UnstableError, match="ignore_fixed_modes=True"):
        sr.stability_radius(system)
    found, right = sr.stability_radius(system, ignore_fixed_modes=True), sr.stability_radius(plain)
    assert (
        found.value == pytest.approx(right.value, rel=1e-6)
        and 0.999 * right.lower <= found.lower <= right.value
    )
    poles = np.concatenate([np.linalg.eigvals(MODES[name]) for name in names])
    assert np.allclose(np.poly(found.fixed_modes), np.poly(np.exp(poles * plain.dt) if discrete else poles))


@given(*cases)
def test_a_mode_that_can_be_moved_is_refused_without_advice(seed, names, discrete):
    plain = make_system(seed, "general", (2, 2), discrete)
    system = with_modes(np.random.default_rng(seed), plain, names, leak=1e-3)
    for ignore in (False, True):
        with pytest.raises(sr.UnstableError) as caught:
            sr.stability_radius(system, ignore_fixed_modes=ignore)
        assert "ignore_fixed_modes" not in str(caught.value)


@pytest.mark.parametrize("weak", [1e-6, 1e-20])
def test_a_weak_coupling_is_still_a_coupling(weak):
    with pytest.raises(sr.UnstableError):
        sr.stability_radius(sr.System(np.diag([0, -1]), [weak, 1], [weak, 1]), ignore_fixed_modes=True)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_consensus_is_lost_at_one_over_the_effective_resistance(scale):
    W = np.triu(np.random.default_rng(1).uniform(0.5, 2, (9, 9)), 1)
    L, edge = np.diag((W + W.T).sum(axis=1)) - W - W.T, np.eye(9)[1] - np.eye(9)[5]
    result = sr.stability_radius(sr.System(-scale * L, edge, edge), ignore_fixed_modes=True)
    assert result.value == pytest.approx(scale / (edge @ np.linalg.pinv(L) @ edge), rel=1e-9)
    assert result.lower == pytest.approx(result.value) and result.fixed_modes == (0,)


def test_a_platoon_behind_a_free_leader_keeps_its_blocks():
    A = np.kron(np.eye(50), [[0, 1], [-1, -0.5]]) + np.kron(np.eye(50, k=-1), [[0, 0], [1, 0.5]])
    A[1, :2] = 0
    result = sr.stability_radius(sr.System(A, np.eye(100)[41], np.eye(100)[41]), ignore_fixed_modes=True)
    assert result.value == pytest.approx(0.5) == result.lower and result.fixed_modes == (0, 0)


def test_only_the_modes_outside_the_region_are_listed():
    system = sr.System(np.diag([-0.1, -0.7, -2]), [0, 0, 1], [1, 1, 1])
    result = sr.stability_radius(system, decay=0.5, ignore_fixed_modes=True)
    assert result.value == pytest.approx(1.5) and result.fixed_modes == (-0.1,)
    assert sr.complex_radius(system, decay=0.5, ignore_fixed_modes=True) == pytest.approx(1.5)


def test_a_redesign_may_not_reach_a_fixed_mode():
    system = sr.System([[-1, 1], [1, -1]], [1, -1], [1, -1])  # G = 2 / (s + 2)
    assert sr.redesign(system, 1.5, ignore_fixed_modes=True).cost == pytest.approx(0.5, rel=1e-3)
    with pytest.raises(sr.InputError, match="fixed mode"):
        sr.redesign(system, 1.5, B=np.eye(2), C=np.eye(2), ignore_fixed_modes=True)


@pytest.mark.parametrize("error", [-1e-12, 1e-12])
def test_small_errors_in_the_data_may_put_a_fixed_mode_on_either_side(error):
    system = sr.System([[-1 + error, 1], [1, -1]], [1, 0], [-1, 1])  # G = -1 / (s + 2), but for the error
    result = sr.stability_radius(system, ignore_fixed_modes=True)
    assert result.value == pytest.approx(2) and np.allclose(result.fixed_modes, [0])
