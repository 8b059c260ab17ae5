"""What results say about tolerances, against closed forms, published margins and finite differences."""

import json
import math
import pickle

import numpy as np
import pytest

import stabrad as sr
from stabrad import Parameter, ParametricSystem
from stabrad.results import to_json

FOREVER = 1e6
UNEVEN = {
    "a": Parameter(2, range=(1.8, 3)),
    "b": Parameter(3, range=(2.5, 3.1)),
    "c": Parameter(2, percent=25),
}


def cubic(a, b, c):
    return [1, a, b, c]


def widened(model, name, factor):
    p = model.parameters[name]
    ends = [p.nominal + factor * (end - p.nominal) for end in (p.low, p.high)]
    return model.replace(**{name: Parameter(p.nominal, range=ends)})


def test_routh_gives_the_margin_of_a_cubic():
    result = sr.stability_radius(ParametricSystem(cubic, UNEVEN), time_limit=FOREVER)
    margin = np.roots(np.polysub(np.polymul([-0.2, 2], [-0.5, 3]), [0.5, 2])).min()  # a b = c
    assert result.value == pytest.approx(margin, rel=1e-7) and result.robust
    assert result.values == pytest.approx(
        {"a": 2 - 0.2 * margin, "b": 3 - 0.5 * margin, "c": 2 + 0.5 * margin}
    )
    assert {entry.name: entry.value for entry in result.ranking()} == pytest.approx(result.values)
    assert result.frequency == pytest.approx(math.sqrt(result.values["b"]))


@pytest.mark.parametrize(
    ("example", "low", "high"),  # the two carts' bracket is that of MathWorks' manual
    [("servo", 2.7246, 2.7247), ("two_cart", 2.8803, 2.8864), ("aircraft", 5.428, 5.429)],
)
def test_the_examples(example, low, high):
    result = sr.stability_radius(sr.examples.by_name(example), time_limit=FOREVER)
    assert low < result.value < high and result.verdict.startswith(
        "Stable for all values within tolerance (proven)"
    )


MODELS = {
    "servo": sr.examples.servo,
    "uneven": lambda: ParametricSystem(cubic, UNEVEN),
    "interior": lambda: ParametricSystem(lambda a, b, c: [1, a - 1 + (b - 2.9) ** 2 - c / 4], UNEVEN),
    "through infinity": lambda: ParametricSystem(lambda a, b, c: [a - b / 2, 1 + c * c], UNEVEN),
}


@pytest.mark.parametrize("options", [{}, {"norm": "fro"}, {"damping": 0.05}])
@pytest.mark.parametrize("name", MODELS)
def test_shares_are_the_sensitivities_of_the_margin(name, options):
    model, step = MODELS[name](), 1e-3
    result = sr.stability_radius(model, **options)
    for entry in result.ranking():
        wider = sr.stability_radius(widened(model, entry.name, 1 + step), **options)
        assert entry.share == pytest.approx((1 - wider.value / result.value) / step, abs=5e-3)
    assert f"The tolerance of {result.ranking()[0].name} limits the margin most" in str(result)


def test_a_verdict_of_no():
    result = sr.stability_radius(widened(ParametricSystem(cubic, UNEVEN), "c", 8))
    assert result.robust is False and result.verdict.startswith("NOT stable for some values")


def test_a_function_that_ends_is_not_called_unstable():
    model = ParametricSystem(lambda k: [1, 1 + math.sqrt(k)], {"k": Parameter(1, percent=50)})
    result = sr.stability_radius(model)
    assert result.value == pytest.approx(2) and result.robust is None and "function fails" in str(result)


def test_json_is_strict_and_names_stay_text():
    model = ParametricSystem(lambda tau: -1 / tau, {"tau": Parameter(1, percent=25, unit="<b>s")})
    result = sr.stability_radius(model)
    stored = json.loads(to_json(result), parse_constant=pytest.fail)
    assert stored["frequency"] == "Infinity" and stored["values"]["tau"] == pytest.approx(0, abs=1e-9)
    assert "<b>" not in result._repr_html_() and "tau = 0 <b>s (-100%)" in str(result)


def test_results_cross_processes():
    models = [
        ParametricSystem(lambda k, k0=k0: [1, k0 + k], {"k": Parameter(0, plus_minus=1)}) for k0 in (2, 3)
    ]
    assert [result.values["k"] for result in sr.batch(models, n_jobs=2)] == pytest.approx([-2, -3])
    result = sr.stability_radius(sr.examples.servo(), "sla")
    assert str(pickle.loads(pickle.dumps(result))) == str(result)  # noqa: S301


def test_a_radius_of_zero_does_not_blame_a_stable_model():
    improper = sr.System([[0, 1], [1, 0]], [0, -1], [0, 1], E=[[1, 0], [0, 0]])
    text = str(sr.stability_radius(improper))
    assert "arbitrarily small" in text and "nominal model is" not in text
