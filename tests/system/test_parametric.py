"""Parameter, ParametricSystem and feedback: what they take, what they refuse, and the plant of a function."""

import copy
import math
import pickle

import numpy as np
import pytest
import scipy.signal
import scipy.sparse as sp

import stabrad as sr
from stabrad import Parameter, ParametricSystem
from stabrad.response import plant_of

K = {"k": Parameter(1, percent=50)}


def same_poles(A, poles):
    return np.allclose(np.poly(A), np.poly(poles))


@pytest.mark.parametrize(
    ("nominal", "options", "cause"),
    [
        (1, {}, "exactly one"),
        (1, {"percent": 5, "plus_minus": 1}, "exactly one"),
        (1, {"percent": -5}, "positive"),
        (1, {"percent": "5%"}, "positive"),
        (1, {"plus_minus": 0}, "positive"),
        (1, {"range": (2, 3)}, "outside its range"),
        (1, {"range": (2, 0)}, "low end first"),
        (1, {"range": 2}, "pair"),
        (1, {"range": (0, math.inf)}, "finite"),
        (math.nan, {"percent": 5}, "finite"),
        ([1, 2], {"percent": 5}, "real number"),
        (1, {"percent": 5, "unit": 3}, "text"),
    ],
)
def test_bad_parameters(nominal, options, cause):
    with pytest.raises(sr.InputError, match=cause):
        Parameter(nominal, **options)


@pytest.mark.parametrize(
    ("function", "parameters", "cause"),
    [
        ([[-1]], K, "must be a function"),
        (lambda k: [1, k], [Parameter(1, percent=5)], "dictionary"),
        (lambda k: [1, k], {"k": (0.5, 1.5)}, "Nothing is uncertain"),
        (lambda k: [1, k], {"k": list(K.values())}, "its own name"),
        (lambda k: [1, k], K | {"m": 1}, "no parameter named 'm'"),
        (lambda k, m: [m, k], K, "also needs m"),
        (lambda k, m: [m, k], K | {"m": math.nan}, "finite"),
        (lambda k: None, K, "but it is None"),
        (lambda k: "A", K, "must return"),
        (lambda k: [], K, "must return"),
        (lambda k: [k], K, "no poles"),
        (lambda k: ([k], [1, 2]), K, "num, den"),
        (lambda k: [[k, 1, 2]], K, r"shape \(1, 3\)"),
        (lambda k: [1, math.nan], K, "NaN"),
        (lambda k: [1, 1j * k], K, "complex"),
        (lambda k: [1, 1 / (k - 1)], K, "singular at the nominal"),
        (lambda k: {}["key"], K, "raised KeyError"),
        (lambda k: sr.feedback([k]), K, "The plant must be"),
        (lambda k: sr.feedback(([[-k]], [1, 1], [1])), K, "do not fit"),
        (lambda k: sr.feedback(([[-k]], [1], [1]), np.eye(2)), K, "controller needs 1 inputs"),
        (lambda k: sr.feedback(([[-k]], [1], [1]), ([1, 1], [1])), K, "Give it a filter"),
    ],
)
def test_bad_models(function, parameters, cause):
    with pytest.raises(sr.InputError, match=cause):
        ParametricSystem(function, parameters)


@pytest.mark.parametrize("method", ["search", "la", "sla"])
@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (lambda k: [1, 1 + math.sqrt(1.2 - k)], "At k = 1.5, the function raised ValueError"),
        (lambda k: [1, 1 + np.sqrt(1.2 - k)], "returned NaN"),
        (lambda k: -np.eye(1 + (k > 1.2)), "from 1 to 2"),
        (lambda k: [1, 2, 1] if k < 1.2 else [1, 1], "from 2 to 1"),
        (lambda k: [1, -k], "nominal model is not stable"),
    ],
)
def test_a_function_that_fails_within_tolerance(function, cause, method):
    with pytest.raises(sr.InputError, match=cause):
        sr.stability_radius(ParametricSystem(function, K), method)


def test_a_function_that_has_changed_is_refused():
    gain = [1]
    model = ParametricSystem(lambda k: [1, k + gain[0]], K)
    gain[0] = 2
    with pytest.raises(sr.InputError, match="build the ParametricSystem again"):
        sr.stability_radius(model)


def test_every_form_gives_the_same_poles():
    import control

    A = np.array([[0, 1], [-2, -3]])
    forms = [
        sp.csr_array(A),
        np.poly1d([1, 3, 2]),
        np.polynomial.Polynomial([2, 3, 1]),
        control.tf([1, 1], [1, 3, 2]),
        control.ss(A, [0, 1], [1, 0], 0),
        scipy.signal.ZerosPolesGain([], [-1, -2], 3),
        scipy.signal.StateSpace(A, [[0], [1]], [[1, 0]], 0),
    ]
    for form in forms:
        assert same_poles(ParametricSystem(lambda k, form=form: form, K).A, [-1, -2])


def test_a_library_model_brings_its_sample_time():
    def sampled(k):
        return scipy.signal.dlti([1], [1, -0.5 * k], dt=0.1)

    assert ParametricSystem(sampled, K).dt == ParametricSystem(sampled, K, dt=0.1).replace(**K).dt == 0.1
    with pytest.raises(sr.InputError, match="Leave dt out"):
        ParametricSystem(sampled, K, dt=0)


@pytest.mark.parametrize("seed", range(3))
def test_feedback_agrees_with_python_control(seed):
    import control

    rng = np.random.default_rng(seed)
    P = [rng.standard_normal(shape) for shape in ((3, 3), (3, 2), (4, 3), (4, 2))]
    C = [rng.standard_normal(shape) for shape in ((2, 2), (2, 4), (2, 2), (2, 4))]
    G, H = (rng.random(2 + seed), rng.random(3)), (rng.random(2), rng.random(2))
    for plant, controller, build in (P, C, control.ss), (G, H, control.tf):
        poles = control.feedback(build(*plant), build(*controller)).poles()
        assert same_poles(sr.feedback(plant, controller), poles)
        assert same_poles(sr.feedback(build(*plant), build(*controller)), poles)
    assert same_poles(sr.feedback(P, C[3]), control.feedback(control.ss(*P), C[3]).poles())


def test_a_model_is_frozen_and_can_be_pickled():
    model = sr.examples.servo()
    plant_of(model)
    for other in pickle.loads(pickle.dumps(model)), copy.deepcopy(model):  # noqa: S301
        assert other.parameters == model.parameters and np.array_equal(other.A, model.A)
    with pytest.raises(AttributeError):
        model.dt = 1
    with pytest.raises(TypeError):
        model.fixed["kp"] = 1
    swapped = model.replace(m=2, kp=Parameter(10, percent=1))
    assert list(swapped.parameters) == ["k", "g", "kp"] and swapped.fixed["m"] == 2


def test_a_range_may_be_one_sided():
    model = ParametricSystem(lambda k: [1, 2 - k], {"k": Parameter(1, range=(1, 1.5))})
    assert model.values([-3]) == {"k": 1} and model.drift({"k": 2}) == 2
    with pytest.raises(sr.InputError, match="no width"):
        model.drift({"k": 0})


@pytest.mark.parametrize(
    "function",
    [lambda k: [k, 1], lambda k: -1 / k, lambda k: np.polymul([k, 1], [1, 1]), lambda k: -np.eye(2) / k],
)
def test_a_vanishing_time_constant_is_singular(function):
    plant, theta = plant_of(ParametricSystem(function, {"k": Parameter(1, range=(0, 2))})), -np.ones(1)
    assert plant.abscissa(theta) == math.inf and not plant.undefined(theta)


@pytest.mark.parametrize(("unit", "percent"), [(1, 20), (1e-9, 0.01), (1e9, 99.9)])
def test_derivatives_against_the_closed_form(unit, percent):
    plant = plant_of(ParametricSystem(lambda m: -unit / m, {"m": Parameter(unit, percent=percent)}))
    one, share = np.ones((1, 1)), percent / 100
    for theta in 0, -1, 3:
        slope = plant.factors(one, one, np.array([float(theta)]))[1]
        assert slope == pytest.approx(share / (1 + share * theta) ** 2, rel=1e-6)


def test_a_gain_of_exactly_zero_loses_nothing():
    import control

    model = ParametricSystem(lambda k: control.feedback(control.tf([k], [1, 3, 2])), K)
    assert same_poles(model.matrix(k=0.0), [-1, -2])


def test_feedback_keeps_the_sample_time_of_a_library_model():
    delay = scipy.signal.dlti([1], [1, 0], dt=0.1)
    model = ParametricSystem(lambda k: sr.feedback(delay, k), {"k": sr.Parameter(0.5, plus_minus=0.25)})
    assert model.dt == 0.1 and sr.stability_radius(model).values["k"] == pytest.approx(1)
    with pytest.raises(sr.InputError, match="different sample times"):
        sr.feedback(delay, scipy.signal.dlti([1], [1, 0], dt=0.2))


def test_a_numerator_and_a_denominator_are_not_taken_for_a_matrix():
    with pytest.raises(sr.InputError, match=r"\(num, den\)"):
        ParametricSystem(lambda k: ([-1, 0], [k, -1]), K)


def test_a_range_that_ends_at_no_lag_is_not_called_unstable():
    def loop(low):
        return ParametricSystem(lambda lag: [lag, 1, 2], {"lag": sr.Parameter(1, range=(low, 2))})

    assert "stop the range just short" in sr.stability_radius(loop(0)).verdict
    assert sr.stability_radius(loop(1e-3), time_limit=600).robust
