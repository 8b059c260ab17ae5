"""The proof engine: no test clears a cell that holds a crossing, and together they close the gap."""

import math
import warnings

import mpmath
import numpy as np
import pytest
import scipy.linalg
from planted import KINDS

import stabrad as sr
from stabrad.bounds import _branch_and_bound, prove
from stabrad.bounds._branch_and_bound import Attempt, cuts_by
from stabrad.bounds._by_determinant import ByDeterminant
from stabrad.bounds._by_gain import ByGain
from stabrad.bounds._by_polynomial import ByPolynomial
from stabrad.bounds._by_scalings import ByScalings
from stabrad.bounds._by_state_matrix import ByStateMatrix
from stabrad.bounds._cells import CLEARED, Cells, within
from stabrad.bounds._channels import channels_of
from stabrad.bounds._determinant import terms_of
from stabrad.progress import deadline
from stabrad.response import plant_of
from stabrad.system import Problem

LONG = 600  # seconds, for a proof that must close
TESTS = {
    "gain": lambda part: ByGain(part, thorough=True, finest=1e-6),
    "scalings": ByScalings,
    "determinant": lambda part: ByDeterminant(part, terms_of(part)),
    "polynomial": lambda part: None if part.polynomial is None else ByPolynomial(part, part.polynomial),
    "state matrix": ByStateMatrix,
}


@pytest.fixture(autouse=True)
def as_in_a_proof():
    with np.errstate(all="ignore"):
        yield


def cleared_around(part, theta, frequency, rng, count=60):
    """The tests that clear a random cell around a crossing, at a level just above its norm."""
    level, region = part.plant.norm.of(theta) * (1 + 1e-9), part.plant.region
    width = part.response.widths(np.array([min(frequency, 1e30)]))
    point, scale = (
        np.append(theta[part.places], frequency),
        np.append(np.full(len(part.places), level), width),
    )
    sides = scale * (10 ** rng.uniform(-6, 0.3, (count, 1)) * rng.random((2, count, len(point))) ** 3 + 1e-9)
    low, high = point - sides[0] - 1e-14 * abs(point), point + sides[1] + 1e-14 * abs(point)
    if frequency == math.inf:
        low[:, -1], high[:, -1] = abs(part.response.poles).max() * 10 ** rng.uniform(0.7, 6, count), math.inf
    edges = np.array([0, *region.corners, region.top])
    piece = edges[1:-1].searchsorted(frequency)
    low[:, -1], high[:, -1] = (x[:, -1].clip(edges[piece], edges[piece + 1]) for x in (low, high))
    cells = within(part, Cells(low, high), level)
    assert len(cells.low) == count
    tests = {name: test for name, build in TESTS.items() if (test := build(part))}
    affordable = {name: cells.take(np.s_[: 1 + int(0.05 / test.seconds)]) for name, test in tests.items()}
    return [name for name, test in tests.items() if (cuts_by(test, affordable[name], level) == CLEARED).any()]


def exact_crossing(case, drift):
    """The crossing on the ray through `drift`, by exact bisection, and its frequency in 60 digits."""
    low, high = 0.99, 1.01
    if not case.is_stable(low * drift) or case.is_stable(high * drift):
        return None
    for _ in range(42):
        middle = (low + high) / 2
        low, high = (middle, high) if case.is_stable(middle * drift) else (low, middle)
    with mpmath.workdps(60):
        rows = [[mpmath.mpf(x.numerator) / x.denominator for x in row] for row in case.exact(high * drift)]
        poles, dt = mpmath.eig(mpmath.matrix(rows), left=False, right=False), case.model.dt
        worst = max(poles, key=abs if dt else mpmath.re)
        return high * drift, float(abs(mpmath.arg(worst)) / dt if dt else abs(mpmath.im(worst)))


@pytest.mark.parametrize("norm", ["fro", "max"])
@pytest.mark.parametrize("kind", ["stiff", "lightly damped", "fast-sampled", "defective", "parametric"])
def test_no_test_clears_a_crossing_of_a_hard_model(kind, norm):
    judged = 0
    for seed in range(30):
        rng = np.random.default_rng([seed, norm == "max"])
        case = KINDS[kind](rng, seed % 3 == 2)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                found = sr.stability_radius(case.model, norm=norm, gap=0.9, progress=False)
            except sr.UnstableError:
                continue
        parts = channels_of(plant_of(Problem.of(case.model, norm=norm)))
        if found.frequency in (None, math.inf) or len(parts) != 1:
            continue
        if crossing := exact_crossing(case, case.drift_of(found)):
            assert not cleared_around(parts[0], *crossing, rng), seed
            if (judged := judged + 1) == 3:
                return
    pytest.fail("too few cases were judged")


def curved(dt):
    X, Y, Z = np.random.default_rng(1).standard_normal((3, 3, 3))
    A = X - 2 * np.eye(3)

    def function(a, b):
        M = A + a / (1 + a * a) * Y + (a * b + b) * Z
        return np.eye(3) + dt * M if dt else M

    return sr.ParametricSystem(
        function, {"a": sr.Parameter(0, range=(-0.4, 1)), "b": sr.Parameter(0, range=(-1, 0.7))}, dt
    )


def with_feedthrough():
    system = sr.examples.kp_full()
    return system.replace(D=0.3 * np.cos(np.arange(4)).reshape(2, 2))


def lag():
    return sr.ParametricSystem(lambda tau: [[-1 / tau]], {"tau": sr.Parameter(1, range=(0.75, 1.5))})


QUESTIONS = {
    "a servo": (sr.examples.servo, {}),
    "a servo in a ball": (sr.examples.servo, {"norm": "fro"}),
    "decay and damping": (sr.examples.servo, {"decay": 0.3, "damping": 0.15}),
    "uneven ranges": (lambda: curved(0), {}),
    "uneven ranges in a ball": (lambda: curved(0), {"norm": "fro"}),
    "a spiral": (lambda: curved(0.1), {"damping": 0.2}),
    "a feedthrough": (with_feedthrough, {}),
    "a pole through infinity": (lag, {}),
}


@pytest.mark.parametrize("question", QUESTIONS)
def test_every_kind_of_question_closes_and_no_test_clears_its_crossing(question):
    build, options = QUESTIONS[question]
    result = sr.stability_radius(model := build(), gap=0.01, time_limit=LONG, **options)
    assert 0.99 * result.value <= result.lower < result.value
    (part,) = channels_of(plant_of(Problem.of(model, **options)))
    assert not cleared_around(part, result.delta.ravel(), result.frequency, np.random.default_rng(0))


@pytest.mark.parametrize("name", ["scalings", "determinant", "polynomial", "state matrix"])
def test_each_test_closes_the_servo_alone(name, monkeypatch):
    monkeypatch.setattr(_branch_and_bound, "tests_for", lambda part: iter([TESTS[name](part)]))
    (part,) = channels_of(plant_of(sr.examples.servo()))
    attempt = Attempt(part, np.array([[0, math.inf]]), 2.6)
    for _ in range(2000):
        attempt.step()
        if not len(attempt.open):
            return
    pytest.fail(f"open at {attempt.open}")


def chain(count, dt=0):
    """Masses in a row, whose springs and dampers drift by shares of their values."""
    stretch, zero = np.eye(count) - np.eye(count, k=-1), np.zeros((count, count))
    B = np.block([[zero, zero], [-stretch.T * np.linspace(4, 9, count), -0.05 * stretch.T]])
    C, n = np.kron(np.eye(2), stretch), 2 * count
    A = np.eye(n, k=count) + B @ C
    if dt:
        A, B = np.hsplit(scipy.linalg.expm(dt * np.block([[A, B], [np.zeros((n, 2 * n))]]))[:n], 2)
    return sr.System(A, B, C, np.eye(n), dt=dt)


@pytest.mark.parametrize("dt", [0, 0.01])
def test_a_chain_closes(dt):
    result = sr.stability_radius(chain(3, dt), gap=0.01, time_limit=LONG)
    assert 0.99 * result.value <= result.lower < result.value <= 1 + 1e-9


def test_loops_in_cascade_are_proven_one_by_one():
    gains = np.linspace(2.2, 1.8, 10)
    A = scipy.linalg.block_diag(*([[0, 1, 0], [0, 0, 1], [-2, -2 * g, -2]] for g in gains)) + np.eye(30, k=-3)
    system = sr.System(A, S=np.kron(np.eye(10), [[0, 0, 0], [0, 0, 0], [0, 1, 1]]))
    last = sr.stability_radius(sr.System(A[-3:, -3:], S=system.S[-3:, -3:])).value
    assert 0.99 * last * (1 - 1e-9) <= sr.stability_radius(system, gap=0.01, time_limit=LONG).lower < last


def test_a_parameter_in_two_independent_loops():
    def function(a, b):
        return scipy.linalg.block_diag([[-1.0]], [[-1.0]]) + np.array([[a * a, 0], [1, a + b]])

    model = sr.ParametricSystem(function, {name: sr.Parameter(0, plus_minus=0.25) for name in "ab"})
    assert 1.98 <= sr.stability_radius(model, gap=0.01, time_limit=LONG).lower < 2


class Claim:
    """A search that claims a value and never learns."""

    def __init__(self, value):
        self.value = value

    def start_from(self, theta, frequency):
        pass


def test_a_crossing_at_one_frequency_stays_open_and_is_named():
    """s^2 + c s + 1 loses stability at c = 0, at exactly 1 rad/s. The search is made to claim twice that."""
    model = sr.ParametricSystem(lambda c: [1, c, 1], {"c": sr.Parameter(1, plus_minus=1)})
    with deadline(LONG):
        proof = prove(plant_of(model), Claim(2), 0.0, progress=False)
    assert 0.99 < proof.lower < 1 and "stays open at" in proof.message
    assert any(low <= 1 <= high for low, high in proof.open)


@pytest.mark.parametrize("width", [1e-170, 1e170])
def test_a_level_whose_square_is_out_of_range_is_not_proven(width):
    """The pole c - 1 reaches 0 at a drift of 1 / width. The search is made to claim twice that."""
    model = sr.ParametricSystem(lambda c: [[c - 1]], {"c": sr.Parameter(0, plus_minus=width)})
    with deadline(LONG):
        proof = prove(plant_of(model), Claim(2 / width), 0.0, progress=False)
    assert proof.lower < 1 / width and proof.message


def test_a_polynomial_is_kept_unless_the_time_limit_cut_it_short():
    (part,) = channels_of(plant := plant_of(sr.examples.servo()))
    with deadline(0):
        assert part.polynomial is None
    assert np.shares_memory(*(channels_of(plant)[0].polynomial for _ in range(2)))


def test_a_pattern_too_large_for_cells_gets_what_the_gains_prove():
    grcar = sum(np.eye(22, k=k) for k in range(4)) - np.eye(22, k=-1)
    system = sr.System(-grcar, S=grcar != 0)
    floor = sr.complex_radius(system)
    with deadline(LONG):
        assert prove(plant_of(system), Claim(math.inf), floor, enough=1.5 * floor).lower == 1.5 * floor
