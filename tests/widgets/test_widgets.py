"""The explorer, driven through its controls without a browser."""

import asyncio
import base64
import dataclasses
import datetime
import html
import json
import re
import runpy
import socket
import sys
import threading

import ipywidgets as w
import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from ipywidgets.widgets.widget import _instances

import stabrad as sr
from stabrad import network
from stabrad.progress import out_of_time
from stabrad.widgets import _analysis, _model_input, _norm_tab, _serve

SCALAR = sr.System([[-1.0]])
COUPLED = sr.System(np.diag([-1.0, -2.0]), S=[[0, 1], [1, 0]])  # radius 2; complex radius 1


def cubic(a, b, k):
    return [1, a, b, k]  # stable where a b > k


CUBIC = sr.ParametricSystem(
    cubic, {"a": sr.Parameter(2, percent=10, unit="1/s"), "b": sr.Parameter(2, percent=10), "k": 1}
)


@pytest.fixture(autouse=True)
def proofs_close(monkeypatch):
    monkeypatch.setattr(_analysis, "PROOF_SECONDS", 1e6)


def visible(widget):
    """The widgets that a user would see."""
    if widget.layout.display != "none" and "stabrad-stale" not in widget._dom_classes:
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
    return " ".join(html.unescape(re.sub("(?s)<style>.*</style>|<[^>]*>", " ", markup(explorer))).split())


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
    return sr.explore(*arguments, **options).wait()


def run_script(explorer, folder, monkeypatch, **known):
    """Download the page's files, run its script, and return the script's variables."""
    control(explorer, "Take it into Python").value = True
    for name, data in re.findall(r'download="(.*?)" href=".*?,(.*?)"', markup(explorer)):
        (folder / name).write_bytes(base64.b64decode(data))
    code = html.unescape(re.search("<pre>(.*)</pre>", markup(explorer), re.S)[1])
    (folder / "code.py").write_text(code, encoding="utf-8")
    monkeypatch.chdir(folder)
    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", lambda: None)
    found = runpy.run_path("code.py", known)
    plt.close("all")
    assert found["radius"].value == pytest.approx(explorer.radius.value) and found["radius"].gap <= 0.0101
    return found


def test_the_verdict_follows_the_bounds_and_dragging_leaves_no_trace():
    explorer = explore(COUPLED, "norm")
    assert "Stable under every perturbation smaller than" in text(explorer) and explorer.radius.gap <= 0.0101
    seen, widgets = {}, len(_instances)
    for index, verdict in [(10, "Proven safe"), (39, "Proven safe"), (40, "Unstable"), (60, "Unstable")]:
        control(explorer, "Size γ").index = index
        worst, seen[index] = explorer.abscissa, pictures(explorer)
        assert verdict in text(explorer) and worst.gamma == pytest.approx(index / 20)
        assert worst.value == pytest.approx(-1.5 + np.sqrt(0.25 + worst.gamma**2 / 2), abs=1e-6)
    with matplotlib.rc_context({"text.usetex": True, "lines.markersize": 50, "text.color": "red"}):
        control(explorer, "Size γ").index = 10
    assert pictures(explorer) == seen[10] and len({*seen[10], *seen[60]}) == 4 and len(_instances) == widgets
    control(explorer, "SLA's step").label = "radius / 2"
    assert pictures(explorer)[0] == seen[10][0] and pictures(explorer)[1] != seen[10][1]


def test_an_open_proof_says_so_and_can_be_given_longer(monkeypatch):
    tightened, given = _analysis.tightened, []

    def slow(radius, seconds):
        given.append(seconds)
        return tightened(radius, seconds) if len(given) > 1 else dataclasses.replace(radius)

    monkeypatch.setattr(_analysis, "tightened", slow)
    explorer = explore(COUPLED, "norm")
    assert "That is no proof" in text(explorer)
    control(explorer, "Prove more").click()
    assert "Proven safe" in text(explorer) and given == [1e6, 4e6]
    assert "Prove more" not in [getattr(each, "description", "") for each in visible(explorer)]


def test_the_norm_and_the_region_are_chosen_on_the_page(tmp_path, monkeypatch):
    explorer = explore(COUPLED, "pattern")
    assert "in the max norm 1.41421" in text(explorer) and len(pictures(explorer)) == 3
    control(explorer, "Drifts").value = "max"
    control(explorer, "Least decay rate (1/s)").value = 0.5
    assert explorer.radius.value == pytest.approx(np.sqrt(0.5 * 1.5)) and "decay rate above 0.5" in text(
        explorer
    )
    assert run_script(explorer, tmp_path, monkeypatch)["others"][0].value == pytest.approx(np.sqrt(1.5))
    for bad, reason in [(1.5, "decay rate"), (-1, "decay must be")]:
        control(explorer, "Least decay rate (1/s)").value = bad
        assert "Error." in text(explorer) and reason in text(explorer)
        assert explorer.radius is None and not pictures(explorer) and "<pre>" not in markup(explorer)


def test_the_sliders_of_values_and_tolerances(tmp_path, monkeypatch):
    explorer = explore(CUBIC)
    assert explorer.radius.value == pytest.approx(5) and "within tolerance (proven)" in text(explorer)
    assert "nominal values" in text(explorer) and len(before := pictures(explorer)) == 2
    entry(explorer, "Value of a").value = entry(explorer, "Value of b").value = 0.8
    assert "Unstable. These values are at 6 times" in text(explorer) and not {*before} & {*pictures(explorer)}
    control(explorer, "Jump to the worst case").click()
    assert "The worst case." in text(explorer) and entry(explorer, "Value of b").value == pytest.approx(1)
    entry(explorer, "Tolerance of a").value = 300
    assert "±30%: 1.4 to 2.6 1/s" in text(explorer) and explorer.system.parameters["a"].low == pytest.approx(
        1.4
    )
    assert explorer.radius.value == pytest.approx(
        min(np.roots([0.12, -1.6, 3]))
    )  # (2 - 0.6 t)(2 - 0.2 t) = 1
    poles = run_script(explorer, tmp_path, monkeypatch, cubic=cubic)["poles"]
    assert poles.real.max() == pytest.approx(0, abs=1e-6)
    entry(explorer, "Tolerance of b").value = 400
    assert "NOT stable for all values" not in text(explorer)
    control(explorer, "Least damping ratio").value = 0.3
    assert explorer.radius.robust is False and "do NOT keep" in text(explorer)


def test_tuning_also_from_unstable_gains(tmp_path, monkeypatch):
    explorer = explore(CUBIC.replace(k=5), "tune")
    assert "Error." in text(explorer) and "Nothing is tuned yet" in text(explorer)
    entry(explorer, "Lower limit of k").value = 0.5
    control(explorer, "Target radius").value = 2
    control(explorer, "k").value = True
    assert explorer.design.values["k"] == pytest.approx(1.6**2, rel=1e-4) and len(pictures(explorer)) == 3
    control(explorer, "Prove the target").value = True
    assert "The target 2 is met, and that is proven" in text(explorer) and explorer.design.radius.lower >= 2
    control(explorer, "Prove the target").value = False
    control(explorer, "Use these values").click()
    assert explorer.radius.value == pytest.approx(2, rel=1e-4) and "Error." not in text(explorer)
    control(explorer, "As wide as possible").value = control(explorer, "k").value = True
    assert explorer.design.values["k"] == pytest.approx(0.5) and "at its lower limit" in text(explorer)
    assert run_script(explorer, tmp_path, monkeypatch, cubic=cubic)["design"].values == explorer.design.values


def test_work_in_a_notebook_can_be_cancelled_resumed_and_overtaken(monkeypatch):
    """With an event loop, as in a kernel. The curves take for ever until they are released."""
    began, released, worst_abscissa = threading.Semaphore(0), threading.Event(), _norm_tab.worst_abscissa

    def endless(*arguments, **options):
        began.release()
        while not released.wait(0.01):
            out_of_time()
        return worst_abscissa(*arguments, **options)

    async def at_work(explorer):
        while not began.acquire(blocking=False):
            await asyncio.sleep(0.01)
        assert "Finding the worst of each size" in text(explorer) and "<progress" in markup(explorer)
        return explorer._view.page.worker.run

    async def session():
        explorer = sr.explore(COUPLED)
        run = await at_work(explorer)
        assert explorer.radius.value == pytest.approx(2) and "Radius 2" in text(explorer)
        control(explorer, "Take it into Python").value = True  # this input leaves the work alone
        assert explorer._view.page.worker.run is run
        control(explorer, "Cancel").click()
        assert run.finished.wait() and "Cancelled." in text(explorer) and explorer.abscissa is None
        control(explorer, "Resume").click()
        run = await at_work(explorer)
        open_tab(explorer, 1)
        assert run.finished.wait() and len(pictures(explorer.wait())) == 3
        open_tab(explorer, 0)
        run = await at_work(explorer)
        explorer.system = SCALAR
        assert run.finished.wait() and explorer.radius.value == pytest.approx(1)
        run = await at_work(explorer)
        explorer.close()
        assert run.finished.wait()

    monkeypatch.setattr(_norm_tab, "worst_abscissa", endless)
    try:
        asyncio.run(asyncio.wait_for(session(), 600))
    finally:
        released.set()


def test_editing_the_pattern():
    explorer = explore(sr.examples.kp_full(), "pattern")
    entry(explorer, "Δ[0, 1]").value = entry(explorer, "Δ[1, 0]").value = False
    assert explorer.system.S.tolist() == [[True, False], [False, True]]
    assert round(explorer.radius.value, 4) == 0.5653 and ", edited" in text(explorer)
    entry(explorer, "Δ[0, 0]").value = entry(explorer, "Δ[1, 1]").value = False
    assert explorer.radius.value == np.inf and "0 of 4" in text(explorer)
    control(explorer, "As loaded").click()
    assert round(explorer.radius.value, 4) == 0.5159 and entry(explorer, "Δ[0, 1]").value
    assert ", edited" not in text(explorer)


def test_a_large_pattern_has_few_buttons():
    explorer = explore(sr.System(-np.diag(np.arange(1.0, 15))), "pattern")
    assert sum(isinstance(each, w.ToggleButton | w.Button) for each in visible(explorer)) < 12
    control(explorer, "Diagonal").click()
    control(explorer, "Fix the largest").click()
    assert explorer.radius.value == pytest.approx(2)
    control(explorer, "Row").value = control(explorer, "Column").value = 1
    control(explorer, "Free or fix it").click()
    assert explorer.radius.value == pytest.approx(3) and "12 of 196" in text(explorer)


def test_named_entries_and_edges_are_edited_by_name(tmp_path, monkeypatch):
    graph = network.from_graph([[0, 2, 0], [2, 0, 1], [0, 1, 0]], "adjacency", decay=4)
    explorer = explore(graph, "pattern")
    control(explorer, "Fix the largest").click()
    assert network.weights(explorer.radius) == pytest.approx({(1, 2): np.sqrt(12), (0, 1): 2})
    names = {"spring": (1, 0), "damper": (1, 1)}
    explorer.system = sr.System.from_entries([[0, 1], [-4, -1]], names, weights=[0.25, 0.5], relative=True)
    assert "damper -100%" in text(explorer) and explorer.radius.value == pytest.approx(2)
    assert run_script(explorer, tmp_path, monkeypatch)["radius"].ranking()[0].name == "damper"
    entry(explorer, "damper").value = False
    assert "1 of 2" in text(explorer) and explorer.radius.value == pytest.approx(4)
    assert run_script(explorer, tmp_path, monkeypatch)["radius"].ranking()[0].name == "spring"


def test_redesign_says_whether_the_target_is_truly_met():
    explorer = explore(sr.examples.case_ii(), "redesign")
    design, before = explorer.design, pictures(explorer)
    assert design.cost == pytest.approx(0.2 * 2.2236, rel=1e-4) and design.target_met
    control(explorer, "Target radius").index = 4
    assert explorer.design.cost > design.cost and len({*before, *pictures(explorer)}) == 6
    control(explorer, "All targets").value = False
    control(explorer, "Method").value = "la"
    reached = sr.stability_radius(explorer.design.system).value
    assert reached < explorer.design.target and "is NOT met" in text(explorer)


def test_the_user_says_what_a_redesign_may_change(tmp_path, monkeypatch):
    system = sr.System.from_entries([[-1, 0], [0, -2]], {"leak": (0, 0)})
    explorer = explore(system, "redesign")
    assert "Say what may change" in text(explorer) and explorer.design is None
    control(explorer, "All targets").value = False
    entry(explorer, "A[0, 0]").value = True
    assert np.allclose(explorer.design.system.A, np.diag([-1.2, -2]))
    control(explorer, "May change").value = "my own B, C and S"
    control(explorer, "B").value = "4\n0"
    assert explorer.design.cost == pytest.approx(0.05)
    control(explorer, "by at most (0: no limit)").value = 0.01
    assert "is NOT met" in text(explorer)
    assert run_script(explorer, tmp_path, monkeypatch)["design"].cost == explorer.design.cost


def test_the_operator_given_and_a_bad_one():
    explorer = explore(SCALAR, "redesign", operator={"B": [[2.0]]})
    assert explorer.design.cost == pytest.approx(0.1)
    explorer = explore(SCALAR, "redesign", operator={"B": np.ones((3, 3))})
    assert "Error" in text(explorer) and explorer.design is None
    control(explorer, "May change").value = "the diagonal of A"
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
    monkeypatch.setattr(_model_input, "from_text", lambda *_, **__: 1 / 0)
    paste(explorer, A="-2")
    assert unchanged("ZeroDivisionError")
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
    assert explorer.radius.value == pytest.approx(0.5) and pictures(explorer)


def test_warnings_are_on_the_page_once(recwarn):
    explorer = explore(sr.System([[-1, 1], [0, -1]], states=["<u>", "b"]), "pattern")
    assert text(explorer).count("Assumption 1 fails") == 1 and "<u>" not in markup(explorer)
    upload(explorer, {"A.csv": b"-2,0\n0,-3", "B.csv": b"0\n1", "gain.csv": b"1"})
    assert "Not read" in text(explorer) and "Assumption 1" not in text(explorer)
    assert explorer.system.B.tolist() == [[0], [1]] and not recwarn.list


def test_the_way_back_into_python(tmp_path, monkeypatch):
    system = sr.System([[0.1, 1 / 3], [0, 0.5]], B=[0, 1], D=[0, 0.1], dt=0.25, states=["it's", "<b>"])
    explorer = explore(system)
    control(explorer, "Size γ").index = 12
    found = run_script(explorer, tmp_path, monkeypatch)
    assert found["abscissa"].value == pytest.approx(explorer.abscissa.value)
    for copy in (sr.load("system.mat"), found["system"]):
        assert np.array_equal(copy.A, system.A) and np.array_equal(copy.D, system.D)
        assert (copy.dt, copy.states) == (system.dt, system.states)


def test_a_large_system_and_operator_go_by_file(tmp_path, monkeypatch):
    system = sr.System(-np.diag(np.arange(1.0, 53)), B=np.eye(52)[0], C=np.eye(52)[0])
    explorer = explore(system, "redesign")
    control(explorer, "May change").value = "the diagonal of A"
    assert run_script(explorer, tmp_path, monkeypatch)["design"].cost == pytest.approx(0.2)
    assert np.array_equal(sr.load("redesigned.mat").A, explorer.design.system.A)
    report = json.loads((tmp_path / "results.json").read_text(), parse_constant=pytest.fail)
    assert report["design"]["cost"] == explorer.design.cost


def test_an_infinite_radius_is_strict_json(tmp_path, monkeypatch):
    run_script(explore(sr.examples.example_1(), "pattern"), tmp_path, monkeypatch)
    report = json.loads((tmp_path / "results.json").read_text(), parse_constant=pytest.fail)
    assert float(report["radius"]["value"]) == np.inf


def test_uploaded_and_pasted_code_is_never_run(tmp_path):
    code = f"import stabrad as sr\nopen({str(tmp_path / 'ran')!r}, 'w')\nmodel = sr.System([[-2]])\n"
    explorer = explore(SCALAR, "pattern")
    for names in (["model.py"], ["model.py:model"], ["A.py", "model.py"]):
        upload(explorer, dict.fromkeys(names, code.encode()))
        assert "Error" in text(explorer)
    paste(explorer, A=code)
    assert "Error" in text(explorer) and explorer.system is SCALAR and not list(tmp_path.iterdir())


def test_closing_frees_every_widget():
    before = set(_instances)
    explorer = explore(SCALAR)
    open_tab(explorer, 1)
    explorer.system = CUBIC
    explorer.system = COUPLED
    explorer.close()
    assert set(_instances) <= before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"system": [[-1]]}, "Expected a System"),
        ({"tab": "x"}, "'norm'"),
        ({"operator": {"D": 1}}, "limits"),
        ({"system": CUBIC, "operator": {}}, "Tune tab"),
        ({"norm": "2"}, "'max'"),
    ],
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


def test_the_served_page_takes_an_operator_and_a_question(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sr.save(SCALAR, "lag.npz")
    np.savez("operator.npz", B=[[2.0]])
    explorer = _serve.page(str(tmp_path), ["lag.npz", "", "operator.npz"], {"decay": 0.5})
    open_tab(explorer, 2)
    assert explorer.radius.value == pytest.approx(0.5) and explorer.design.cost == pytest.approx(0.05)
    with pytest.raises(sr.InputError, match="Tune tab"):
        _serve.read(None, "servo", "operator.npz")


def test_the_advice_suits_an_environment_without_pip(monkeypatch):
    monkeypatch.setitem(sys.modules, "pip", None)
    for uv, advice in (("/bin/uv", "uv pip install --python"), (None, "-m ensurepip")):
        monkeypatch.setattr(_serve.shutil, "which", lambda name, uv=uv: uv)
        assert advice in (command := _serve._install_command(["voila"])) and sys.executable in command
