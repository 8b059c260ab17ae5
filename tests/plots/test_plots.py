"""What the pictures draw is compared with eigenvalues and regions computed here."""

import subprocess
import sys
from dataclasses import replace
from io import BytesIO

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.path import Path

import stabrad as sr
from stabrad import plots

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::stabrad.StabradWarning")


@pytest.fixture
def ax():
    return Figure(layout="constrained").subplots()


def drawn(ax, label):
    """The points of the line whose label starts so, as complex numbers."""
    (line,) = (line for line in ax.lines if line.get_label().startswith(label))
    return line.get_xydata() @ [1, 1j]


def words(ax):
    ax.figure.savefig(BytesIO(), dpi=20)  # a label that matplotlib cannot draw fails here
    return " ".join([ax.get_title(), *ax.get_legend_handles_labels()[1]])


def spectrum(system, delta):
    return np.linalg.eigvals(system.A + system.B @ delta @ system.C)


def same_points(a, b):
    distances = abs(a[:, None] - b)
    return len(a) == len(b) and max(distances.min(axis=0).max(), distances.min(axis=1).max()) < 1e-6


def on_screen(ax, points):
    """Where points fall in the axes, from 0 to 1 each way."""
    return (ax.transScale + ax.transLimits).transform(np.column_stack([points.real, points.imag]))


def test_every_result_plots_itself_with_labelled_axes():
    system = sr.examples.kp_diagonal()
    results = {
        "true radius proven in": sr.stability_radius(system),
        "upper bound": sr.stability_radius(system, "sla"),
        "estimate, not a bound": sr.stability_radius(system, "la"),
        "worst found by grid": sr.worst_abscissa(system, [0.1, 0.2], "grid"),
        "LA's estimate": sr.worst_abscissa(system, 0.3, "la"),
        "estimates, not bounds": sr.sensitivities(system),
        "target 0.6 met": sr.redesign(system, 0.6),
        "target 0.7 NOT met": sr.redesign(system, 0.7, "la"),
        "LA: NOT met": sr.tradeoff(system, [0.7, 0.8], "la"),
    }
    for claim, result in results.items():
        ax = Figure().subplots()
        assert result.plot(ax=ax) is ax and ax.get_xlabel() and ax.get_ylabel()
        assert claim in words(ax)


@settings(max_examples=10)
@given(st.integers(0, 999), st.sampled_from([0, 0.1]))
def test_the_ends_are_the_perturbed_eigenvalues_and_are_in_view(seed, dt):
    system = sr.examples.random_system(4, 2, 2, dt=dt, seed=seed)
    result = sr.stability_radius(system)
    ax = plots.plot_radius(result, Figure().subplots())
    values = spectrum(system, result.delta)
    if "frequency" in ax.get_ylabel():
        values = (
            abs(values) - 1 + 1j * abs(np.angle(values)) / dt if dt else values.real + 1j * abs(values.imag)
        )
    assert same_points(drawn(ax, "under"), values)
    assert (abs(on_screen(ax, values) - 0.5) < 0.5).all()


def test_a_path_turns_the_corner_where_two_eigenvalues_meet(ax):
    # A weakening spring: the pair slides down Re = -0.5, meets, and parts along the real axis.
    plots.plot_radius(sr.stability_radius(sr.System([[0, 1], [-4, -1]], B=[0, 1], C=[1, 0])), ax)
    (path,) = (line.get_xydata() @ [1, 1j] for line in ax.lines if np.isnan(line.get_xydata()).any())
    middles = (path[1:] + path[:-1]) / 2
    assert np.nanmax(np.minimum(abs(middles.real + 0.5), abs(middles.imag))) < 0.02


def test_the_prediction_is_first_order_and_the_cloud_has_the_norm(ax):
    system = sr.examples.kp_full()
    worst = sr.worst_abscissa(system, 0.3)
    plots.plot_eigenvalues(worst, ax)
    start, nudged = (np.sort_complex(spectrum(system, t * worst.delta) * 1j) / 1j for t in (0, 1e-5))
    assert np.allclose(np.sort_complex(drawn(ax, "LA") * 1j) / 1j, start + (nudged - start) / 1e-5, atol=1e-3)
    scalar = plots.plot_eigenvalues(sr.worst_abscissa(sr.System([[-1.0]]), 0.25), Figure().subplots())
    assert set(drawn(scalar, "random").round(9)) == {-1.25, -0.75}


@pytest.mark.parametrize("dt", [0, 1e-6])
def test_every_mode_of_a_stiff_system_can_be_told_apart(ax, dt):
    rates = -(100.0 ** np.arange(-2, 4))
    system = sr.System(np.diag(np.exp(dt * rates) if dt else rates), dt=dt)
    plots.plot_radius(sr.stability_radius(system, "la"), ax)
    across = np.sort(on_screen(ax, np.append(drawn(ax, "nominal"), 0))[:, 0])
    assert np.diff(across).min() > 0.05 and across[0] > 0 and across[-1] < 1


def test_each_method_keeps_its_colour_and_a_wild_estimate_flattens_nothing(ax):
    system = sr.examples.case_ii()
    curves = [sr.worst_abscissa(system, [3, 0, 1.5], method) for method in plots.COLORS]
    curves[1] = replace(curves[1], value=1e9 * curves[1].gamma)
    plots.plot_abscissa(curves, ax, radii=sr.stability_radius(system))
    assert [to_hex(line.get_color()).upper() for line in ax.lines[:4]] == list(plots.COLORS.values())
    assert drawn(ax, "worst found by search").real.tolist() == [0, 1.5, 3]
    assert np.ptp(on_screen(ax, drawn(ax, "worst found by search"))[:, 1]) > 0.5
    assert drawn(ax, "search reaches") == pytest.approx([2.2236], abs=1e-4)


@pytest.mark.parametrize(
    "system", [sr.examples.case_ii(), sr.examples.random_system(6, 2, 2, np.eye(2), dt=1, seed=2)]
)
def test_the_region_agrees_with_brute_force_and_touches_the_ball(ax, system):
    result = sr.stability_radius(system)
    plots.plot_region(result, ax)
    edge = np.vstack(outlines(ax.collections[1]))
    assert np.linalg.norm(edge, axis=1).min() == pytest.approx(result.value, rel=5e-3)
    points = np.random.default_rng(0).uniform(*ax.get_xlim(), (300, 2))
    values = np.array([spectrum(system, np.diag(point)) for point in points])
    unstable = (abs(values) - 1 if system.dt else values.real).max(axis=1) > 0
    assert unstable.any() and np.count_nonzero(unstable != is_shaded(ax, points)) <= 1


def test_the_ball_stays_inside_a_steep_edge(ax, compleib):
    result = sr.stability_radius(compleib("CDP"))
    edge = np.vstack(outlines(plots.plot_region(result, ax, progress=False).collections[1]))
    assert np.linalg.norm(edge, axis=1).min() == pytest.approx(result.value, rel=0.02)


def outlines(contours):
    path = contours.get_paths()[0]
    return np.split(path.vertices, np.flatnonzero(path.codes == Path.MOVETO)[1:])


def is_shaded(ax, points):
    return sum(Path(outline).contains_points(points) for outline in outlines(ax.collections[0])) % 2 == 1


def test_a_slice_is_in_the_parameters_own_units_and_agrees_with_routh(ax):
    uneven, held = sr.Parameter(3, range=(2, 3.5), unit="1/s"), sr.Parameter(2, percent=50)
    ranges = {"a": uneven, "c": held, "b": sr.Parameter(2, plus_minus=0.5)}
    result = sr.stability_radius(sr.ParametricSystem(lambda a, b, c: [1, a, b, c], ranges))
    plots.plot_region(result, ax, over=("b", "a"), others={"c": 3})
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("b", "a (1/s)")
    points = np.random.default_rng(0).uniform(*zip(ax.get_xlim(), ax.get_ylim(), strict=True), (300, 2))
    unstable = points.prod(axis=1) < 3
    assert unstable.any() and np.count_nonzero(unstable != is_shaded(ax, points)) <= 2
    box = drawn(ax, "the tolerances")
    assert np.allclose([box.real.min(), box.real.max(), box.imag.min(), box.imag.max()], [1.5, 2.5, 2, 3.5])


def test_named_entries_stand_in_a_and_agree_in_every_picture():
    A = np.array([[0, 1, 0], [0, 0, 1], [-2, -3, -4.0]])
    system = sr.System.from_entries(A, {"gain": (2, 0), "spring": (2, 1), "damping": (2, 2)}, relative=True)
    result = sr.stability_radius(system)
    percents = 100 * (system.B @ result.delta)[2] / A[2]
    cells = plots.plot_delta(result, Figure().subplots()).collections[0].get_array()
    assert cells.mask[:2].all() and np.allclose(cells[2], percents) and percents[2] < 0
    bars = [text.get_text() for text in plots.plot_ranking(result, Figure().subplots()).texts]
    assert any(text.startswith(f"−{-percents[2]:.3g}%") for text in bars)
    region = plots.plot_region(result, Figure().subplots(), over=("gain", "damping"))
    assert region.get_ylabel() == "change of damping (%)"
    assert np.allclose(region.lines[-1].get_xydata(), percents[[0, 2]])


@pytest.mark.parametrize("dt", [0, 0.3])
def test_the_limit_of_decay_and_damping_is_drawn_where_it_is(ax, dt):
    A = np.array([[-1, 1.5], [-1.5, -1]])
    system = sr.System(scipy.linalg.expm(dt * A) if dt else A, dt=dt)
    plots.plot_radius(sr.stability_radius(system, decay=0.4, damping=0.3), ax)
    for points in (drawn(ax, "limit: decay 0.4, damping 0.3"), drawn(ax, "under")):
        s = np.log(points) / dt if dt else points
        beyond = np.maximum(s.real + 0.4, s.real + 0.3 * abs(s))
        assert abs(beyond if len(s) > 2 else beyond.max()).max() < 1e-6


def test_a_pole_through_infinity_is_drawn_just_before(ax):
    lag = sr.ParametricSystem(lambda tau: [tau, 1], {"tau": sr.Parameter(1, percent=50)})
    plots.plot_radius(sr.stability_radius(lag), ax)
    assert drawn(ax, "at 99%").real == pytest.approx([-100], rel=1e-4) and words(ax)


def test_a_radius_of_a_pair_names_its_kind():
    result = sr.detectability_radius([[1.0, 0], [0, -1]], [[0.5, 1]])
    for plot in (plots.plot_delta, plots.plot_ranking):
        assert plot(result, Figure().subplots()).get_title().startswith("Detectability radius")


@pytest.mark.parametrize("gain", [5, 9])  # the second is unstable
def test_a_tuning_is_drawn_from_its_old_gains_to_its_new(ax, gain):
    model = sr.ParametricSystem(lambda a, k: [1, a, 2, k], {"a": sr.Parameter(3, percent=10), "k": gain})
    design = sr.redesign(model, 5, tune={"k": (1, 10)})
    design.plot(ax)
    for label, k in (("before", gain), ("after", design.values["k"])):
        assert np.allclose(np.sort(drawn(ax, label).real), np.sort(np.roots([1, 3, 2, k]).real))
    bars = plots.plot_delta(design, Figure().subplots()).patches
    assert bars[0].get_width() == pytest.approx(100 * (3 / gain - 1), rel=1e-3)
    assert words(plots.plot_ranking(design, Figure().subplots()))


def test_names_stay_text():
    names = [r"$\nonsense$", "a\nb" * 50]
    system = sr.System([[-1, 2], [0, -3]], S=[[1, 0], [1, 0]], states=names)
    named = sr.System.from_entries(system.A, {names[0]: (0, 0), names[1]: (0, 1)}, relative=True)
    for plot in (plots.plot_delta, plots.plot_ranking, plots.plot_region):
        for result in map(sr.stability_radius, (system, named)):
            ax = plot(result, Figure(layout="constrained").subplots())
            assert words(ax)
            labels = [ax.get_xlabel(), *(label.get_text() for label in [*ax.get_yticklabels(), *ax.texts])]
            assert any("nonsense" in label for label in labels)


@pytest.mark.parametrize("S", [[[1, 1], [0, 0]], [[0, 0], [0, 0]]])
def test_an_infinite_radius_is_drawn_without_a_perturbation(S):
    result = sr.stability_radius(sr.examples.example_1().replace(S=S))
    for plot in (plots.plot_radius, plots.plot_delta, plots.plot_ranking):
        assert "∞" in words(plot(result, Figure().subplots()))
    ax = plots.plot_sensitivities(sr.sensitivities(result.system), Figure().subplots())
    assert [text.get_text() for text in ax.texts] == ["does not respond"]


def test_a_large_sparse_system_says_what_is_left_out(ax):
    n = 1200
    A = sp.diags_array(
        [np.ones(n - 1), -2.1 - np.arange(n) / 10, np.ones(n - 1)], offsets=[-1, 0, 1], format="csr"
    )
    result = sr.stability_radius(sr.System(A, S=A != 0), "la")
    assert "modes near the boundary" in words(plots.plot_radius(result, ax))
    heat = plots.plot_delta(result, Figure().subplots())
    assert "3,000 largest" in heat.get_xlabel()
    assert abs(heat.collections[0].get_array()).max() == abs(result.delta).max()


def test_bad_input_is_refused_in_words(ax):
    full = sr.stability_radius(sr.examples.kp_full(), "la")
    curve = sr.worst_abscissa(full.system, [0.1, 0.2], "la")
    for call, message in [
        (lambda: plots.plot_radius(full.system, ax), "type Radius, not System"),
        (lambda: plots.plot_radius(full, [ax]), "one matplotlib Axes"),
        (lambda: plots.plot_region(sr.stability_radius(sr.System([[-1]])), ax), "two uncertain quantities"),
        (lambda: plots.plot_region(full, ax, over=[(0, 0), (0, 0)]), "two different"),
        (lambda: plots.plot_region(full, ax, over=["m", "k"]), "not a single uncertain quantity"),
        (lambda: plots.plot_region([full, replace(full, decay=0.1)], ax), "differ"),
        (lambda: plots.plot_region([], ax), "empty"),
        (lambda: plots.plot_abscissa([], ax), "empty"),
        (lambda: plots.plot_eigenvalues(curve, ax), "several norms"),
        (lambda: plots.plot_delta(curve, ax), "several perturbations"),
        (lambda: plots.plot_tradeoff(full, ax), "type Tradeoff"),
    ]:
        with pytest.raises(sr.InputError, match=message):
            call()
    assert not ax.has_data()


def test_pyplot_is_needed_only_without_axes():
    script = """
import sys, stabrad as sr
explorer = sr.explore(sr.System([[-1.0]]), progress=False)
assert explorer.abscissa and "matplotlib.pyplot" not in sys.modules
import matplotlib
matplotlib.use("agg")
ax = explorer.radius.plot()
assert sys.modules["matplotlib.pyplot"].get_fignums() == [ax.figure.number]
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=300)
    assert run.returncode == 0, run.stderr
