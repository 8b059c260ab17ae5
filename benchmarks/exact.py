"""Stability decided without rounding. Every float is a fraction, so a stored matrix has exact poles.

Nothing here uses stabrad. The tests use it too.
"""

import math
from fractions import Fraction
from functools import reduce

import numpy as np


def rational(M):
    """The same array, of Fractions."""
    return np.vectorize(Fraction, otypes=[object])(np.asarray(M).tolist())


def solve(M, X):
    """M^-1 X for arrays of Fractions. Raises ZeroDivisionError where M is singular."""
    W, n = np.hstack([M, X]), len(M)
    for j in range(n):
        pivot = next((i for i in range(j, n) if W[i, j]), j)
        W[[j, pivot]] = W[[pivot, j]]
        W[j] = W[j] / W[j, j]
        for i in range(n):
            if i != j and W[i, j]:
                W[i] = W[i] - W[i, j] * W[j]
    return W[:, n:]


def closed_loop(A, B, C, D, delta):
    """A + B (I - Δ D)^-1 Δ C, for arrays of Fractions."""
    return A + B @ (solve(rational(np.eye(len(delta))) - delta @ D, delta) @ C)


def _characteristic(M):
    """The characteristic polynomial of a matrix of integers, by Faddeev and LeVerrier."""
    found, N = [1], np.eye(len(M), dtype=int).astype(object)
    for k in range(1, len(M) + 1):
        N = M @ N
        found.append(-N.trace() // k)
        N[np.diag_indices(len(M))] += found[-1]
    return found


def _hurwitz(p):
    """Routh's test of a polynomial of integers, highest power first."""
    upper, lower = list(p[::2]), list(p[1::2])
    if min(p) <= 0:
        return False
    divisors = [1, 1, 1]  # each row can be divided by an earlier row's first entry (Bareiss)
    while lower:
        if lower[0] <= 0:
            return False
        divisors.append(lower[0])
        row = (lower[0] * a - upper[0] * b for a, b in zip(upper[1:], [*lower[1:], 0], strict=False))
        upper, lower = lower, [entry // divisors[-3] for entry in row]
    return True


def _product(*polynomials):
    return reduce(np.convolve, (np.array(p, object) for p in polynomials), np.array([1], object))


def _in_sector(p, damping):
    """Whether every root has a damping ratio above `damping`: it is stable when turned either way."""
    c, s = (round(2**40 * x) for x in (math.sqrt(1 - damping**2), damping))
    x, y, real, imaginary = 1, 0, [], []
    for coefficient in p:
        real, imaginary = [*real, coefficient * x], [*imaginary, coefficient * y]
        x, y = c * x - s * y, s * x + c * y
    return _hurwitz(_product(real, real) + _product(imaginary, imaginary))


def is_stable(M, dt=0, decay=0, damping=0):
    """Whether every eigenvalue of M is inside the region. `damping` is for continuous time only."""
    M, n = rational(M), len(M)
    if damping and decay:
        return is_stable(M, dt, decay) and is_stable(M, dt, damping=damping)
    M = M / (1 + Fraction(math.expm1(-decay * dt))) if dt else M + rational(decay * np.eye(n))
    scale = math.lcm(*(entry.denominator for entry in M.ravel()))
    p = _characteristic(np.vectorize(lambda x: x.numerator * (scale // x.denominator), otypes=[object])(M))
    if dt:  # z = (s + 1) / (s - 1)
        assert not damping
        p = sum(c * scale ** (n - k) * _product(*[[1, 1]] * (n - k), *[[1, -1]] * k) for k, c in enumerate(p))
    return _in_sector(p, damping) if damping else _hurwitz(p)
