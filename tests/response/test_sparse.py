"""Large sparse systems: against the dense methods and closed forms, with no dense n x n array."""

import math
import tracemalloc
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from oracles import assert_on_boundary, dense

import stabrad as sr
from stabrad.response import _boundary_modes
from stabrad.response import _storage as _prepare


@pytest.fixture
def always_sparse(monkeypatch):
    """Send even small sparse systems down the sparse path, so that the dense one can judge it."""
    monkeypatch.setattr(_prepare, "make_plant", partial(_prepare.make_plant, dense_up_to=0))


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
