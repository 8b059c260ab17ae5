"""Every cell of the manual's table of what goes together: it gives the right answer, or is refused by name.

All the models are forms of one oscillator whose damping has two free entries. Only their sum matters, so
the true radius is found here by bisection on that sum.
"""

import math
import re
from functools import cache
from pathlib import Path

import nbformat
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from scipy.optimize import brentq

import stabrad as sr

GUIDE = Path(__file__).resolve().parents[1] / "nbs" / "guides" / "what_goes_together.ipynb"
A, B, C = np.array([[0, 1], [-4, -0.8]]), np.array([[0.0], [1]]), np.array([[0.0, 1], [0, 1]])
DT, FEEDTHROUGH, SPARSE_STATES = 0.1, 0.25, 2100
SAMPLED = scipy.linalg.expm(DT * A)
REGIONS = [{}, {"decay": 0.1}, {"damping": 0.08}, {"decay": 0.2, "damping": 0.05}]
TUNE = {"tune": {"c": (0.5, 2)}}


def large(with_mass):
    """The oscillator among fast modes, mixed by rotations so that it cannot be split off."""
    n, turn = SPARSE_STATES, sp.coo_array([[0.8, 0.6], [-0.6, 0.8]])
    Q = sp.block_diag([turn] * (n // 2)) @ sp.block_diag([[[1]], *[turn] * (n // 2 - 1), [[1]]])
    M = sp.block_diag([A, sp.diags_array(-5.0 - np.arange(n - 2) ** 1.5)])
    E = sp.diags_array([1.0, 4, 1], offsets=[-1, 0, 1], shape=(n, n)) if with_mass else sp.eye_array(n)
    ports = E @ Q @ sp.eye_array(n, 2) @ B, C @ sp.eye_array(2, n) @ Q.T
    return sr.System(sp.csr_array(E @ Q @ M @ Q.T), *ports, E=sp.csr_array(E) if with_mass else None)


def descriptor():
    """The spring's force is an algebraic variable."""
    M = [[0, 1, 0], [0, -0.8, -1], [4, 0, -1]]
    return sr.System(M, [0, 1, 0], [[0, 1, 0]] * 2, E=np.diag([1, 1, 0]))


def parametric(through):
    drifts = {"p": sr.Parameter(0, plus_minus=1), "q": sr.Parameter(0, plus_minus=1), "c": 0.8}
    return sr.ParametricSystem(lambda p, q, c: [[0, 1], [-4, through(p + q) - c]], drifts)


MODELS = {
    "Matrices": lambda: sr.System(A, B, C),
    "Sampled": lambda: sr.System(SAMPLED, DT * B, C, dt=DT),
    "With D": lambda: sr.System(A, B, C, D=np.full((2, 1), FEEDTHROUGH)),
    "Singular E": descriptor,
    "Large sparse": lambda: large(False),
    "Large sparse E": lambda: large(True),
    "Rational function": lambda: parametric(lambda x: x),
    "Any function": lambda: parametric(lambda x: math.asinh(math.sinh(x))),
}


COLUMNS = {
    "Matrices": ["Matrices", "Sampled", "With D", "Singular E"],
    "Large sparse": ["Large sparse", "Large sparse E"],
    "Rational function": ["Rational function"],
    "Other function": ["Any function"],
}


def margin(model, total, region):
    """How far the worst pole is outside the region, where the two entries add up to `total`."""
    total /= 1 - FEEDTHROUGH * total * (model == "With D")
    change = total * np.diag([0, 1])
    sampled = np.log(np.linalg.eigvals(SAMPLED + DT * change) + 0j) / DT
    s = sampled if model == "Sampled" else np.linalg.eigvals(A + change)
    return (s.real + np.maximum(region.get("decay", 0), region.get("damping", 0) * abs(s))).max()


def steps(method, true):
    return {"beta": true / 2} if method == "sla" else {}


def radius(system, true, question, method="search", **options):
    result = sr.stability_radius(system, method, **question, **options, **steps(method, true))
    assert result.value == pytest.approx(true, rel={"la": 0.3, "sla": 1e-3, "search": 1e-6}[method])
    assert result.lower <= true * (1 + 1e-9) and result.norm == question["norm"]
    return result


def proof(system, true, question):
    result = radius(system, true, question, gap=0.01, time_limit=600)
    if "Nothing is proven" in result.message:
        raise sr.InputError(result.message)  # the search's answer comes with the reason
    assert result.lower >= 0.989 * true


def abscissa(system, true, question, method):
    below, above = sr.worst_abscissa(
        system, [0.6 * true, 1.4 * true], method, **question, **steps(method, true)
    ).value
    assert below < 0 < above


def sensitivities(system, true, question):
    assert sr.sensitivities(system, **question).radii.min() == pytest.approx(true, rel=0.3)


def unstructured(system, true, question, function):
    """These two have their own norm, the largest singular value, which for one row is the Frobenius norm."""
    value = function(system, **{key: value for key, value in question.items() if key != "norm"})
    assert 0.8 < value / true / {"fro": 1, "max": math.sqrt(2)}[question["norm"]] <= 1 + 1e-6


def design(system, true, question, method="search", **options):
    found = sr.redesign(system, 1.4 * true, method, **question, **options, **steps(method, true))
    checked = sr.stability_radius(found.system, **question).value
    assert found.radius.value == pytest.approx(checked, rel=1e-4) and checked > true
    assert found.target_met or method in ("la", "sla")


METHODS = {
    "Radius by search": radius,
    "Radius by LA or SLA": lambda *asked: [radius(*asked, method) for method in ("la", "sla")],
    "Proof to a gap": proof,
    "Worst abscissa by search, LA or SLA": lambda *asked: [
        abscissa(*asked, method) for method in ("search", "la", "sla")
    ],
    "Worst abscissa on a grid": lambda *asked: abscissa(*asked, "grid"),
    "Sensitivities of the poles": sensitivities,
    "Complex radius": lambda *asked: unstructured(*asked, sr.complex_radius),
    "Real radius in the 2-norm": lambda *asked: unstructured(*asked, sr.real_radius_2norm),
    "Redesign by search": design,
    "Redesign by LA": lambda *asked: design(*asked, "la"),
    "Redesign by SLA": lambda *asked: design(*asked, "sla"),
    "Convex redesign": lambda *asked: design(*asked, "convex"),
    "Tuning": lambda *asked: design(*asked, **TUNE),
}


@cache
def built(model):
    return MODELS[model]()


def try_cell(method, model, norm, region):
    total = brentq(lambda total: margin(model, total, region), 0, 1.5)
    METHODS[method](built(model), total / {"fro": math.sqrt(2), "max": 2}[norm], {"norm": norm, **region})


def cells():
    """The question, the model and the manual's entry."""
    text = "\n".join(cell.source for cell in nbformat.read(GUIDE, as_version=4).cells)
    head, *rows = (line.strip("| ").split(" | ") for line in text.splitlines() if line.startswith("| "))
    assert head[2:] == list(COLUMNS) and [row[0] for row in rows] == list(METHODS)
    for question, _, *entries in rows:
        for models, entry in zip(COLUMNS.values(), entries, strict=True):
            yield from ((question, model, entry) for model in models)


@pytest.mark.filterwarnings("ignore::stabrad.StabradWarning")
@pytest.mark.parametrize(("method", "model", "entry"), list(cells()))
def test_a_cell_works_or_is_refused_by_name(method, model, entry):
    questions = [(norm, region) for norm in ("fro", "max") for region in REGIONS]
    for norm, region in questions[::7] if model.startswith("Large") else questions:  # the two extremes
        asked = {norm, *region, *["D"] * (model == "With D")}
        excluded = asked & set(re.findall("`(.*?)`", entry))
        if entry == "no" or excluded:
            cause = "|".join(excluded) or "sparse|states|ParametricSystem|function|damping"
            with pytest.raises(sr.InputError, match=cause):
                try_cell(method, model, norm, region)
        else:
            try_cell(method, model, norm, region)
