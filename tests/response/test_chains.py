"""Long chains, whose poles are rounding noise unless the states are scaled. The poles are known exactly."""

import numpy as np
import pytest
import scipy.linalg

import stabrad as sr


def chain(n, forward=1.5, backward=0.5):
    return forward * np.eye(n, k=-1) - 2 * np.eye(n) + backward * np.eye(n, k=1)


def top(n, forward=1.5, backward=0.5):
    return -2 + 2 * np.sqrt(forward * backward) * np.cos(np.pi / (n + 1))


CARS = np.kron(np.eye(80), [[0, 1], [0, 0]]) + np.kron(chain(80, 1.7, 0.3), [[0, 0], [1, 0.5]])
CASES = {
    "flow": (chain(150), top(150)),
    "beyond the range of floating point": (chain(120, 2, 1e-12), top(120, 2, 1e-12)),
    "beside a lag": (scipy.linalg.block_diag(chain(150), -3), top(150)),
    "cars that look both ways": (CARS, top(80, 1.7, 0.3) / 4),
}


@pytest.mark.parametrize("name", CASES)
def test_the_abscissa_of_a_chain(name):
    A, expected = CASES[name]
    first = np.eye(len(A))[1]
    result = sr.worst_abscissa(sr.System(A, first, first), 0)
    assert result.value == pytest.approx(expected, rel=1e-9) and not result.message


def test_a_chain_with_a_parameter():
    parameters = {"loss": sr.Parameter(1, range=(0.5, 1.5))}
    model = sr.ParametricSystem(lambda loss: chain(100, 1.8, 0.2) - loss * np.eye(100), parameters)
    assert sr.worst_abscissa(model, 1, "grid").value == pytest.approx(top(100, 1.8, 0.2) - 0.5)


def test_a_chain_is_refused_only_beyond_its_true_decay():
    A, first = chain(150), np.eye(150)[0]
    expected = 1 / np.linalg.solve(-0.2 * np.eye(150) - A, first)[0]
    result = sr.stability_radius(sr.System(A, first, first), decay=0.2)
    assert result.value == pytest.approx(expected) and 0.999 * expected < result.lower <= expected
    with pytest.raises(sr.UnstableError) as refusal:
        sr.stability_radius(sr.System(A, first, first), decay=0.27)
    assert refusal.value.eigenvalue == pytest.approx(top(150))


def test_poles_that_no_scaling_mends_are_warned_of():
    Q = np.linalg.qr(np.random.default_rng(0).standard_normal((150, 150)))[0]
    with pytest.warns(sr.StabradWarning, match="poles are ill-conditioned"):
        result = sr.worst_abscissa(sr.System(Q @ chain(150) @ Q.T, Q[0], Q[0]), 0)
    assert "ill-conditioned" in result.message


def test_the_complex_radius_of_a_chain_with_many_inputs():
    A = chain(60, 1.2, 0.7)  # a positive system, so its peak gain is at s = 0
    assert sr.complex_radius(sr.System(A)) == pytest.approx(scipy.linalg.svdvals(A)[-1], rel=1e-6)
