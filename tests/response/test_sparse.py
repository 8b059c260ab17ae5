"""Large sparse systems: against the dense methods and closed forms, with no dense n x n array."""

import math
import tracemalloc
from functools import partial

import numpy as np
import pytest
import scipy.io
import scipy.linalg
import scipy.optimize
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from oracles import assert_on_boundary, dense

import stabrad as sr
from stabrad.bounds import sparse_gain_bound
from stabrad.response import _boundary_modes, _loop, _sparse, _storage
from stabrad.response._sparse_stability import has_cheap_proof
from stabrad.search._sparse import _by_short_paths
from stabrad.system import Pattern, region_for


@pytest.fixture
def always_sparse(monkeypatch):
    """Send even small sparse systems down the sparse path, so that the dense one can judge it."""
    forced = partial(_storage.make_plant, dense_up_to=0)
    for module in (_storage, _loop):
        monkeypatch.setattr(module, "make_plant", forced)
    monkeypatch.setattr(_sparse.SparsePlant, "dense_form", lambda _: None)


def tridiagonal(n, below, middle, above):
    return sp.diags_array([below, middle, above], offsets=[-1, 0, 1], shape=(n, n), format="csr", dtype=float)


def oscillators(count, damping):
    """A chain of masses, and the matrix that picks their velocities."""
    stiffness = tridiagonal(count, -1, 2, -1) + sp.diags_array(np.linspace(0, 9, count))
    A = sp.block_array([[None, sp.eye_array(count)], [-stiffness, -sp.diags_array(damping)]], format="csr")
    return A, sp.eye_array(count, 2 * count, k=count, format="csr")


def small_cases():
    rng = np.random.default_rng(0)
    diffusion, (B, C) = tridiagonal(80, 1.2, -2.1, 0.8), rng.standard_normal((2, 80, 2))
    A, velocities = oscillators(40, rng.uniform(0.02, 0.2, 40))
    edges = tridiagonal(80, 1, 0, 1)
    yield "narrow", sr.System(diffusion, B, C.T, np.eye(2))
    yield "narrow, discrete", sr.System(tridiagonal(80, 0.3, -0.35, 0.3), B, C.T, dt=1)
    yield "narrow, lightly damped", sr.System(A, velocities.T @ B[:40], C[:40].T @ velocities)
    yield "wide", sr.System(diffusion - sp.diags_array(rng.random(80)), S=edges)
    yield "wide, lightly damped", sr.System(A, velocities.T, velocities, sp.eye_array(40))


@pytest.mark.parametrize("name", dict(small_cases()))
@pytest.mark.filterwarnings("ignore:The stability of A is not proven")
def test_the_sparse_search_agrees_with_the_dense(name, always_sparse):
    system = dict(small_cases())[name]
    result, expected = sr.stability_radius(system), sr.stability_radius(system.replace(A=dense(system.A)))
    assert "part of its spectrum" in result.message and not expected.message
    assert result.value == pytest.approx(expected.value, rel=1e-7)
    assert result.lower <= expected.lower * (1 + 1e-6)
    assert_on_boundary(result)


@pytest.mark.parametrize("method", ["la", "sla", "search"])
def test_other_methods_say_which_modes_they_used(method, always_sparse):
    system = sr.System(tridiagonal(60, 1, -2.2, 1), np.ones(60), np.ones(60))
    whole = system.replace(A=dense(system.A))
    result = sr.stability_radius(system, method)
    assert result.value == pytest.approx(sr.stability_radius(whole, method).value) and result.message
    found, expected = (sr.worst_abscissa(each, result.value / 2, method).value for each in (system, whole))
    assert found == pytest.approx(expected)


def test_a_large_ring_stays_sparse():
    n = 8000
    ring = sp.eye_array(n, k=1, format="csr") + sp.eye_array(n, k=1 - n)
    tracemalloc.start()
    result = sr.stability_radius(sr.System(ring - 1.01 * sp.eye_array(n), S=ring), progress=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.value == pytest.approx(0.01 * math.sqrt(n))  # every edge grows by 0.01
    assert sp.issparse(result.delta) and peak < 8 * n * n / 2


def test_a_large_ring_with_every_entry_free_has_its_decay_as_radius():
    ring = sp.eye_array(750, k=1) + sp.eye_array(750, k=-749)
    result = sr.stability_radius(sr.System(ring + ring.T - 3 * sp.eye_array(750)), progress=False)
    assert (result.lower, result.value) == pytest.approx((1, 1))


def test_a_resonance_far_from_the_origin():
    A = sp.block_diag([[[-0.5, 300], [-300, -0.5]], sp.diags_array(-np.arange(1.0, 801))])
    weights = np.r_[5, 5, np.full(800, 1e-3)]
    result = sr.stability_radius(sr.System(A, weights, weights))
    assert (result.value, result.frequency) == pytest.approx((0.02, 300), rel=1e-4)


def test_one_unstable_mode_among_hundreds_is_found():
    A, velocities = oscillators(400, np.where(np.arange(400) == 123, -1.0, 0.05))
    with pytest.raises(sr.UnstableError):
        sr.stability_radius(sr.System(A, velocities.T, velocities, sp.eye_array(400)))


def test_modes_that_were_not_seen_are_a_warning(monkeypatch):
    monkeypatch.setattr(_boundary_modes, "_MOST", 6)
    A, velocities = oscillators(400, np.full(400, 0.001))
    with pytest.warns(sr.StabradWarning, match="not seen|not proven"):
        result = sr.stability_radius(sr.System(A, velocities.T, velocities, sp.eye_array(400)), "la")
    assert "modes, near the boundary, were used" in result.message


@pytest.mark.parametrize("call", [sr.complex_radius, sr.real_radius_2norm])
def test_dense_methods_refuse_a_huge_system(call):
    with pytest.raises(sr.InputError, match="needs dense matrices"):
        call(sr.System(-sp.eye_array(100_000), np.ones(100_000), np.ones(100_000)))


def test_strong_convection_is_not_mistaken_for_instability():
    # Rounding alone puts eigenvalues of this stable A in the right half-plane. Its worst Δ is localised.
    long, short = (sr.System(tridiagonal(n, 0.5, -1.9, 1.5), S=tridiagonal(n, 1, 0, 1)) for n in (1000, 40))
    assert sr.stability_radius(long).value == pytest.approx(sr.stability_radius(short).value, rel=1e-6)


def test_an_unstable_mode_well_off_the_boundary_is_found():
    damping = np.where(np.arange(500) == 301, -0.02, 0.02)
    modes = zip(np.linspace(1, 200, 500), damping, strict=True)
    A = sp.block_diag([sp.coo_array([[0, 1], [-w * w, -2 * zeta * w]]) for w, zeta in modes])
    with pytest.raises(sr.UnstableError, match="2.42"):
        sr.stability_radius(sr.System(A, np.ones(1000), np.ones(1000)))


def test_a_crowded_edge_of_the_spectrum_converges():
    n = 1000
    found = sr.sensitivities(sr.System(tridiagonal(n, 1, -2.5, 1), np.ones(n), np.ones(n)))
    assert found.eigenvalues[0] == pytest.approx(2 * math.cos(math.pi / (n + 1)) - 2.5, rel=1e-9)


def test_a_bracket_that_the_sparse_bounds_close_needs_no_dense_work():
    n = 1500
    result = sr.stability_radius(sr.System(tridiagonal(n, 1, -2.5, 1), np.ones(n), np.ones(n)), gap=0.01)
    assert result.gap < 1e-6 and "part of its spectrum" in result.message


def second_order(K, D, node):
    """The sparse A of q'' + D q' + K q = 0, and the port of a damper at one node."""
    n = K.shape[0]
    return sp.block_array([[None, sp.eye_array(n)], [-K, -D]], format="csr"), np.eye(1, 2 * n, n + node)[0]


def damper_radius(stiffnesses, dampings, shape):
    """The radius of one damper, from the modes: 1 / the largest G(iw) that is real."""

    def G(w):
        return np.sum(1j * w * shape**2 / (stiffnesses - w * w + 1j * w * dampings))

    peaks = zip(np.sqrt(stiffnesses), dampings, strict=True)
    spans = [(w - d / 2, w + d / 2) for w, d in peaks if G(w - d / 2).imag * G(w + d / 2).imag < 0]
    return 1 / max(G(scipy.optimize.brentq(lambda w: G(w).imag, *span)).real for span in spans)


def chain_modes(n, node):
    """The eigenvalues of tridiagonal(-1, 2, -1), and the entries of its eigenvectors at one node."""
    angles = np.pi * np.arange(1, n + 1) / (n + 1)
    return 4 * np.sin(angles / 2) ** 2, math.sqrt(2 / (n + 1)) * np.sin((node + 1) * angles)


def test_a_chain_of_400_masses_has_the_radius_that_its_modes_give():
    K, (values, shape) = 1e4 * tridiagonal(400, -1, 2, -1), chain_modes(400, 133)
    A, e = second_order(K, 0.02 * sp.eye_array(400) + 1e-6 * K, 133)
    result = sr.stability_radius(sr.System(A, e, e), progress=False)
    assert result.value == pytest.approx(damper_radius(1e4 * values, 0.02 + 1e-2 * values, shape), rel=1e-6)
    assert 0.02 < result.lower < result.value


@pytest.mark.filterwarnings("ignore:The radius is ill-conditioned")
def test_a_stiff_beam_is_proven_stable():
    T, (values, shape) = 401**2 * tridiagonal(400, -1, 2, -1), chain_modes(400, 133)
    A, e = second_order(T @ T, 0.02 * T, 133)
    result, values = sr.stability_radius(sr.System(A, e, e), progress=False), 401**2 * values
    assert result.value == pytest.approx(damper_radius(values**2, 0.02 * values, shape), rel=1e-4)
    assert result.lower > 0


def test_one_light_mode_among_damped_ones_is_found():
    w, zeta = np.linspace(1, 100, 1500), np.where(np.arange(1500) == 515, 1e-5, 0.15)
    A = sp.block_diag([[[-a * z, a], [-a, -a * z]] for a, z in zip(w, zeta, strict=True)], format="csr")
    B = np.random.default_rng(0).standard_normal((3000, 30)) / 50
    result = sr.stability_radius(sr.System(A, B, B.T, np.eye(30)), progress=False)
    first_order = 2 * w[515] * zeta[515] / np.linalg.norm((B[1030:1032] ** 2).sum(axis=0))
    assert result.value == pytest.approx(first_order, rel=0.01)


def test_a_search_that_could_not_see_every_mode_warns(monkeypatch):
    monkeypatch.setattr(_boundary_modes, "_MOST", 6)
    A, e = second_order(1e4 * tridiagonal(1100, -1, 2, -1), 0.02 * sp.eye_array(1100), 133)
    with pytest.warns(sr.StabradWarning, match="were not seen"):
        assert "were not seen" in sr.stability_radius(sr.System(A, e, e), progress=False).message


def test_stability_that_is_not_proven_is_a_warning_and_gives_no_bound():
    A = tridiagonal(2100, 3, 0, -3) - sp.diags_array(np.where(np.arange(2100) % 2, 8.0, -0.001))
    A += 0.5 * sp.eye_array(2100, k=2) + 0.5 * sp.eye_array(2100, k=-2) - 2.5 * sp.eye_array(2100)
    skew = sp.block_diag([[[1.0, 30], [0, 1]]] * 1050, format="csr")
    back = sp.block_diag([[[1.0, -30], [0, 1]]] * 1050, format="csr")
    with pytest.warns(sr.StabradWarning, match="stability of A is not proven"):
        result = sr.stability_radius(sr.System(skew @ A @ back, np.ones(2100), np.ones(2100)), progress=False)
    assert result.lower == 0 < result.value < math.inf


def test_a_sparse_platoon_is_stable_block_by_block():
    own, ahead, e = [[0, 1], [-1, -0.5]], [[0, 0], [1, 0.5]], np.eye(1, 6000, 1)[0]
    A = sp.kron(sp.eye_array(3000), own) + sp.kron(sp.eye_array(3000, k=-1), ahead)
    result = sr.stability_radius(sr.System(A, e, e))
    assert (result.lower, result.value) == pytest.approx((0.5, 0.5))


def platoon(cars, dampers):
    """Each car has its poles at -0.6 +- 0.8j. The damping of some cars drifts."""
    own, ahead = [[0, 1], [-1, -1.2]], [[0, 0], [1, 1.2]]
    A = sp.kron(sp.eye_array(cars), own) + sp.kron(sp.eye_array(cars, k=-1), ahead)
    C = sp.eye_array(2 * cars, format="csr")[2 * np.array(dampers) + 1]
    return sr.System(A, C.T, C, sp.eye_array(len(dampers)))


@pytest.mark.filterwarnings("ignore:Assumption 1")
@pytest.mark.parametrize("method", ["search", "la", "sla"])
@pytest.mark.parametrize("dampers", [[0, 20], range(400)])
def test_the_poles_of_a_sparse_platoon_are_those_of_its_cars(method, dampers):
    system = platoon(400, dampers)
    assert sr.worst_abscissa(system, [0, 0.6], method, progress=False).value == pytest.approx([-0.6, -0.3])
    assert sr.stability_radius(system, method, progress=False).value == pytest.approx(1.2)


@pytest.mark.parametrize("mass", [None, (0, 2, 0), (0.1, 2, 0)])
def test_small_and_large_blocks_give_the_abscissa_of_their_dense_forms(mass):
    cars, rod = platoon(150, [0]).A, tridiagonal(420, 1, -2.1, 1) - 10 * sp.eye_array(420)
    rod = rod + sp.coo_array(([11.4], ([0], [0])), shape=rod.shape)
    A = sp.block_array([[rod, None], [sp.eye_array(300, 420), cars]], format="csr")
    E = None if mass is None else sp.block_diag([tridiagonal(420, *mass), 2 * sp.eye_array(300)], "csr")
    B = np.eye(720)[:, [0, 421]]
    plant = _storage.plant_of(sr.System(A, B, B.T, np.eye(2), E=E))
    for theta in np.array([[0, 0], [0.5, 0], [-1, 0.4]]):
        M = dense(A) + B @ np.diag(theta) @ B.T
        M = M if E is None else np.linalg.solve(dense(E), M)
        truth = max(np.linalg.eigvals(M[own, own]).real.max() for own in np.s_[:420, 420:422, 422:424])
        assert plant.abscissa(theta) == pytest.approx(truth)


@pytest.mark.filterwarnings("error::numpy.exceptions.ComplexWarning")
def test_a_pole_that_becomes_real_is_followed_without_a_warning():
    A, states, radius = dense(platoon(30, [0]).A), np.eye(60), 1.66639909560493e-4
    system = sr.System(A, states[1], states[58])
    inside, outside = sr.worst_abscissa(system, [0.5 * radius, 1.05 * radius], progress=False).value
    assert inside < 0 < outside


def beam(elements, clamped):
    """Finite elements with Rayleigh damping, and a spring at the tip. Clamped, the tip's stiffness is 3."""
    k = [[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]
    m = [[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]
    nodes = sp.eye_array(2 * elements + 2, format="csr")[:, 2 * clamped :]
    T = nodes[(2 * np.arange(elements)[:, None] + np.arange(4)).ravel()]
    K, M = (T.T @ sp.kron(sp.eye_array(elements), np.array(each, float)) @ T for each in (k, m))
    K, M, n = K * float(elements) ** 3, M / (420 * elements), T.shape[1]
    A = sp.block_array([[None, sp.eye_array(n)], [-K, -1e-4 * K - 0.02 * M]])
    B, C = np.eye(1, 2 * n, 2 * n - 2)[0], np.eye(1, 2 * n, n - 2)[0]
    return sr.System(A, B, C, E=sp.block_diag([sp.eye_array(n), M]))


@pytest.mark.filterwarnings("ignore:The stability of A is not proven", "ignore:The radius is ill-cond")
def test_the_slow_mode_of_a_fine_mesh_is_no_integrator():
    assert sr.stability_radius(beam(600, True), progress=False).value == pytest.approx(3, rel=1e-3)
    with pytest.raises(sr.UnstableError, match="marginal"):
        sr.stability_radius(beam(600, False), progress=False)


def test_an_eigenvalue_far_beyond_the_boundary_is_seen():
    """A source of strength g in a long rod has the pole hypot(2, g) - 2, behind many stable ones."""
    middle = np.eye(1, 1000, 500)[0]
    heated = sr.System(tridiagonal(1000, 1, -2, 1) + sp.diags_array(3 * middle), middle, middle)
    assert sr.worst_abscissa(heated, [0, 1], progress=False).value == pytest.approx(np.hypot(2, [3, 4]) - 2)


def test_the_leading_inputs_are_ranked_by_their_true_gain():
    A = tridiagonal(800, 1, -2, 1) - sp.diags_array(np.random.default_rng(0).uniform(0.5, 1, 800))
    plant = _storage.plant_of(sr.System(A, S=sp.eye_array(800)))
    scores = _by_short_paths(plant, 0.0, plant.solver(0j), 16)[1]
    gains = np.linalg.inv(dense(A)).diagonal() ** 2
    assert scores.argmax() == gains.argmax() and scores[scores > 0] == pytest.approx(gains[scores > 0])


def test_the_damper_of_tolosa_is_proven(models):
    A = scipy.io.mmread(models / "tols1090.mtx").tocsr()
    assert sr.stability_radius(sr.System.from_entries(A, [(236, 236)])).lower == pytest.approx(-A[236, 236])


def test_the_rail_keeps_its_mass_matrix(models):
    result = sr.stability_radius(sr.load(models / "rail_5177.mat"), progress=False)
    system = result.system
    gain = np.linalg.norm(system.C @ sp.linalg.spsolve(sp.csc_array(system.A), dense(system.B)), 2)
    assert result.value == pytest.approx(1 / gain) and result.lower > 0 and "not proven" not in result.message


def random_network(n, seed=0):
    rng = np.random.default_rng(seed)
    rings = rng.permutation(n), rng.permutation(n)
    W = sum(sp.csr_array((rng.uniform(1, 2, n), (ring, np.roll(ring, 1))), shape=(n, n)) for ring in rings)
    return W + W.T


def descriptor_cases():
    """Systems with E, D or fixed modes, each with the options of a question."""
    rng, W = np.random.default_rng(1), random_network(48)
    L, (B, C) = sp.diags_array(W.sum(axis=1)) - W, rng.standard_normal((2, 48, 2))
    leaky, flow = -L - 0.1 * sp.eye_array(48), sp.triu(W) - sp.triu(W).T
    some, units = sp.diags_array(1.0 * (np.arange(48) % 3 > 0)), sp.diags_array(np.geomspace(1e-6, 1e6, 48))
    heat = sr.System(leaky, B, C.T, np.eye(2), E=sp.diags_array(W.sum(axis=1)) / 3 + W / 6)
    yield "heat", heat, {}
    yield "heat, in a box, with decay", heat, {"norm": "max", "decay": 0.01}
    yield (
        "algebraic",
        sr.System(units @ (leaky + 3 * flow), units @ B, C.T, E=units @ some),
        {"damping": 0.05},
    )
    yield "through infinity", sr.System(leaky + 3 * flow, B[:, 0], B[:, 0], D=-40, E=some), {}
    fixed, speeds = {"ignore_fixed_modes": True}, sp.eye_array(48, 96, k=48, format="csr")
    yield "consensus", sr.network.from_graph(W, "laplacian"), fixed
    yield "sampled consensus", sr.network.from_graph(W, "laplacian", dt=0.08), fixed
    E = sp.diags_array(np.r_[np.ones(48), rng.uniform(1, 3, 48)])
    swing, rigid = (second_order(30 * L, D, 0)[0] for D in (sp.eye_array(48), L))
    yield "swing", sr.System(swing, speeds[:3].T, speeds[:3], np.eye(3), E=E), fixed | {"damping": 0.003}
    yield "rigid body", sr.System(rigid, (speeds[:2] - speeds[2:4]).T, speeds[:2] - speeds[2:4], E=E), fixed


@pytest.mark.parametrize(
    ("name", "krylov"),
    [*((case[0], False) for case in descriptor_cases()), ("heat", True), ("consensus", True)],
)
@pytest.mark.filterwarnings("ignore:The stability of A is not proven")
def test_descriptors_and_fixed_modes_agree_with_the_dense(name, krylov, request, monkeypatch):
    (_, system, options), (_, again, _) = (
        case for _ in range(2) for case in descriptor_cases() if case[0] == name
    )
    expected = sr.stability_radius(system, progress=False, **options)
    request.getfixturevalue("always_sparse")
    monkeypatch.setattr(_sparse, "prefers_krylov", lambda _: krylov)
    result = sr.stability_radius(again, progress=False, **options)
    assert "part of its spectrum" in result.message and result.lower <= expected.value * (1 + 1e-9)
    assert (result.value, result.frequency) == pytest.approx((expected.value, expected.frequency), rel=1e-5)
    assert result.fixed_modes == pytest.approx(expected.fixed_modes, abs=1e-5)


def test_a_large_consensus_network_needs_no_factors_and_names_the_option(monkeypatch):
    W = random_network(3000)
    u, v = (int(ends[0]) for ends in W.nonzero())
    system, edge = (
        sr.network.from_graph(W, "laplacian", free=[(u, v)]),
        np.eye(1, 3000, u) - np.eye(1, 3000, v),
    )
    resistance = edge[0] @ sp.linalg.cg(sp.diags_array(W.sum(axis=1)) - W, edge[0], rtol=1e-12)[0]
    monkeypatch.setattr(sp.linalg, "splu", None)
    with pytest.raises(sr.UnstableError, match="ignore_fixed_modes"):
        sr.stability_radius(system)
    result = sr.stability_radius(system, ignore_fixed_modes=True, progress=False)
    assert (result.lower, result.value) == pytest.approx((1 / resistance, 1 / resistance), rel=1e-6)


@pytest.mark.parametrize("rings", [1, 2])
def test_directed_consensus_is_proven_once_every_part_is_set_aside(rings, always_sparse):
    ring = sp.eye_array(30, k=1) + sp.eye_array(30, k=-29)
    system = sr.network.from_graph(sp.block_diag([ring] * rings), "laplacian", free=[(0, 1)])
    result = sr.stability_radius(system, ignore_fixed_modes=True)
    assert result.value == pytest.approx(1 + 1 / 29)  # the reciprocals of the weights then sum to zero
    assert len(result.fixed_modes) == rings and "stability of A" not in result.message


def test_a_mode_that_the_ports_touch_is_not_set_aside():
    W = tridiagonal(2100, 1, 0, 1)
    system = sr.System(W - sp.diags_array(W.sum(axis=1)), np.eye(2100, 1), np.eye(1, 2100))
    with pytest.raises(sr.UnstableError, match="marginally stable") as refusal:
        sr.stability_radius(system, ignore_fixed_modes=True)
    assert "ignore_fixed_modes" not in str(refusal.value)


def test_a_large_improper_model_is_refused():
    A = sp.block_diag([tridiagonal(2100, 1, -3, 1), sp.eye_array(2)])
    E = sp.block_diag([sp.eye_array(2100), [[0, 1], [0, 0]]])
    with pytest.raises(sr.InputError, match="derivatives"):
        sr.stability_radius(sr.System(A, np.ones(2102), np.ones(2102), E=E))


def test_a_change_that_cannot_fit_in_memory_is_refused():
    B = np.random.default_rng(0).random((100_000, 40))
    with pytest.raises(sr.InputError, match="would not fit in memory"):
        sr.stability_radius(sr.System(-sp.eye_array(100_000), B, B.T, np.eye(40)))


def test_no_time_gives_a_warning_and_no_false_claim():
    A, e = second_order(tridiagonal(3000, -1, 2, -1), 0.02 * sp.eye_array(3000), 133)
    with pytest.warns(sr.StabradWarning) as caught:
        result = sr.stability_radius(sr.System(A, e, e), time_limit=0)
    assert any("time limit" in str(each.message) for each in caught) and result.lower <= result.value


@given(
    st.integers(0, 10**6), st.sampled_from([0, 1]), st.sampled_from([{}, {"decay": 0.05}, {"damping": 0.2}])
)
def test_a_cheap_proof_and_its_bound_are_never_false(seed, dt, options):
    rng = np.random.default_rng(seed)
    M, (B, C) = (
        sp.csr_array(rng.standard_normal((12, 12)) * (rng.random((12, 12)) < 0.3)),
        rng.random((2, 12, 2)),
    )
    M = (abs(M), M + M.T, M - M.T + 0.2 * M)[seed % 3]
    E = sp.diags_array(rng.uniform(0.5, 2, 12)) + (seed % 2) * tridiagonal(12, 0.2, 0, 0.2)
    region, poles = region_for(dt, **options), scipy.linalg.eigvals(M.toarray(), E.toarray())
    near = rng.uniform(0.7, 2)  # so that the least stable pole is on either side of the boundary
    A = M / (near * abs(poles).max()) if dt else M - near * poles.real.max() * E
    plant = _storage.make_plant(A, B, C.T, Pattern.of(np.eye(2) > 0), region, 0, E=E)
    if has_cheap_proof(plant):
        assert region.margin(scipy.linalg.eigvals(A.toarray(), E.toarray())).max() < 0
        points = region.point(np.linspace(0, min(region.top, 8), 200))[:, None, None]
        G = C.T @ np.linalg.solve(points * E.toarray() - A.toarray(), np.broadcast_to(B, (200, 12, 2)))
        assert np.linalg.norm(G, 2, axis=(1, 2)).max() <= sparse_gain_bound(plant)
