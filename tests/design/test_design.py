"""`redesign` and `tradeoff`, against closed forms and brute force."""

import json

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import stabrad as sr

OSCILLATOR = sr.System([[0, 1], [-4, -0.2]], B=[0, 1], C=[0, 1])
TWO_MODES = sr.System(np.diag([-1.0, -1.5, -9.0]), S=np.eye(3))


def margins(A, dt):
    values = np.linalg.eigvals(A)
    return abs(values).max(axis=-1) - 1 if dt else values.real.max(axis=-1)


def sphere(k, count):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.array([[1.0], [-1.0]]) if k == 1 else np.column_stack([np.cos(angles), np.sin(angles)])


def effects(B, diagonals, C):
    return np.einsum("ik,qk,kj->qij", B, diagonals, C)


def withstands(A, system, norm, angles=120, rings=12):
    """Whether A is stable on a grid of the diagonal perturbations within `norm`."""
    k = len(system.S)
    grid = np.linspace(0, norm, rings * (12 if k == 1 else 1))[:, None, None] * sphere(k, angles)
    return bool((margins(A + effects(system.B, grid.reshape(-1, k), system.C), system.dt) < 0).all())


def random_problem(seed):
    """One or two uncertain gains, one or two other gains for the operator, and a target."""
    rng = np.random.default_rng(seed)
    n, discrete, k, free = int(rng.integers(3, 6)), seed % 5 == 4, 1 + seed % 2, 1 + seed // 2 % 2
    A = rng.standard_normal((n, n))
    if discrete:
        A /= (1 + margins(A, 1)) * rng.uniform(1.03, 1.3)
    else:
        A -= (margins(A, 0) + rng.uniform(0.05, 0.5)) * np.eye(n)
    system = sr.System(A, rng.standard_normal((n, k)), rng.standard_normal((k, n)), np.eye(k), dt=discrete)
    operator = {"B": rng.standard_normal((n, free)), "C": rng.standard_normal((free, n)), "S": np.eye(free)}
    return system, operator, (1.2, 2, 5)[seed % 3] * sr.stability_radius(system).value


@pytest.mark.parametrize("seed", [0, 2, 6, 24, 26, 30, 86, 158])  # from 26 on, the radius jumps
def test_no_cheaper_design_on_a_grid(seed):
    system, operator, target = random_problem(seed)
    design = sr.redesign(system, target, **operator)
    assert design.target_met and design.converged
    assert withstands(design.system.A, system, target * (1 - 1e-5))
    k = len(design.delta)
    grid = (np.linspace(0.1, 0.99, 10)[:, None, None] * sphere(k, 40)).reshape(-1, k) * design.cost
    for A in system.A + effects(operator["B"], grid, operator["C"]):
        assert not (withstands(A, system, target, 12, 2) and withstands(A, system, target, 360, 30))


@pytest.mark.parametrize("method", ["search", "la", "sla"])
def test_one_gain(method):
    design = sr.redesign(OSCILLATOR, 1.0, method)
    assert design.converged and design.target_met and design.method == method
    assert np.allclose(design.delta, -0.8) and np.allclose(design.system.A, [[0, 1], [-4, -1]])
    assert np.isclose(design.cost_lower, 0.8)


@pytest.mark.parametrize("method", ["search", "la"])
@pytest.mark.parametrize("target", [2, 5])
@pytest.mark.filterwarnings("ignore:Assumption 1 fails")  # the two modes end up equal
def test_two_active_perturbations(method, target):
    design = sr.redesign(TWO_MODES, target, method)
    assert np.allclose(design.delta.diagonal(), [1 - target, 1.5 - target, 0], atol=1e-6)
    assert design.target_met and target - 1 <= design.cost_lower * (1 + 1e-9) <= design.cost * (1 + 1e-8)


def test_a_continuum_of_active_perturbations():
    design = sr.redesign(sr.System(-np.eye(3)), 1.2)
    assert design.target_met and np.allclose(design.delta, -0.2 * np.eye(3), atol=1e-4)


def test_the_diagonal_alone_shifts_a_symmetric_matrix():
    design = sr.redesign(sr.System([[-2, 1], [1, -2]]), 2, S=np.eye(2))
    assert np.allclose(design.delta, -np.eye(2), atol=1e-5)
    assert 1 < design.cost_lower <= design.cost


def test_a_start_without_a_gradient():
    """Skew entries widen the radius of [[-1, a], [b, -2]] only at second order."""
    system = sr.System(np.diag([-1, -2]), S=[[0, 1], [1, 0]])
    design = sr.redesign(system, 2.4)
    assert design.target_met and np.isclose(design.cost, np.sqrt(2.4**2 - 4) * np.sqrt(2), rtol=1e-4)


@pytest.mark.parametrize("method", ["search", "la", "sla"])
def test_discrete_time(method):
    design = sr.redesign(sr.System([[0.8]], dt=0.1), 0.5, method)
    assert design.target_met and np.allclose(design.system.A, 0.5) and design.system.dt == 0.1


def test_the_best_possible_where_the_target_is_out_of_reach():
    design = sr.redesign(sr.System([[0.8]], dt=1), 3)
    assert not design.target_met and not design.converged and "NOT met" in design.message
    assert np.isclose(design.radius.value, 1, rtol=2e-3)


@pytest.mark.parametrize("method", ["search", "la", "sla"])
def test_stiffness_cannot_buy_damping(method):
    design = sr.redesign(OSCILLATOR, 1.0, method, C=[1, 0])
    assert not design.target_met and not design.converged and design.cost_lower == 0
    assert margins(design.system.A, 0) < 0 and "Free other entries" in design.message


@pytest.mark.parametrize("method", ["search", "la"])
def test_a_mode_that_the_perturbation_cannot_see_stays_stable(method):
    system = sr.System(-np.eye(2), B=[1, 0], C=[1, 0])
    design = sr.redesign(system, 5, method, B=np.eye(2), C=np.diag([1, -1]), S=np.eye(2))
    assert design.target_met and np.isclose(design.cost, 4)
    seesaw = sr.System(np.diag([-1, -2]), B=[1, 0], C=[1, 0])
    design = sr.redesign(seesaw, 50, method, B=[1, 1], C=[1, -1])
    assert not design.target_met and margins(design.system.A, 0) < 0


@pytest.mark.parametrize("method", ["search", "la", "sla"])
def test_a_target_already_met_costs_nothing(method):
    design = sr.redesign(sr.examples.case_ii(), 1.0, method)
    assert design.cost == design.cost_lower == 0 and design.target_met and design.converged
    assert design.system is design.before.system


def test_an_infinite_radius_meets_every_target():
    assert sr.redesign(sr.System(np.diag([-1, -2]), S=[[0, 1], [0, 0]]), 1e9).target_met


@pytest.mark.parametrize("method", ["la", "sla"])
def test_an_estimate_that_is_too_hopeful_is_exposed(method):
    system = sr.examples.case_ii()
    target = 1.3 * sr.stability_radius(system).value
    design = sr.redesign(system, target, method)
    assert design.converged and np.isclose(sr.stability_radius(design.system, method).value, target, 1e-4)
    assert not design.target_met and "but not the true radius" in design.message
    assert margins(design.system.A + system.B @ design.radius.delta @ system.C * 1.001, 0) > 0


def test_a_jump_of_sla_is_exposed():
    system = sr.examples.kp_full()
    design = sr.redesign(system, 0.67, "sla", progress=False)
    assert sr.stability_radius(design.system, "sla").value > 1.1 * design.target
    assert design.radius.value < 0.53 and not design.target_met and "jumps past" in design.message


def test_limits_move_the_work_to_other_entries():
    system, operator = sr.System([[-1.0]]), {"B": [[1, 1, 1]], "C": [[1]]}
    assert np.allclose(sr.redesign(system, 4, **operator).delta, -1)
    for limits in ([0.2, 5, 1.3], ([-0.2, -np.inf, -1.3], None), sp.csr_array([[0.2], [5], [1.3]])):
        assert np.allclose(sr.redesign(system, 4, **operator, limits=limits).delta.T, [-0.2, -1.5, -1.3])


@pytest.mark.parametrize(
    "limits, radius, reason",
    [(0.1, 0.3, "out of reach"), ((0, 5), 0.2, "at their limits"), (0, 0.2, "no entry")],
)
def test_limits_that_forbid_the_target(limits, radius, reason):
    design = sr.redesign(OSCILLATOR, 1.0, limits=limits)
    assert not design.target_met and np.isclose(design.radius.value, radius) and reason in design.message


def test_an_operator_without_entries():
    design = sr.redesign(OSCILLATOR, 1.0, S=[[0]])
    assert not design.target_met and design.cost == 0 and "no entry" in design.message


def test_gap_proves_the_target():
    design = sr.redesign(sr.examples.case_ii(), 3, gap=0.01)
    assert design.target_met and design.radius.lower >= 3


@pytest.mark.parametrize("time, size", [(1e-6, 1e4), (1e5, 1e-7)])
def test_units_do_not_matter(time, size):
    system, T = sr.examples.case_ii(), np.array([1e-4, 1, 1e3])
    plain = sr.redesign(system, 3, B=np.eye(3), C=np.eye(3), S=np.eye(3))
    scaled = sr.System(time * system.A * T / T[:, None], system.B / T[:, None], system.C * T, system.S)
    design = sr.redesign(scaled, 3 * time, B=size * np.eye(3), C=np.eye(3), S=np.eye(3))
    assert design.target_met and np.isclose(design.cost * size / time, plain.cost, rtol=1e-5)


@settings(max_examples=8)
@given(st.integers(0, 10_000), st.sampled_from([1.1, 1.5, 2]))
def test_the_lower_bound_holds_for_mixed_gains(seed, factor):
    """The operator's one gain is a mixture of the uncertain entries, so the bound applies."""
    rng = np.random.default_rng(seed)
    A, B, C = rng.standard_normal((3, 3)), rng.standard_normal((3, 2)), rng.standard_normal((2, 3))
    system = sr.System(A - (margins(A, 0) + 0.5) * np.eye(3), B, C)
    worst = sr.stability_radius(system)
    u, _, v = np.linalg.svd(worst.delta)
    B, C = B @ u[:, :1] * rng.uniform(0.1, 10), v[:1] @ C
    design = sr.redesign(system, factor * worst.value, B=B, C=C)
    assert design.cost_lower > 0
    for sign in (-0.999, 0.999):
        A = system.A + sign * design.cost_lower * B @ C
        assert margins(A, 0) >= 0 or sr.stability_radius(system.replace(A=A)).value < design.target


def test_a_sparse_system_with_thousands_of_limited_entries():
    """A sum of many small changes to one state's decay, of which half are limited."""
    n, count = 800, 3000
    A = sp.diags_array([np.linspace(-1, -50, n), np.full(n - 1, 0.1)], offsets=[0, 1], format="csr")
    first = sp.csr_array(([1.0], ([0], [0])), shape=(1, n))
    B = sp.csr_array((np.ones(count), (np.zeros(count, int), np.arange(count))), shape=(n, count))
    limits = np.where(np.arange(count) % 2, 1e-4, np.inf)
    design = sr.redesign(sr.System(A, first.T, first), 2.65, B=B, limits=limits)
    assert design.target_met and design.converged and sp.issparse(design.system.A)
    assert np.allclose(design.delta.ravel(), np.where(np.arange(count) % 2, -1e-4, -1e-3))


def test_a_sparse_system_against_its_dense_twin():
    n = 702
    A = sp.diags_array([np.ones(n - 1), -2.5 - np.arange(n) / 9, np.ones(n - 1)], offsets=[-1, 0, 1])
    identity = sp.eye_array(n, format="csr")
    costs = []
    for size in (n, 30):  # the first is solved by sparse methods; the response dies out within the second
        system = sr.System(sp.csr_array(A)[:size, :size], identity[:size, :2], identity[:2, :size], np.eye(2))
        own = identity[:size, :size]
        design = sr.redesign(system, 1.5 * sr.stability_radius(system).value, B=own, C=own, S=own)
        assert design.target_met and sp.issparse(design.delta)
        costs.append(design.cost)
    assert np.isclose(*costs, rtol=1e-4)


def test_an_undirected_edge_stays_one_parameter():
    ring = np.roll(np.eye(5), 1, axis=1) * np.arange(1, 6) / 10
    system = sr.network.from_graph(ring + ring.T, "adjacency", decay=1.5)
    design = sr.redesign(system, 1.3 * sr.stability_radius(system).value)
    assert design.target_met and design.cost > 0 and np.allclose(design.system.A, design.system.A.T)


def test_tradeoff_keeps_the_order_of_its_targets():
    curve = sr.tradeoff(TWO_MODES, [3, 0.5, 9, 1.2, 3, 20], limits=4)
    assert curve.met.tolist() == [True, True, False, True, True, False]
    assert np.allclose(curve.costs[curve.met], [2.5, 0, 0.2, 2.5])
    assert np.allclose(curve.radii, [3, 1, 5, 1.2, 3, 5], rtol=2e-3)
    assert json.loads(json.dumps(curve.to_dict()))["designs"][3]["target"] == 1.2
    assert "4 of 6" in repr(curve) and "NOT met" in curve._repr_html_()


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ({"target": 0}, "target must be"),
        ({"target": np.nan}, "target must be"),
        ({"method": "grid"}, "method must be"),
        ({"beta": 0.1}, "option of method='sla'"),
        ({"time_limit": -1}, "time_limit must be"),
        ({"gap": 2}, "gap must be"),
        ({"B": np.ones((3, 1))}, "operator's B is 3 x 1"),
        ({"S": np.eye(2)}, "left out is the system's own"),
        ({"limits": -1}, "must include zero"),
        ({"limits": np.nan}, "must include zero"),
        ({"limits": (1, 2)}, "must include zero"),
        ({"limits": np.ones((2, 2))}, "1 x 1 array"),
        ({"limits": "1"}, "real number"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(sr.InputError, match=cause):
        sr.redesign(OSCILLATOR, **{"target": 1} | arguments)


@pytest.mark.parametrize("targets", [[], [1, 0], [[1, 2]], [1, np.inf]])
def test_bad_targets(targets):
    with pytest.raises(sr.InputError, match="targets"):
        sr.tradeoff(OSCILLATOR, targets)


def test_an_unstable_system_is_refused():
    with pytest.raises(sr.UnstableError):
        sr.redesign(sr.System([[1.0]]), 1)


@pytest.mark.parametrize("name", ["TG1", "WEC3", "UWV", "MFP"])
def test_the_known_optimum_on_real_plants(compleib, name):
    system = compleib(name)
    radius = sr.stability_radius(system).value
    design = sr.redesign(system, 1.2 * radius)
    assert design.target_met and np.allclose([design.cost, design.cost_lower], 0.2 * radius, 1e-5, 0)
