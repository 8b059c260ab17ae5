"""Models of python-control and scipy.signal, there and back."""

import sys
from types import SimpleNamespace

import control
import numpy as np
import pytest
import scipy.sparse as sp
from scipy import signal

import stabrad as sr

CASE = sr.examples.case_ii()
MATRICES = CASE.A, CASE.B, CASE.C, np.zeros((2, 2))


@pytest.mark.parametrize(
    ("model", "dt"),
    [
        (control.ss(*MATRICES), 0),
        (control.ss(*MATRICES, None), 0),
        (control.ss(*MATRICES, True), 1),
        (control.ss(*MATRICES, 0.05), 0.05),
        (signal.lti(*MATRICES), 0),
        (signal.dlti(*MATRICES), 1),
        (signal.StateSpace(*MATRICES, dt=0.05), 0.05),
    ],
)
@pytest.mark.parametrize("library", ["control", "scipy"])
def test_there_and_back(model, dt, library):
    system = sr.System.from_lti(model, CASE.S)
    assert all(np.array_equal(getattr(system, name), getattr(CASE, name)) for name in "ABCS")
    assert (system.dt, system.states, system.inputs) == (dt, None, None)
    back = system.to_lti(library)
    assert isinstance(back, {"control": control.StateSpace, "scipy": signal.StateSpace}[library])
    assert all(map(np.array_equal, (back.A, back.B, back.C, back.D), MATRICES)) and (back.dt or 0) == dt
    assert back.A.flags.writeable


@pytest.mark.parametrize(
    "model", [control.tf([2], [1, 3, 2]), signal.lti([2], [1, 3, 2]), signal.lti([], [-1, -2], 2)]
)
def test_a_transfer_function_has_its_gain_margin(model):
    """2 / ((s + 1)(s + 2)) has a pole at 0 under the feedback u = y."""
    assert sr.stability_radius(sr.System.from_lti(model), "sla").value == pytest.approx(1)


def test_a_sampled_transfer_function_keeps_its_period_and_names():
    system = sr.System.from_lti(control.tf([1], [1, -0.5], 0.2, inputs="valve", outputs="level"))
    assert (system.dt, system.inputs, system.outputs) == (0.2, ("valve",), ("level",))


def test_names_label_the_result_and_come_back():
    names = {"states": ["a", "b", "c"], "inputs": ["fuel", "air"], "outputs": ["speed", "heat"]}
    system = sr.System.from_lti(control.ss(*MATRICES, **names), np.eye(2))
    ranked = {entry.name for entry in sr.stability_radius(system, "la").ranking()}
    assert ranked == {"Δ[fuel, speed]", "Δ[air, heat]"}
    back = system.replace(A=2 * system.A).to_lti()
    assert [back.state_labels, back.input_labels, back.output_labels] == list(names.values())


@pytest.mark.parametrize("names", [["a", "a"], ["rig.a", "rig.b"]])
def test_names_that_control_cannot_take_are_left_out(names):
    with pytest.warns(sr.StabradWarning, match="names of the inputs"):
        assert CASE.replace(inputs=names).to_lti().input_labels == ["u[0]", "u[1]"]


def test_a_mass_matrix_counts():
    system = sr.System.from_lti(SimpleNamespace(A=[[-1]], B=[[1]], C=[[1]], D=[[0]], E=[[4]], dt=0))
    assert (system.A, system.B, system.E) == (-1, 1, 4)
    assert (system.to_lti().A, system.to_lti().B) == (-0.25, 0.25)
    with pytest.raises(sr.InputError, match="E is singular"):
        sr.System(-np.eye(2), E=np.diag([1, 0])).to_lti()


@pytest.mark.parametrize("library", ["control", "scipy"])
def test_feedthrough_is_kept(library):
    D = np.array([[1, 2], [0, 3]])
    system = sr.System.from_lti(control.ss(*MATRICES[:3], D))
    assert np.array_equal(system.D, D) and np.array_equal(system.to_lti(library).D, D)
    assert sr.System.from_lti(control.feedback(1, control.tf([2], [1, 1]))).D == 1


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (control.tf([1, 0, 0], [1, 1]), "no state-space form"),
        (signal.lti([1, 0, 0], [1, 1]), "no state-space form"),
        (control.ss([], [], [], [[0.0]]), "static gain"),
        (control.frd([1, 2], [1, 2]), "fit one"),
        (control.tf([2], [1]), "static gain"),
        (signal.lti([], [-1 + 1j], 1), "conjugate pairs"),
        (control.nlsys(lambda t, x, u, p: -x, states=1, inputs=1), "Linearise"),
        (MATRICES, r"System\(A, B, C\)"),
    ],
)
def test_refusals(model, cause):
    with pytest.raises(sr.InputError, match=cause):
        sr.System.from_lti(model)


def test_refusals_on_the_way_back(monkeypatch):
    with pytest.raises(sr.InputError, match="limit"):
        sr.System(-sp.eye_array(50_000)).to_lti("scipy")
    with pytest.raises(sr.InputError, match="library must be"):
        CASE.to_lti("matlab")
    monkeypatch.setitem(sys.modules, "control", None)
    with pytest.raises(sr.InputError, match="pip install control"):
        CASE.to_lti()
