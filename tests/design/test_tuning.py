"""Tuning, and the redesign of a System in other norms and regions, against closed forms and brute force."""

import itertools
import json
import math

import numpy as np
import pytest

import stabrad as sr

FOREVER = 1e6  # seconds, for a proof that must close
OSCILLATOR = sr.System([[0, 1], [-4, -0.2]], B=[0, 1], C=[0, 1])


def lags(k):
    """(s + 1)^3 + g k is stable for -1 < g k < 8, so the margin is 5 min(8 / k - 1, 1 + 1 / k)."""
    return sr.ParametricSystem(lambda g, k: [1, 3, 3, 1 + g * k], {"g": sr.Parameter(1, percent=20), "k": k})


def pi_loop(a, b, kp, ki):
    """s^3 + a s^2 + b kp s + b ki is stable for 0 < ki < a kp."""
    return [1, a, b * kp, b * ki]


PI = sr.ParametricSystem(
    pi_loop, {"a": sr.Parameter(2, plus_minus=0.5), "b": sr.Parameter(1, percent=10), "kp": 1.0, "ki": 1.5}
)


@pytest.mark.parametrize("start", [7, 8, 11, 0.5 + 12])  # stable, marginal, unstable, beyond its limit
def test_one_gain_from_any_start(start):
    design = sr.redesign(lags(start), 3, tune={"k": (1, 12)})
    assert design.target_met and design.converged and design.values["k"] == pytest.approx(5, rel=1e-5)
    assert design.cost == pytest.approx((start - 5) / 11, rel=1e-5) and not design.cost_proven
    assert design.system.fixed["k"] == design.values["k"] and (design.before.value == 0) == (start >= 8)
    assert json.loads(sr.results.to_json(design))["values"] == design.values and "k" in design._repr_html_()


@pytest.mark.parametrize("norm", ["max", "fro"])
def test_two_gains_move_in_proportion_to_their_spans(norm):
    """A margin of 2 needs ki <= kp: the distance from that line, in shares of the spans 4 and 2."""
    design = sr.redesign(PI, 2, tune={"kp": (0.5, 4.5), "ki": (0.1, 2.1)}, norm=norm)
    assert design.radius.norm == norm and design.cost == pytest.approx(0.5 / math.hypot(4, 2), rel=1e-5)
    assert design.values == pytest.approx({"kp": 1.4, "ki": 1.4}, rel=1e-4)


def test_gap_proves_the_target_itself():
    design = sr.redesign(PI, 2, tune={"kp": (0.5, 4.5)}, gap=0.01, time_limit=FOREVER)
    assert 2 <= design.radius.lower <= design.radius.value < 2.021 and design.target_proven


def test_a_limit_just_beyond_the_target_still_gives_a_proof():
    design = sr.redesign(lags(7), 3, tune={"k": (4.995, 12)}, gap=0.01, time_limit=FOREVER)
    assert design.values == {"k": 4.995} and design.target_met and design.radius.lower >= 3


def test_a_target_out_of_reach_names_the_limits_that_bind():
    design = sr.redesign(PI, 3.9, tune={"kp": (0.5, 2), "ki": (1, 2)})
    assert not design.target_met and design.radius.value == pytest.approx(3)
    assert (
        design.binding == (("kp", "upper"), ("ki", "lower")) and "kp at its upper limit 2" in design.message
    )


def test_the_widest_margin_between_the_limits():
    """The two ways to fail are equally near at k = 3.5."""
    model = sr.ParametricSystem(
        lambda d, k: [1, 3, 3, 1 + d + k], {"d": sr.Parameter(0, plus_minus=1), "k": 7}
    )
    design = sr.redesign(model, "max", tune={"k": (0, 10)})
    assert design.widest and design.target_met and not design.binding and "No limit binds" in design.message
    assert design.radius.value == pytest.approx(4.5, rel=1e-3)


def test_a_stable_range_far_from_the_start():
    """The pole is at -0.2 - d + (k - 8)^2 (0.02 + (k - 1)^2) / 10, so a descent from k = 1.5 stops at 1."""

    def pole(d, k):
        return [[-0.05 - d + (k - 8) ** 2 * (0.02 + (k - 1) ** 2) / 10]]

    model = sr.ParametricSystem(pole, {"d": sr.Parameter(0, plus_minus=0.01), "k": 1.5})
    design = sr.redesign(model, 2, tune={"k": (0, 10)})
    assert design.target_met and 7.9 < design.values["k"] < 8


def test_a_start_that_overshoots_is_brought_back():
    """The first stable gains have more margin than is asked; so has the limit that is nearest to 7."""
    assert sr.redesign(lags(11), 0.01, tune={"k": (1, 12)}).values["k"] == pytest.approx(8 / 1.002, rel=1e-5)
    design = sr.redesign(lags(7), 1, tune={"k": (1, 4)})
    assert design.values == {"k": 4} and design.converged and not design.message


def test_no_gains_are_stable():
    design = sr.redesign(lags(11), 1, tune={"k": (9, 12)})
    assert not design.target_met and design.radius.value == 0 and design.binding == (("k", "lower"),)
    assert "is not allowed" in design.message


def test_a_region_in_discrete_time():
    model = sr.ParametricSystem(
        lambda a, k: [[a - k]], {"a": sr.Parameter(1, plus_minus=0.1), "k": 0}, dt=0.5
    )
    design = sr.redesign(model, 2, tune={"k": (0, 1)}, decay=1)
    assert design.values["k"] == pytest.approx(1.2 - math.exp(-0.5), rel=1e-5)


def test_a_pole_through_infinity_is_a_constraint():
    model = sr.ParametricSystem(
        lambda m, extra: [m + extra, 1], {"m": sr.Parameter(1, percent=50), "extra": 0}
    )
    assert sr.redesign(model, 3, tune={"extra": (0, 2)}).values["extra"] == pytest.approx(0.5, rel=1e-4)


def test_the_servo_keeps_its_damping_at_every_corner():
    limits = {"kp": (2, 30), "ki": (8, 30), "kd": (0.5, 4)}
    design = sr.redesign(sr.examples.servo(), 2, tune=limits, damping=0.1)
    corners = (design.system.values(2 * np.array(each)) for each in itertools.product((-1, 1), repeat=3))
    poles = np.array([np.linalg.eigvals(design.system.matrix(**values)) for values in corners])
    assert (-poles.real / abs(poles)).min() == pytest.approx(0.1, rel=1e-4)


def test_tradeoff_tunes():
    curve = sr.tradeoff(lags(11), [3, 1, 30], tune={"k": (2, 12)})
    assert curve.met.tolist() == [True, True, False]
    assert [each.values["k"] for each in curve.designs] == pytest.approx([5, 20 / 3, 2], rel=1e-5)


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ({"tune": None}, "redesigned by tuning"),
        ({"tune": ["k"]}, "redesigned by tuning"),
        ({"tune": {"g": (0, 2)}}, "is uncertain"),
        ({"tune": {"K": (0, 2)}}, "Choose from k"),
        *[({"tune": {"k": bad}}, "two finite") for bad in (3, (2, 1), (0, math.inf), ("0", "1"), [[1], 2])],
        ({"limits": 1}, "limits is for a System"),
        ({"method": "convex"}, "cannot tune"),
        ({"target": "most"}, 'or "max"'),
    ],
)
def test_bad_tuning(arguments, cause):
    with pytest.raises(sr.InputError, match=cause):
        sr.redesign(lags(7), **{"target": 3, "tune": {"k": (1, 12)}} | arguments)


@pytest.mark.parametrize("method", ["search", "convex", "la"])
def test_a_system_in_the_max_norm(method):
    """Two entries add to one damping of 0.8."""
    system = sr.System([[0, 1], [-4, -0.8]], [0, 1], [[0, 1], [0, 1]])
    design = sr.redesign(system, 0.7, method, norm="max")
    assert design.target_met and np.allclose(design.delta, -0.3, rtol=1e-3)


@pytest.mark.parametrize("method", ["search", "convex", "la", "sla"])
def test_a_system_with_a_decay_rate(method):
    design = sr.redesign(OSCILLATOR, 1, method, decay=0.05)
    assert design.target_met and design.radius.decay == 0.05 and design.cost == pytest.approx(0.9, rel=1e-2)


def test_a_system_with_a_damping_ratio():
    assert sr.redesign(OSCILLATOR, 1, damping=0.02).cost == pytest.approx(0.88)


@pytest.mark.parametrize("method", ["search", "convex"])
def test_a_feedthrough(method):
    """The pole is at a + d / (1 - d / 4), which for d = 2 needs a = -4."""
    design = sr.redesign(sr.System([[-1.0]], D=[[0.25]]), 2, method)
    assert design.target_met and design.cost == pytest.approx(3, rel=1e-3) and design.system.D == 0.25


def test_a_descriptor_system():
    """2 x' = -x + y and 0 = x - 2 y, so the change must make up 1.5."""
    system = sr.System([[-1, 1], [1, -2]], [1, 0], [1, 0], E=np.diag([2, 0]))
    design = sr.redesign(system, 2)
    assert design.target_met and design.cost == pytest.approx(1.5) and design.system.E is not None


def test_fixed_modes_are_set_aside():
    consensus = sr.System([[-1, 1], [1, -1]], [1, -1], [-1, 1])
    design = sr.redesign(consensus, 3, ignore_fixed_modes=True)
    assert design.target_met and design.cost == pytest.approx(2) and len(design.radius.fixed_modes) == 1
    with pytest.raises(sr.InputError, match="could move a fixed mode"):
        sr.redesign(consensus, 3, B=[1, 0], C=[1, 0], ignore_fixed_modes=True)


def test_the_widest_radius_of_a_system():
    assert sr.redesign(sr.System([[0.8]], dt=1), "max").radius.value == pytest.approx(1, rel=2e-3)


def test_bounds_that_meet_prove_both_the_target_and_the_cost():
    design = sr.redesign(OSCILLATOR, 1, gap=0.01)
    assert design.radius.lower >= 1 and design.cost_proven


@pytest.mark.parametrize(
    "system, arguments, cause",
    [
        (OSCILLATOR, {"tune": {"k": (0, 1)}}, "tune is for a ParametricSystem"),
        *[
            (OSCILLATOR, {"method": each, "damping": 0.01}, "take damping")
            for each in ("la", "sla", "convex")
        ],
        (OSCILLATOR, {"method": "sla", "norm": "max"}, "norm='max'"),
        (sr.System([[-1.0]], D=[[0.25]]), {"method": "sla"}, "feedthrough D"),
    ],
)
def test_an_option_that_cannot_be_honoured_is_refused(system, arguments, cause):
    with pytest.raises(sr.InputError, match=cause):
        sr.redesign(system, 1, **arguments)


@pytest.mark.parametrize("method", ["search", "convex", "la", "sla"])
def test_no_time_claims_nothing(method):
    with pytest.warns(sr.StabradWarning, match="time limit|did not finish"):
        design = sr.redesign(sr.examples.case_ii(), 3, method, time_limit=0)
    assert not design.target_met and not design.converged and "did not finish" in design.message


def test_a_target_met_on_an_unproven_infinity_warns():
    model = sr.ParametricSystem(
        lambda a, k: [[-k - math.sin(a) ** 2]], {"a": sr.Parameter(0.5, plus_minus=0.1), "k": 1}
    )
    with pytest.warns(sr.StabradWarning) as caught:
        design = sr.redesign(model, 2, tune={"k": (0.5, 2)})
    assert any("search found nothing" in str(each.message) for each in caught) and not design.target_proven
