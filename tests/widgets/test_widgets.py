"""The explorer, driven through its controls without a browser."""

import base64
import datetime
import html
import json
import re
import runpy
import socket
import sys

import ipywidgets as w
import matplotlib
import numpy as np
import pytest
from ipywidgets.widgets.widget import _instances

import stabrad as sr
from stabrad import network
from stabrad.widgets import _analysis, _serve

SCALAR = sr.System([[-1.0]])
COUPLED = sr.System(np.diag([-1.0, -2.0]), S=[[0, 1], [1, 0]])  # radius 2; complex radius 1


def visible(widget):
    """The widgets that a user would see."""
    if widget.layout.display != "none":
        yield widget
        children = getattr(widget, "children", ())
        for child in [children[widget.selected_index]] if isinstance(widget, w.Tab) else children:
            yield from visible(child)


def control(explorer, description):
    (found,) = (each for each in visible(explorer) if getattr(each, "description", "") == description)
    return found


def markup(explorer):
    return " ".join(each.value for each in visible(explorer) if isinstance(each, w.HTML))


def text(explorer):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", markup(explorer))).split())


def pictures(explorer):
    return [bytes(each.value) for each in visible(explorer) if isinstance(each, w.Image)]


def entry(explorer, name):
    (found,) = (each for each in visible(explorer) if each.tooltip == name)
    return found


def open_tab(explorer, index):
    next(each for each in visible(explorer) if isinstance(each, w.Tab)).selected_index = index


def paste(explorer, **matrices):
    control(explorer, "Paste matrices").value = True
    for name in "ABCS":
        control(explorer, name).value = matrices.get(name, "")
    control(explorer, "Use these matrices").click()


def upload(explorer, files):
    details = {"type": "", "size": 0, "last_modified": datetime.datetime.now(datetime.UTC)}
    control(explorer, "Upload").value = [
        {"name": name, "content": memoryview(content), **details} for name, content in files.items()
    ]


def explore(*arguments, **options):
    return sr.explore(*arguments, **options, progress=False)


@pytest.fixture(scope="module")
def coupled():
    return explore(COUPLED, "norm")


def test_the_verdict_follows_the_bounds(coupled):
    for index, verdict in [
        (0, "Proven stable"),
        (19, "Proven stable"),
        (21, "No instability found"),
        (39, "No instability found"),
        (40, "Unstable"),
        (60, "Unstable"),
    ]:
        control(coupled, "Norm γ").index = index
        worst = coupled.abscissa
        assert verdict in text(coupled) and worst.gamma == pytest.approx(index / 20)
        assert worst.value == pytest.approx(-1.5 + np.sqrt(0.25 + worst.gamma**2 / 2), abs=1e-6)


def test_dragging_computes_no_curve_and_leaves_no_trace(coupled, monkeypatch):
    slider = control(coupled, "Norm γ")
    slider.index = 10
    before, widgets = pictures(coupled), len(_instances)
    for name in ("stability_radius", "worst_abscissa"):
        monkeypatch.setattr(_analysis, name, None)
    slider.index = 50
    assert len(before) == 2 and not set(before) & set(pictures(coupled))
    with matplotlib.rc_context({"text.usetex": True, "lines.markersize": 50, "text.color": "red"}):
        slider.index = 10
    assert pictures(coupled) == before and len(_instances) == widgets and "Error" not in text(coupled)


def test_a_longer_proof_and_slas_step():
    explorer = explore(tab="norm")
    gamma, before = explorer.abscissa.gamma, pictures(explorer)
    control(explorer, "SLA's step").label = "radius / 2"
    after = pictures(explorer)
    assert after[0] == before[0] and after[1] != before[1] and "No instability found" in text(explorer)
    control(explorer, "Prove more").click()
    assert "Proven stable" in text(explorer) and control(explorer, "Prove more").disabled
    assert explorer.abscissa.gamma == pytest.approx(gamma) and explorer.radius.gap <= 0.0101


def test_a_perturbation_that_the_curve_missed_or_found_decides():
    analysis = _analysis.Analysis(COUPLED, "")
    missed = analysis._agreeing(sr.worst_abscissa(COUPLED, [1, 3], "la"))
    assert missed.value.tolist() == [-1, 0] and missed.delta[1] is analysis.radius.delta
    assert _analysis.norm_verdict(analysis.radius, 1.5, 0.1)[1] == "Unstable."


def test_editing_the_pattern():
    explorer = explore(sr.examples.kp_full(), "pattern")
    entry(explorer, "Δ[0, 1]").value = entry(explorer, "Δ[1, 0]").value = False
    assert explorer.system.S.tolist() == [[True, False], [False, True]]
    assert round(explorer.radius.value, 4) == 0.5653 and "pattern edited" in text(explorer)
    entry(explorer, "Δ[0, 0]").value = entry(explorer, "Δ[1, 1]").value = False
    assert explorer.radius.value == np.inf and "0 of 4" in text(explorer)
    control(explorer, "As loaded").click()
    assert round(explorer.radius.value, 4) == 0.5159 and entry(explorer, "Δ[0, 1]").value
    assert "pattern edited" not in text(explorer)


def test_a_large_pattern_has_few_buttons():
    explorer = explore(sr.System(-np.diag(np.arange(1.0, 15))), "pattern")
    assert sum(isinstance(each, w.ToggleButton | w.Button) for each in visible(explorer)) < 12
    control(explorer, "Diagonal").click()
    control(explorer, "Fix the largest").click()
    assert explorer.radius.value == pytest.approx(2)
    control(explorer, "Row").value = control(explorer, "Column").value = 1
    control(explorer, "Free or fix it").click()
    assert explorer.radius.value == pytest.approx(3) and "12 of 196" in text(explorer)


def test_an_edge_keeps_its_name_only_while_it_is_whole():
    graph = network.from_graph([[0, 2, 0], [2, 0, 1], [0, 1, 0]], "adjacency", decay=4)
    explorer = explore(graph, "pattern")
    control(explorer, "Fix the largest").click()
    assert network.weights(explorer.radius) == pytest.approx({(1, 2): np.sqrt(12), (0, 1): 2})
    half = _analysis.with_pattern(graph, _analysis.switched(graph, 0, 1))
    assert half._parameters is None and half._pattern.size == 3


def test_redesign_says_whether_the_target_is_truly_met():
    explorer = explore(sr.examples.kp_full(), "redesign")
    design = explorer.design
    assert design.cost == pytest.approx(0.2 * 0.515882, rel=1e-4) and "Target met." in text(explorer)
    before = pictures(explorer)
    control(explorer, "Target radius").index = 4
    assert explorer.design.cost > design.cost and len({*before, *pictures(explorer)}) == 6
    control(explorer, "Method").value = "la"
    reached = sr.stability_radius(explorer.design.system).value
    assert reached < explorer.design.target and "Target NOT met" in text(explorer)


def test_a_slow_method_waits_for_its_button():
    explorer = explore(SCALAR, "redesign")
    assert "Target met, and proven" in text(explorer)
    control(explorer, "Method").value = "sla"
    assert explorer.design is None and not pictures(explorer) and "Press Redesign" in text(explorer)
    control(explorer, "Redesign").click()
    assert explorer.design.method == "sla" and explorer.design.cost == pytest.approx(0.2, rel=1e-3)
    control(explorer, "Trace the curve").click()
    control(explorer, "Target radius").index = 10
    assert explorer.design.cost == pytest.approx(1, rel=1e-3)


def test_the_operator_given_and_a_bad_one():
    explorer = explore(SCALAR, "redesign", operator={"B": [[2.0]]})
    assert explorer.design.cost == pytest.approx(0.1)
    explorer = explore(SCALAR, "redesign", operator={"B": np.ones((3, 3))})
    assert "Error" in text(explorer) and explorer.design is None
    control(explorer, "Change").value = "the diagonal of A"
    assert "Error" not in text(explorer) and explorer.design.cost == pytest.approx(0.2)


def test_the_tabs_share_one_system_and_never_show_an_old_one():
    explorer = explore(SCALAR)
    assert explorer.design is None
    open_tab(explorer, 2)
    assert explorer.design.target == pytest.approx(1.2)
    control(explorer, "Example").value = "example_1"
    assert "Nothing to widen" in text(explorer) and not pictures(explorer)
    assert explorer.abscissa is None and explorer.design is None
    open_tab(explorer, 0)
    assert "however large" in text(explorer) and explorer.abscissa.system is explorer.system


def test_bad_input_is_explained_and_changes_nothing(monkeypatch):
    explorer = explore(SCALAR, "pattern")
    before = pictures(explorer)

    def unchanged(reason):
        return reason in text(explorer) and explorer.system is SCALAR and pictures(explorer) == before

    for matrices, reason in [
        ({}, "A is empty"),
        ({"A": "1 2 3\n4 5 6"}, "must be square"),
        ({"A": "[1 0; 0 -1]"}, "A is unstable"),
        ({"A": "[-1 0; 0 -1]", "S": "[1 2; 0 1]"}, "only 0 (fixed) and 1 (free)"),
        ({"A": "-1 0\n<script> -1"}, "Error"),
    ]:
        paste(explorer, **matrices)
        assert unchanged(reason) and "<script" not in markup(explorer)
        assert control(explorer, "A").value == matrices.get("A", "")
    upload(explorer, {"<b>.mat": b""})
    assert unchanged("<b>.mat: it is empty")
    monkeypatch.setattr(_analysis, "stability_radius", lambda *_, **__: 1 / 0)
    entry(explorer, "Δ[0, 0]").value = False
    assert unchanged("ZeroDivisionError") and entry(explorer, "Δ[0, 0]").value
    monkeypatch.undo()
    paste(explorer, A="-3")
    assert explorer.radius.value == pytest.approx(3) and "Error" not in text(explorer)


def test_an_unstable_first_system_can_be_mended_on_the_page():
    explorer = explore(sr.System([[0.5]]))
    assert "A is unstable" in text(explorer) and explorer.radius is None and not pictures(explorer)
    open_tab(explorer, 1)
    control(explorer, "Paste matrices").value = True
    control(explorer, "Fill in the current system").click()
    control(explorer, "Sample time (0: continuous)").value = 0.1
    control(explorer, "Use these matrices").click()
    assert explorer.radius.value == pytest.approx(0.5) and len(pictures(explorer)) == 2


def test_warnings_are_on_the_page_once(recwarn):
    explorer = explore(sr.System([[-1, 1], [0, -1]], states=["<i>", "b"]), "pattern")
    assert text(explorer).count("Assumption 1 fails") == 1 and "<i>" not in markup(explorer)
    upload(explorer, {"A.csv": b"-2,0\n0,-3", "B.csv": b"0\n1", "gain.csv": b"1"})
    assert "Warning. Not read" in text(explorer) and "Assumption 1" not in text(explorer)
    assert explorer.system.B.tolist() == [[0], [1]] and not recwarn.list


def test_the_way_back_into_python(tmp_path):
    system = sr.System([[0.1, 1 / 3], [0, 0.5]], B=[0, 1], dt=0.25, states=["it's", "<b>"])
    explorer = explore(system, "redesign")
    control(explorer, "Take it into Python").value = True
    control(explorer, "Target radius").index = 1
    for name, data in re.findall(r'download="(.*?)" href=".*?,(.*?)"', markup(explorer)):
        (tmp_path / name).write_bytes(base64.b64decode(data))
    (tmp_path / "code.py").write_text(html.unescape(re.search("<pre>(.*)</pre>", markup(explorer), re.S)[1]))
    for copy in (sr.load(tmp_path / "system.mat"), runpy.run_path(tmp_path / "code.py")["system"]):
        assert np.array_equal(copy.A, system.A) and (copy.dt, copy.states) == (system.dt, system.states)
    assert np.array_equal(sr.load(tmp_path / "redesigned.mat").A, explorer.design.system.A)
    assert json.loads((tmp_path / "results.json").read_text())["design"]["cost"] == explorer.design.cost
    upload(explorer, {"redesigned.mat": (tmp_path / "redesigned.mat").read_bytes()})
    assert explorer.radius.value == pytest.approx(1.1 * sr.stability_radius(system).value, rel=1e-5)


def test_closing_frees_every_widget():
    before = set(_instances)
    explorer = explore(SCALAR)
    open_tab(explorer, 1)
    explorer.system = COUPLED
    explorer.close()
    assert set(_instances) <= before


@pytest.mark.parametrize(
    ("options", "message"),
    [({"system": [[-1]]}, "Expected a System"), ({"tab": "x"}, "'norm'"), ({"operator": {"D": 1}}, "limits")],
)
def test_bad_arguments_raise(options, message):
    with pytest.raises(sr.InputError, match=message):
        sr.explore(**options)


def test_the_server_refuses_before_it_starts(tmp_path, monkeypatch):
    pytest.importorskip("voila")
    sr.save(sr.System([[1.0]]), tmp_path / "unstable.npz")
    with pytest.raises(sr.UnstableError):
        _serve.serve(tmp_path / "unstable.npz")
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(sr.InputError, match="cannot be used"),
    ):
        _serve.serve(port=taken.getsockname()[1], open_browser=False)
    monkeypatch.setitem(sys.modules, "voila", None)
    with pytest.raises(ImportError, match=re.escape(sys.executable) + "'? -m pip install voila"):
        _serve.serve()


def test_an_interrupt_stops_the_users_code_but_not_the_page(monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    explorer = explore(SCALAR, "pattern")
    monkeypatch.setattr(_analysis, "stability_radius", interrupted)
    control(explorer, "Example").value = "case_i"
    assert "Interrupted" in text(explorer) and control(explorer, "Example").value is None
    with pytest.raises(KeyboardInterrupt):
        explorer.system = COUPLED
    assert explorer.system is SCALAR
