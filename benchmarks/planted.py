"""Models that are hard on floating point, each with a judge that is not, and a drift that destabilises it."""

import math
from fractions import Fraction
from functools import reduce

import mpmath
import numpy as np
import scipy.linalg
import scipy.sparse as sp
from exact import closed_loop, is_stable, rational, solve

import stabrad as sr


def decades(rng, low, high, size=None):
    return 10.0 ** rng.uniform(low, high, size)


def modes(frequencies, dampings):
    blocks = ([[-z * w, w], [-w, -z * w]] for w, z in zip(frequencies, dampings, strict=True))
    return scipy.linalg.block_diag(*blocks)


def mixed(rng, A):
    """The same poles, in states that each hold every mode."""
    T = np.linalg.qr(rng.standard_normal(A.shape))[0] * decades(rng, 0, 1, len(A))
    return T @ A @ np.linalg.inv(T)


def with_ports(rng, A):
    m, p = rng.integers(1, 4, 2)
    return A, rng.standard_normal((len(A), m)), rng.standard_normal((p, len(A)))


def stiff(rng):
    """Poles over up to 14 decades: apart, mixed, or as fast and slow equations that are coupled."""
    n, span = 2 * rng.integers(1, 4), rng.uniform(2, 7)
    A, form = modes(decades(rng, -span, span, n // 2), decades(rng, -3, 0.5, n // 2)), rng.integers(3)
    if form == 2:
        coupling = rng.standard_normal((n, n))
        A = decades(rng, -span, span, (n, 1)) * (coupling - np.diag(abs(coupling).sum(axis=1) + 0.1))
    return with_ports(rng, mixed(rng, A) if form == 1 else A)


def lightly_damped(rng):
    """Damping ratios down to 1e-8, often at frequencies that nearly agree."""
    count = rng.integers(1, 4)
    frequencies = 1 + decades(rng, -6, -1, count) if rng.random() < 0.4 else decades(rng, -1, 1, count)
    A = modes(frequencies, decades(rng, -8, -2, count))
    return with_ports(rng, mixed(rng, A) if rng.random() < 0.5 else A)


def defective(rng):
    """One Jordan block, of a real pole or of a pair."""
    pole = modes([1], [decades(rng, -2, 0)]) if rng.random() < 0.5 else -np.eye(1)
    count = rng.integers(2, 6 // len(pole) + 1)
    A = np.kron(np.eye(count), pole) + decades(rng, -1, 1) * np.eye(count * len(pole), k=len(pole))
    return with_ports(rng, mixed(rng, A) if rng.random() < 0.5 else A)


def cascaded(rng):
    """Leads and lags (k s + p) / (s + p) in series, some of them equal and one perhaps very fast."""
    n = rng.integers(3, 9)
    poles = rng.choice(decades(rng, -3, 1, n), n)
    poles[rng.integers(n)] *= decades(rng, 0, 9) if rng.random() < 0.4 else 1
    A, B, c, d = -np.diag(poles), np.zeros((n, 1)), np.zeros(n), 1.0
    for i, k in enumerate(decades(rng, -1, 1.5, n) * (rng.random(n) < 0.5)):
        A[i] += poles[i] * c
        B[i], c, d = poles[i] * d, k * c + (1 - k) * np.eye(n)[i], d * k
    return A, B, c[None]


def companion(rng):
    """The companion matrix of a polynomial whose roots span up to six decades."""
    count = rng.integers(1, 5)
    pairs = zip(decades(rng, -3, 3, count), decades(rng, -3, 0.5, count), strict=True)
    A = scipy.linalg.companion(reduce(np.polymul, ([1, 2 * z * w, w * w] for w, z in pairs)))
    seen = rng.choice(len(A), rng.integers(1, 3), replace=False)
    return A, np.eye(len(A), 1), np.eye(len(A))[seen] * abs(A[0])


def fast_sampled(rng):
    """A cascade or a few modes, sampled from 100 to 10 million times faster than their fastest pole."""
    count = rng.integers(1, 4)
    plain = with_ports(rng, mixed(rng, modes(decades(rng, -1, 1, count), decades(rng, -2, 0, count))))
    A, B, C = cascaded(rng) if rng.random() < 0.6 else plain
    dt, n = decades(rng, -7, -2) / min(abs(A).max(), 1e3), len(A)
    held = scipy.linalg.expm(dt * np.block([[A, B], [np.zeros((B.shape[1], n + B.shape[1]))]]))
    return held[:n, :n] if np.triu(A, 1).any() else np.tril(held[:n, :n]), held[:n, n:], C, dt


class Case:
    """A model, the options that it is asked with, and its judge. A drift is a vector of `count` numbers."""

    def __init__(self, model, count):
        self.model, self.count, self.options = model, count, {}

    @property
    def region(self):
        return {name: self.options[name] for name in ("decay", "damping") if name in self.options}

    def size(self, drift):
        return np.linalg.norm(drift, np.inf if self.options.get("norm") == "max" else 2)

    def drift_of(self, result):
        return sp.coo_array(result.delta).toarray()[self.model.S]

    def is_stable(self, drift, frequency=None):
        try:
            return is_stable(self.exact(drift), self.model.dt, **self.region)
        except ZeroDivisionError:
            return False

    def is_marginal(self, rng):
        """Whether changing the entries of A by 1e-12 of themselves is seen to destabilise it."""
        A = self.exact(np.zeros(self.count))
        changes = (rational(1 + 1e-12 * rng.choice([-1, 1], A.shape)) for _ in range(16))
        return not all(is_stable(A * change, self.model.dt, **self.region) for change in changes)

    def margins(self, drifts):
        """How far each drift takes a pole beyond the boundary, in floating point: a guide, never a judge."""
        with np.errstate(all="ignore"):
            poles = np.linalg.eigvals(np.nan_to_num(self.rough(drifts), posinf=0, neginf=0))
            poles = np.log1p(poles + 0j) / self.model.dt if self.model.dt else poles
            room = np.maximum(self.region.get("decay", 0), self.region.get("damping", 0) * abs(poles))
            return (poles.real + room).max(axis=-1)

    def planted(self, rng):
        """A small drift that is proven to destabilise, or None. It shares no method with the library.

        The least loss along a few rays is shortened by a random search, and then by exact bisection.
        """
        rays, steps = rng.standard_normal((2, self.count)), 4.0 ** np.arange(-35, 25)
        rays = np.sign(rays) if self.options.get("norm") == "max" else rays
        rays = [sign * ray / self.size(ray) for ray in rays[: self.count] for sign in (1, -1)]
        drifts = np.vstack(steps[:, None, None] * rays)
        drift = next(
            (each for each in drifts[self.margins(drifts) >= 0][::2][:8] if not self.is_stable(each)), None
        )
        if drift is None:
            return None
        best, step = drift, 0.5
        for _ in range(14 * (self.count > 1)):
            trials = best + 2 * step * abs(best).max() * rng.standard_normal((16, self.count)) * rng.random(
                (16, 1)
            )
            trials = np.array(
                [each * ((1 - step / 2) * self.size(best) / self.size(each)) for each in trials]
            )
            margins = self.margins(trials)
            best, step = (trials[margins.argmax()], step) if margins.max() >= 0 else (best, step / 2)
        high = drift if self.is_stable(best) else best
        low = high / 4
        for _ in range(10):
            middle = high * math.sqrt(self.size(low) / self.size(high))
            low, high = (middle, high) if self.is_stable(middle) else (low, middle)
        return high


class Matrices(Case):
    """A System. The judge's matrices are the model's own, unless they are given."""

    def __init__(self, model, exact=None):
        super().__init__(model, int(model.S.sum()))
        D = np.zeros(model.S.T.shape) if model.D is None else model.D
        self.matrices = exact or [rational(M) for M in (model.A, model.B, model.C, D)]
        self.floats = [M.astype(float) for M in self.matrices]

    def deltas(self, drifts):
        found = np.zeros((*drifts.shape[:-1], *self.model.S.shape))
        found[..., self.model.S] = drifts
        return found

    def exact(self, drift):
        return closed_loop(*self.matrices, rational(self.deltas(drift)))

    def rough(self, drifts):
        (A, B, C, D), deltas = self.floats, self.deltas(drifts)
        K = np.linalg.pinv(np.eye(B.shape[1]) - deltas @ D) @ deltas if D.any() else deltas
        return A - np.eye(len(A)) * bool(self.model.dt) + B @ K @ C


def state_space(build):
    """The cases of a function that gives A, B, C and perhaps dt. Half of them get states of unlike units."""

    def case(rng, feedthrough):
        A, B, C, *dt = build(rng)
        units = decades(rng, -4, 4, len(A)) if rng.random() < 0.5 else np.ones(len(A))
        S = rng.random((B.shape[1], len(C))) < 0.7
        S[0, 0] = True
        G = C @ np.linalg.lstsq(A - np.eye(len(A)) * bool(dt), B, rcond=0)[0]
        D = rng.standard_normal(G.shape) * decades(rng, -1, 1) * (abs(G).max() or 1) * feedthrough
        A, B, C = A * (units / units[:, None]), B / units[:, None], C * units
        return Matrices(sr.System(A, B, C, S, D=D, dt=dt[0] if dt else 0))

    return case


def descriptor(rng, feedthrough):
    """Lightly damped or fast modes with two algebraic equations, all mixed by matrices of small integers."""
    count = rng.integers(1, 3)
    n, A = 2 * count, modes(decades(rng, -2, 2, count), decades(rng, -4, 0, count))
    X, Y, Z = (rng.standard_normal(shape) for shape in ((n, 2), (2, n), (2, 2)))
    A, B, C = with_ports(rng, np.block([[A + X @ np.linalg.solve(Z, Y), X], [Y, Z]]))
    B[n:] *= feedthrough
    left, right = (
        (np.eye(n + 2) + np.tril(rng.integers(-1, 2, A.shape), -1))
        @ np.eye(n + 2)[rng.permutation(n + 2)]
        * 2.0 ** rng.integers(-20, 20, (n + 2, 1))
        for _ in range(2)
    )
    model = sr.System(left @ A @ right.T, left @ B, C @ right.T, E=left[:, :n] @ right.T[:n])
    A, B = (solve(rational(left), rational(M)) for M in (model.A, model.B))
    A, C = (solve(rational(right), rational(M).T).T for M in (A, model.C))
    M = np.block([[A, B], [C, rational(np.zeros(model.S.T.shape))]])
    algebraic = [n, n + 1]
    M = M - M[:, algebraic] @ solve(A[n:, n:], M[algebraic])
    return Matrices(model, [M[:n, :n], M[:n, n + 2 :], M[n + 2 :, :n], M[n + 2 :, n + 2 :]])


def drive(m1, m2, k, c, lag, kp, ki):
    """A motor turns a load through a shaft, under PI control of the motor's or the load's speed."""
    return [
        [0, 1, -1, 0, 0],
        [-k / m1, -c / m1, c / m1, 1 / m1, 0],
        [k / m2, c / m2, -c / m2, 0, 0],
        [0, -kp / lag, 0, -1 / lag, ki / lag],
        [0, -1, 0, 0, 0],
    ]


def servo(m1, m2, k, c, lag, kp, ki):
    """A mass on a spring under PI control, through a lag. The second mass is a payload."""
    m = m1 + m2
    return [[0, 1, 0, 0], [-k / m, -c / m, 1 / m, 0], [-kp / lag, 0, -1 / lag, ki / lag], [-1, 0, 0, 0]]


class Parametric(Case):
    """A drive or a servo in arbitrary units, with two to four tolerances, some of them uneven."""

    def __init__(self, rng, feedthrough=False):
        m, w, function = decades(rng, -4, 4), decades(rng, -2, 4), (drive, servo)[rng.integers(2)]
        c = m * w * decades(rng, -4, 0)
        kp = m * w * decades(rng, -1, 0.5) if function is drive else c * w * decades(rng, -1, 0.3)
        lag, ki = (
            decades(rng, -6, -0.5) / w,
            (kp if function is drive else c * w) * w * decades(rng, -3, -0.5),
        )
        self.nominal = {
            "m1": m,
            "m2": m * decades(rng, -1, 0),
            "k": m * w * w,
            "c": c,
            "lag": lag,
            "kp": kp,
            "ki": ki,
        }
        self.ranges = {}
        for name in rng.choice(list(self.nominal), rng.integers(2, 5), replace=False).tolist():
            below, above = rng.uniform(0.05, 0.6, 2) if rng.random() < 0.5 else [rng.uniform(0.05, 0.6)] * 2
            self.ranges[name] = self.nominal[name] * (1 - below), self.nominal[name] * (1 + above)
        uncertain = {name: sr.Parameter(self.nominal[name], range=ends) for name, ends in self.ranges.items()}
        super().__init__(sr.ParametricSystem(function, self.nominal | uncertain), len(uncertain))
        self.options["norm"] = "max"

    def drift_of(self, result):
        return result.delta

    def matrix(self, drift, number):
        values = {name: number(value) for name, value in self.nominal.items()}
        for name, theta in zip(self.model.parameters, drift, strict=True):
            values[name] += abs(number(theta)) * (number(self.ranges[name][int(theta > 0)]) - values[name])
        return self.model.function(**values)

    def exact(self, drift):
        return rational(self.matrix(drift, Fraction))

    def rough(self, drifts):
        return np.array([self.matrix(drift, np.float64) for drift in drifts], float)


class Chain(Case):
    """q'' + D q' + K q = 0 for 360 to 500 masses in a row, kept sparse, with one uncertain damper.

    K and D are positive definite, so it is stable. The judge finds a pole by the secant method in 40 digits.
    """

    def __init__(self, rng, feedthrough=False):
        n = rng.integers(360, 500)
        springs, self.node = decades(rng, 0, 5) * decades(rng, 0, rng.uniform(0, 0.3), n + 1), rng.integers(n)
        K = sp.diags_array([-springs[1:-1], springs[1:] + springs[:-1], -springs[1:-1]], offsets=[-1, 0, 1])
        speed = math.sqrt(springs[0])
        D = speed * decades(rng, -5, -2) * sp.eye_array(n) + decades(rng, -5, -2) / speed * K
        self.bands, self.top = [M.diagonal(k) for k in (0, 1) for M in (K, D)], 2 * math.sqrt(springs.max())
        A, port = sp.block_array([[None, sp.eye_array(n)], [-K, -D]]).tocsr(), np.eye(1, 2 * n, n + self.node)
        super().__init__(sr.System(A, port.T, port), 1)

    def impedance(self, s):
        """Force over speed at the damper, as a continued fraction from each end. A pole is where it is Δ."""
        k, d, k_next, d_next = (band.tolist() for band in self.bands)
        total = s * s + s * d[self.node] + k[self.node]
        for masses, link in ((range(self.node), 0), (range(len(k) - 1, self.node, -1), -1)):
            load = 0
            for i in masses:
                load = (s * d_next[i + link] + k_next[i + link]) ** 2 / (s * s + s * d[i] + k[i] - load)
            total = total - load
        return total / s

    def is_stable(self, drift, frequency=None):
        """Whether the pole nearest to this frequency is."""
        if not drift.any():
            return True
        try:
            return self.pole(drift[0], mpmath.mpc(0, frequency)).real < 0
        except ValueError:  # it is too far from the axis, so follow it from the gain that puts it there
            pole = mpmath.mpc(0, frequency)
            for gain in np.linspace(self.impedance(1j * frequency).real, drift[0], 40):
                pole = self.pole(gain, pole)
            return pole.real < 0

    def pole(self, gain, near):
        with mpmath.workdps(40):
            return mpmath.findroot(
                lambda s: self.impedance(s) - gain, (near, near + 1e-9 * abs(near)), tol=1e-40
            )

    def is_marginal(self, rng):
        return False

    def planted(self, rng):
        grid = np.linspace(1e-4, 1, 8000) * self.top
        parts = self.impedance(1j * grid).imag
        turns = np.flatnonzero((parts[:-1] < 0) & (parts[1:] > 0))
        low, high = grid[turns], grid[turns + 1]
        for _ in range(25):
            below = self.impedance(1j * (middle := (low + high) / 2)).imag < 0
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        if not len(values := self.impedance(1j * low).real):
            return None
        drift = 1.001 * values[[values.argmin()]]
        return None if self.is_stable(drift, low[values.argmin()]) else drift


KINDS = {
    "stiff": state_space(stiff),
    "lightly damped": state_space(lightly_damped),
    "fast-sampled": state_space(fast_sampled),
    "defective": state_space(defective),
    "cascaded": state_space(cascaded),
    "companion": state_space(companion),
    "descriptor": descriptor,
    "parametric": Parametric,
    "sparse mechanical": Chain,
}
