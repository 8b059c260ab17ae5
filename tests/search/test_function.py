"""The search on a function of parameters: closed forms for each way to lose stability, and sampling."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stabrad as sr
from stabrad.response import plant_of
from stabrad.search import Search
from stabrad.system import Problem


def model(function, dt=0, **nominal):
    """A model whose plain numbers are each within 20%."""
    each = {k: v if isinstance(v, sr.Parameter) else sr.Parameter(v, percent=20) for k, v in nominal.items()}
    return sr.ParametricSystem(function, each, dt=dt)


def searched(model, **options):
    search = Search(plant_of(Problem.of(model, **options)))
    search.run()
    return search


def cascade(k, c):
    return np.kron(np.eye(3), [[0, 1], [-k, -c]]) + np.eye(6, k=-2)


def coupled(a, b, c):
    return -np.linalg.inv([[a, c], [c, b]])


TEN, UNIT = sr.Parameter(1, percent=10), sr.Parameter(0, plus_minus=1)
CLOSED_FORMS = {  # model, options, radius, frequency
    "a vertex": (model(lambda a, b: [1, a, b, 0.25], a=1, b=1), {}, 2.5, 0.5**0.5),
    "an edge": (model(lambda a, b: [1, a + (b - 1.1) ** 2 - 0.5, 1], a=1, b=1), {}, 2.5, 1),
    "a sphere": (model(lambda a, b: [1, a + b - 1, 1], a=1, b=1), {"norm": "fro"}, 5 / 2**0.5, 1),
    "an entry that vanishes": (model(lambda k: [[0, 1], [0.77 - k, -1]], k=1), {}, 1.15, 0),
    "repeated poles": (model(cascade, k=TEN, c=0.5), {}, 5, 1),
    "a mass through zero": (model(lambda m, k: [m, 1, k], m=1, k=TEN), {}, 5, math.inf),
    "a singular mass matrix": (model(coupled, a=1, b=1, c=0.5), {}, 5 / 3, math.inf),
    "the same in a sphere": (model(coupled, a=1, b=1, c=0.5), {"norm": "fro"}, 5 / 3**0.5, math.inf),
    "singular at one point": (model(lambda a: [[-1 / a**2]], a=1), {}, 5, math.inf),
    "an uneven range": (model(lambda a: [1, 2 - a, 1], a=sr.Parameter(1, range=(0, 1.25))), {}, 4, 1),
    "a one-sided range": (model(lambda a: [1, a, 1], a=sr.Parameter(1, range=(0.5, 1))), {}, 2, 1),
    "a tiny tolerance": (model(lambda a: [1, a, 1], a=sr.Parameter(1, percent=1e-5)), {}, 1e7, 1),
    "a huge tolerance": (model(lambda a: [1, a, 1], a=sr.Parameter(1, plus_minus=1e6)), {}, 1e-6, 1),
    "z = -1": (model(lambda a: [[-a]], dt=0.5, a=0.8), {}, 1.25, 2 * math.pi),
    "decay": (model(lambda c: [1, c, 4], c=1), {"decay": 0.25}, 2.5, (4 - 0.25**2) ** 0.5),
    "damping": (model(lambda c: [1, c, 1], c=3), {"damping": 0.6}, 3, 0.8),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_closed_forms(name):
    system, options, radius, frequency = CLOSED_FORMS[name]
    best = searched(system, **options).best
    assert (best.norm, best.frequency) == pytest.approx((radius, frequency), rel=1e-7)


@pytest.mark.parametrize("seed", range(6))
def test_a_small_island(seed):
    centre = np.random.default_rng(seed).uniform(0.3, 0.9, 3) * [1, -1, 1]

    def island(x, y, z):
        distance = sum((q - c) ** 2 for q, c in zip((x, y, z), centre, strict=True))
        return [1, distance / (1 + distance) - 1e-4, 1]

    expected = np.linalg.norm(centre) - (1e-4 / (1 - 1e-4)) ** 0.5
    assert searched(model(island, x=UNIT, y=UNIT, z=UNIT), norm="fro").value == pytest.approx(expected)


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_no_sample_is_nearer_and_none_has_a_higher_abscissa(seed):
    rng = np.random.default_rng(seed)
    A, *terms = rng.standard_normal((5, 4, 4))
    A -= (np.linalg.eigvals(A).real.max() + 1) * np.eye(4)

    def matrix(x, y, z):
        return A + 0.4 * np.tensordot([x, np.sin(2 * y), z / (1 + z * z), x * y], terms, 1)

    def abscissa(theta):
        return np.linalg.eigvals(matrix(*theta)).real.max()

    result = sr.stability_radius(system := model(matrix, x=UNIT, y=UNIT, z=UNIT))
    assert abscissa(result.delta * (1 - 1e-6)) < 0 < abscissa(result.delta * (1 + 1e-6))
    assert result.lower == 0 and "sin" in result.message
    grid = np.array(list(itertools.product(np.linspace(-1, 1, 7), repeat=3))) * result.value
    assert max(map(abscissa, grid * (1 - 1e-6))) < 0
    worst = sr.worst_abscissa(system, 0.6 * result.value)
    assert max(map(abscissa, 0.6 * grid)) - 1e-6 <= worst.value == pytest.approx(abscissa(worst.delta))


@pytest.mark.parametrize(
    ("function", "radius"),
    [(lambda k: [1, 1 + math.sqrt(k - 0.5)], 2.5), (lambda k: [1, 1 if k < 1.3 else -1], 1.5)],
)
def test_a_function_that_fails_or_switches_has_no_frequency(function, radius):
    result = sr.stability_radius(model(function, k=1))
    assert result.value == pytest.approx(radius) and result.frequency is None
    assert "fails or is discontinuous" in result.message and result.robust is None


def test_an_idle_parameter_stays_at_its_nominal_value():
    result = sr.stability_radius(model(lambda c, k: [1, c - 0.5, k], c=1, k=1), time_limit=1e6)
    assert result.values == pytest.approx({"c": 0.5, "k": 1})


def test_robust_is_settled_by_default():
    def robust(percent):
        system = model(lambda c: [1, c, 4], c=sr.Parameter(0.3, percent=percent))
        return sr.stability_radius(system, time_limit=1e6).robust

    assert [robust(percent) for percent in (50, 99.9, 100, 150)] == [True, True, False, False]


def test_a_function_that_ends_at_its_range_is_not_called_unstable():
    assert (
        sr.stability_radius(model(lambda k: [1, 1 + math.sqrt(k)], k=sr.Parameter(1, range=(0, 2)))).robust
        is None
    )


def test_infinity_without_a_proof_warns_and_so_does_a_gap_that_cannot_be_proven():
    with pytest.warns(sr.StabradWarning, match="not proven that there is none"):
        assert sr.stability_radius(model(lambda a: [[-2 - math.sin(a)]], a=1)).value == math.inf
    with pytest.warns(sr.StabradWarning, match="Nothing is proven"):
        assert sr.stability_radius(model(lambda a: [[-math.sin(a)]], a=1), gap=0.01).value == pytest.approx(5)


def test_a_start_is_given_in_the_parameters_own_units():
    def narrow(a):  # no derivative and no sample points to this
        return [[1.0 if 1.1234 < a < 1.1235 else -a]]

    result = sr.stability_radius(model(narrow, a=1), start={"a": 1.12345})
    assert result.values["a"] == pytest.approx(1.1234)


def test_a_crossing_that_is_rounding_noise_is_not_stated_with_confidence():
    import campaign  # this problem has a pole at -1e-7 beside one at -3e8

    assert not campaign.judge(4263)[2] & set(campaign.FAULTS)
