"""Descriptor systems, built backwards from a known ordinary model."""

import math

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from oracles import make_system

import stabrad as sr
from stabrad.response._descriptor import state_space

seeds = st.integers(0, 10**6)


def disguised(rng, E, A, B, C, **options):
    """The same system, with its equations and its variables mixed and given unlike units."""
    left, right = (
        10 ** rng.uniform(-6, 6, (len(A), 1)) * np.linalg.qr(rng.standard_normal(A.shape))[0]
        for _ in range(2)
    )
    return sr.System(left @ A @ right.T, left @ B, C @ right.T, E=left @ E @ right.T, **options)


def with_infinite_part(rng, plain, chains, proper=True):
    """Weierstrass' form: a system beside chains of differentiators. Also its feedthrough."""
    N = scipy.linalg.block_diag(*(np.eye(size, k=1) for size in chains))
    B, C = rng.standard_normal((len(N), plain.B.shape[1])), rng.standard_normal((len(plain.C), len(N)))
    first = 0
    for size in chains if proper else ():  # the inputs enter a chain above where the outputs leave it
        k = first + rng.integers(size)
        B[k + 1 : first + size], C[:, first:k], first = 0, 0, first + size
    E, A = scipy.linalg.block_diag(np.eye(len(plain.A)), N), scipy.linalg.block_diag(plain.A, np.eye(len(N)))
    return disguised(
        rng, E, A, np.vstack([plain.B, B]), np.hstack([plain.C, C]), S=plain.S, dt=plain.dt
    ), -C @ B


@given(seeds, st.lists(st.integers(1, 4), min_size=1, max_size=3), st.booleans())
def test_any_index_gives_the_radius_of_the_ordinary_model(seed, chains, discrete):
    plain = make_system(seed, "general", (2, 2), discrete)
    system, D = with_infinite_part(np.random.default_rng(seed), plain, chains)
    found, right = sr.stability_radius(system), sr.stability_radius(plain.replace(D=D))
    assert found.value == pytest.approx(right.value, rel=1e-6)
    assert 0.999 * right.lower <= found.lower <= right.value


@given(seeds, st.integers(2, 4), st.booleans())
def test_an_improper_response_has_the_radius_zero(seed, index, discrete):
    plain = make_system(seed, "general", (2, 2), discrete)
    system = with_infinite_part(np.random.default_rng(seed), plain, [index], proper=False)[0]
    result = sr.stability_radius(system)
    assert result.value == sr.complex_radius(system) == sr.real_radius_2norm(system) == 0
    assert "improper" in result.message
    with pytest.raises(sr.InputError, match="improper"):
        sr.worst_abscissa(system, 0.1)


def two_by_two(lower_left):
    """G = [[1 / (s + 1), s], [lower_left / (s + 2), 1 / (s + 2)]], with a diagonal Δ."""
    E, A = scipy.linalg.block_diag(np.eye(2), np.eye(2, k=1)), np.diag([-1, -2, 1, 1])
    return sr.System(
        A, [[1, 0], [lower_left, 1], [0, 0], [0, -1]], [[1, 0, 1, 0], [0, 1, 0, 0]], np.eye(2), E=E
    )


def test_an_improper_entry_outside_every_loop_is_harmless():
    assert sr.stability_radius(two_by_two(0)).value == pytest.approx(1)
    assert sr.complex_radius(two_by_two(0)) == 0 == sr.stability_radius(two_by_two(0).replace(S=None)).value
    with pytest.raises(sr.InputError, match="cannot be computed"):
        sr.stability_radius(two_by_two(1))


@given(seeds, st.integers(0, 2), st.integers(0, 2))
def test_a_singular_pencil_is_refused_by_name(seed, wide, tall):
    E = scipy.linalg.block_diag(np.eye(2), np.eye(wide, wide + 1), np.eye(tall + 1, tall))
    A = scipy.linalg.block_diag(-np.eye(2), np.eye(wide, wide + 1, 1), np.eye(tall + 1, tall, -1))
    system = disguised(np.random.default_rng(seed), E, A, np.ones((len(A), 1)), np.ones((1, len(A))))
    with pytest.raises(sr.InputError, match="pencil sE - A is singular"):
        sr.stability_radius(system)


def test_a_pole_through_infinity_counts():
    # x' = -x + z and 0 = -x + (δ - 2) z have the pole -1 - 1 / (2 - δ), which reaches 0 only at δ = 3.
    system = sr.System([[-1, 1], [-1, -2]], B=[0, 1], C=[0, 1], E=np.diag([1, 0]))
    result = sr.stability_radius(system, gap=0.01, time_limit=1e6)
    assert (result.value, result.frequency) == (pytest.approx(2), math.inf) and result.lower >= 1.98


@pytest.mark.parametrize("mass", [1e-8, 1e-18])
def test_a_tiny_mass_is_not_taken_for_none(mass):
    A = np.array([[-2, 1], [1, -1]])
    assert sr.stability_radius(sr.System(A, [1, 0], [1, 0], E=np.diag([1, mass]))).value == pytest.approx(1)
    with pytest.raises(sr.UnstableError):
        sr.stability_radius(sr.System(A, [1, 0], [1, 0], E=np.diag([1, -mass])))


@pytest.mark.parametrize("condition", [10, 1e5, 1e9])
def test_an_invertible_e_is_divided_out(condition):
    plain, rng = sr.examples.kp_full(), np.random.default_rng(0)
    masses = np.array([1, 1, 1, 1, 1 / condition])
    A, B, C = (
        scipy.linalg.block_diag(plain.A, -1),
        np.pad(plain.B, ((0, 1), (0, 0))),
        np.pad(plain.C, ((0, 0), (0, 1))),
    )
    found, right = sr.stability_radius(disguised(rng, np.diag(masses), A, B, C)), sr.stability_radius(plain)
    assert (
        found.value == pytest.approx(right.value, rel=1e-6)
        and 0.99 * right.lower < found.lower <= right.value
    )


def test_a_system_with_no_pole_is_refused():
    with pytest.raises(sr.InputError, match="no finite pole"):
        sr.stability_radius(sr.System([[-1]], E=[[0]]))


def ladder(nodes, leak, every=100):
    """A line of unit resistors, with a capacitor at some nodes. The first of them has an uncertain leak."""
    A = sp.diags_array([1.0, -2 - leak, 1.0], offsets=[-1, 0, 1], shape=(nodes, nodes), format="csr")
    port = np.eye(1, nodes, every // 2)
    return sr.System(A, port.T, port, E=sp.diags_array(1.0 * (np.arange(nodes) % every == every // 2)))


def test_a_large_sparse_pencil_with_few_states_gets_the_full_proof():
    system = ladder(5000, 1e-3)
    right = -1 / (system.C @ sp.linalg.spsolve(system.A.tocsc(), system.B)).item()  # 1 / G(0)
    result = sr.stability_radius(system)
    assert result.value == pytest.approx(right, rel=1e-9) and result.lower == pytest.approx(right, rel=1e-7)


@pytest.mark.parametrize("structural", [False, True])
def test_a_sparse_pencil_of_index_two(structural):
    rng, n = np.random.default_rng(0), 120
    ring = (
        np.roll(np.eye(n), 1, 0) + np.roll(np.eye(n), -1, 0) - 2 * np.eye(n)
    )  # singular, with no zero pivot
    algebraic = (ring - np.eye(n)) * np.outer(*[np.arange(n) > 0] * 2) if structural else ring
    A = np.block([[-np.eye(5), rng.standard_normal((5, n))], [rng.standard_normal((n, 5)), algebraic]])
    E, B, C = np.diag([1.0] * 5 + [0] * n), np.eye(n + 5, 2), rng.standard_normal((2, n + 5))
    found = state_space(sp.csr_array(A), B, C, None, sp.csr_array(E))
    assert len(found.A) == 4 and not found.improper.any()
    G = found.C @ np.linalg.solve(3j * np.eye(4) - found.A, found.B) + found.D
    assert np.allclose(G, C @ np.linalg.solve(3j * E - A, B), rtol=1e-8)


def test_the_other_methods_and_a_redesign_agree_with_the_ordinary_model():
    plain, rng = sr.examples.case_ii(), np.random.default_rng(0)
    E, A = scipy.linalg.block_diag(np.eye(3), np.eye(2, k=1)), scipy.linalg.block_diag(plain.A, np.eye(2))
    system = disguised(
        rng, E, A, np.pad(plain.B, ((0, 2), (0, 0))), np.pad(plain.C, ((0, 0), (0, 2))), S=plain.S
    )
    for ask in (
        lambda model: sr.stability_radius(model, "la").value,
        lambda model: sr.stability_radius(model, "sla", beta=0.01).value,
        lambda model: sr.stability_radius(model, norm="max", damping=0.01).value,
        lambda model: sr.worst_abscissa(model, 0.3).value,
        lambda model: sr.sensitivities(model).matrix(0),
        lambda model: sr.redesign(model, 0.7).cost,
    ):
        assert ask(system) == pytest.approx(ask(plain), rel=1e-4)


@pytest.mark.parametrize(
    ("name", "radius", "floor"), [("kundur.mat", 56.890396, 29.775230), ("ieee39.mat", 173.98309, 134.81748)]
)
def test_power_grids(name, radius, floor, models):
    with pytest.raises(sr.UnstableError, match="ignore_fixed_modes=True"):
        sr.stability_radius(system := sr.load(models / name))
    result = sr.stability_radius(system, ignore_fixed_modes=True)
    assert (result.lower, result.value) == pytest.approx(
        (floor, radius), rel=1e-6
    ) and result.fixed_modes == (0,)
