"""Tracing: ordinary NumPy gives a small form that equals the function, and anything else is refused."""

import math
from contextlib import suppress
from functools import partial, reduce

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import zeros
from numpy.linalg import inv

import stabrad as sr
from stabrad.system import NotRational, characteristic_polynomial, fractional_form

TEMPLATE = np.array([[0.0, 1.0], [0.0, 0.0]])
LINK = np.outer([0.3, -0.7], [0.3, -0.7])


def model_of(function, nominal=(2.0, 0.5, 3.0)):
    pairs = zip("mck", nominal, strict=True)
    return sr.ParametricSystem(
        function, {name: sr.Parameter(x, range=(0.9 * x, 1.3 * x)) for name, x in pairs}
    )


def assigned(m, c, k):
    A = np.zeros((2, 2))
    A[0, 1] = 1
    A[1, :] = [-k / m, -c / m]
    return A


def copied(m, c, k):
    A = TEMPLATE.copy()
    A[1] -= np.array([k, c], dtype=float) / m
    return A


def imported_inside(m, c, k):
    import numpy
    from scipy.linalg import solve

    A = numpy.eye(2, k=1)
    A[1:] = -solve(numpy.diag([m]), numpy.array([[k, c]]))
    return A


def filled(m, c, k):
    A = zeros((2, 2))
    np.fill_diagonal(A, -1.0)
    A[0, 1] += np.sqrt(2) * math.cos(0.3) * k * c
    A[1, 0] = -np.deg2rad(m)
    return A


def second_order(M, C, K):
    n = len(M)
    return np.block([[np.zeros((n, n)), np.eye(n)], [-inv(M) @ K, -np.linalg.solve(M, C)]])


def coupled(m, c, k):
    return second_order(np.array([[m + 1, 0.5], [0.5, 1]]), np.diag([c, 0.1]), np.eye(2) + k * LINK)


def by_poly1d(m, c, k):
    s = np.poly1d([1, 0])
    return (m * s**2 + c * s + k) * (s + 1) + 1


class Plant:
    damping = 0.1

    def matrix(self, m, c, k):
        A = np.zeros((2, 2))
        A[0, 1], A[1, 0], A[1, 1] = 1, -k / m, -(c + self.damping) / m
        return A


RATIONAL = {  # each with the channels that it needs
    "lists": (lambda m, c, k: [[0, 1], [-k / m, -c / m]], 3),
    "momentum": (lambda m, c, k: [[0, 1 / m], [-k, -c * m**-1]], 3),
    "polynomial": (lambda m, c, k: (m, c, k), 3),
    "powers": (lambda m, c, k: [1, 2 * c * k, k**2.0 + np.square(m)], 5),
    "polymul": (lambda m, c, k: np.polyadd(np.polymul([m, c, k], [1, 2]), [1]), 3),
    "convolve": (lambda m, c, k: np.convolve([m, c, k], [1, 2, 5]), 3),
    "poly": (lambda m, c, k: np.poly([-m, -c, -k]), 6),
    "poly1d": (by_poly1d, 3),
    "assigned": (assigned, 3),
    "copied": (copied, 3),
    "imported inside": (imported_inside, 3),
    "filled": (filled, 3),
    "a helper": (lambda m, c, k: assigned(m, c, k + 1), 3),
    "a partial": (partial(lambda A, m, c, k: A + assigned(m, c, k), TEMPLATE), 3),
    "a method": (Plant().matrix, 3),
    "a full mass matrix": (coupled, 3),
    "block_diag": (lambda m, c, k: scipy.linalg.block_diag([[-m]], [[-c, 1], [0, -k]]), 3),
    "kron": (lambda m, c, k: np.kron(np.eye(2), [[0, 1], [-k / m, -c / m]]), 6),
    "r_": (lambda m, c, k: np.r_[m, c, k], 3),
    "euler": (lambda m, c, k: np.linalg.matrix_power(np.eye(2) + 0.1 * assigned(m, c, k), 2), 7),
    "lead": (lambda m, c, k: sr.feedback(([1], [m, 1, 0]), ([k, 1], [c, 1])), 3),
    "ideal pid": (lambda m, c, k: sr.feedback(([1], [m, 1, 1]), ([c, k, 1], [1, 0])), 3),
    "feedthrough": (lambda m, c, k: sr.feedback(([[-m]], [1], [1], c), k), 3),
    "state feedback": (lambda m, c, k: sr.feedback((TEMPLATE, [0, 1 / m], np.eye(2)), np.array([[k, c]])), 3),
    "idle": (lambda m, c, k: [1, m / m + 0 * c, 2], 0),
}


def assert_same(model, form):
    P = characteristic_polynomial(model)
    for theta in np.random.default_rng(1).uniform(-4, 4, (5, len(model.parameters))):
        A = model.matrix(**model.values(theta))
        assert np.allclose(form.matrix(theta), A, rtol=1e-7, atol=1e-11 * abs(A).max())
        if P is not None:
            p = reduce(lambda P, g: P @ g ** np.arange(P.shape[-1]), form.gains(theta)[::-1], P)
            assert np.allclose(p[::-1] / p[-1], np.poly(A), rtol=1e-6, atol=1e-9 * abs(A).max() ** len(A))


@pytest.mark.parametrize("name", RATIONAL)
def test_ordinary_numpy_is_traced_with_few_channels(name):
    function, channels = RATIONAL[name]
    form = fractional_form(model := model_of(function))
    assert_same(model, form)
    assert len(form.owner) <= channels
    assert TEMPLATE.dtype == float and not TEMPLATE[1].any() and np.zeros(1).dtype == float


@pytest.mark.parametrize("scale", [1e-9, 1e9])
@pytest.mark.parametrize("name", ["lists", "polymul", "lead"])
def test_units_do_not_change_the_form(name, scale):
    model = model_of(RATIONAL[name][0], (2 * scale, 0.5, 3 / scale))
    assert sorted(fractional_form(model).owner) == [0, 1, 2]


@pytest.mark.parametrize("name", ["momentum", "poly", "poly1d", "lead", "ideal pid", "state feedback"])
def test_the_polynomial_has_the_least_degrees(name):
    assert characteristic_polynomial(model_of(RATIONAL[name][0])).shape[1:] == (2, 2, 2)


def test_the_polynomial_of_a_sampled_model_is_about_one():
    model = sr.ParametricSystem(lambda a: [1, -a], {"a": sr.Parameter(0.75, plus_minus=0.125)}, dt=0.1)
    assert characteristic_polynomial(model).tolist() == [[0.25, -0.125], [1, 0]]


def caught(m, c, k):
    with suppress(Exception):
        k = math.fabs(k)
    return [m, c, k]


def integers(m, c, k):
    A = np.array([[0, 1], [0, -1]])
    A[1, 0] = -k
    return A


OPAQUE = {
    "branches on m": lambda m, c, k: [max(m, 1e-3), c, k],
    "branches on c": lambda m, c, k: [m, c if c else 1, k],
    "branches on k": lambda m, c, k: [m, c, np.where(k == 100, -1, k)],
    "takes sqrt of m, k": lambda m, c, k: [m, c * np.sqrt(k * m), k],
    "not a whole number": lambda m, c, k: [m, c, k**0.5],
    "takes exp of c": lambda m, c, k: [m, np.exp(-c), k],
    "in an exponent": lambda m, c, k: [m, 2**c, k],
    "magnitude of c": lambda m, c, k: [m, abs(c), k],
    "passes c to code that takes only floats": lambda m, c, k: [m, math.sin(c), k],
    "only floats, in": lambda m, c, k: scipy.linalg.expm(assigned(m, c, k)),
    "passes k": caught,
    "array of integers": integers,
    "same model on floats": lambda m, c, k: [m, c, k if isinstance(k, float) else 1.001 * k],
}


@pytest.mark.parametrize("cause", OPAQUE)
def test_what_cannot_be_traced_says_why(cause):
    with pytest.raises(NotRational, match=cause):
        fractional_form(model_of(OPAQUE[cause]))


def test_a_form_is_withdrawn_when_a_variable_changes():
    weight = [1.0]
    model = model_of(lambda m, c, k: [m, c, 3 + weight[0] * (k - 3)])  # the nominal model stays the same
    fractional_form(model)
    weight[0] = 2.0
    with pytest.raises(NotRational, match="variable that changes"):
        fractional_form(model)


def test_an_inverse_is_regular_where_a_pivot_vanishes():
    model = model_of(lambda m, c, k: -inv(np.array([[m, 1], [-1, c]])) * k)
    theta = model.drift({"m": 0})
    assert np.allclose(fractional_form(model).matrix(theta), -3 * inv([[0, 1], [-1, 0.5]]))


OPERATIONS = [np.add, np.subtract, np.multiply, lambda x, y: x / (1 + y * y), lambda x, y: 0.3 * x + y + 1]


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.sampled_from(OPERATIONS), st.integers(0, 9), st.integers(0, 9)), max_size=6))
def test_any_short_program_is_traced(program):
    def step(values, line):
        return [*values, line[0](values[line[1] % len(values)], values[line[2] % len(values)])]

    model = model_of(lambda m, c, k: np.reshape(reduce(step, program, [1.5, m, c, k])[-4:], (2, 2)))
    assert_same(model, fractional_form(model))
