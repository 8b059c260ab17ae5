"""Labels that disagree are never matched by position in silence."""

import numpy as np
import pandas as pd
import pytest

import stabrad as sr

pytestmark = pytest.mark.filterwarnings("error::stabrad.StabradWarning")
X, U, Y = ["p", "v"], ["fuel", "air"], ["speed", "heat"]
AXES = {"A": (X, X), "B": (X, U), "C": (Y, X), "S": (U, Y), "D": (Y, U), "E": (X, X)}
TABLES = {role: pd.DataFrame([[1, 1], [0, 1]], *axes) for role, axes in AXES.items()}


def test_labels_name_the_signals():
    system = sr.System(**TABLES)
    assert [list(names) for names in (system.states, system.inputs, system.outputs)] == [X, U, Y]
    assert sr.System(pd.DataFrame(-np.eye(2))).states is None


@pytest.mark.parametrize("role", AXES)
@pytest.mark.parametrize("turn", [lambda M: M.iloc[::-1], lambda M: M.iloc[:, ::-1]])
def test_any_axis_in_another_order_is_refused(role, turn):
    with pytest.raises(sr.InputError, match="different orders"):
        sr.System(**TABLES | {role: turn(TABLES[role])})
    if role != "B" and role != "C":  # whose own names are replaced with them
        with pytest.raises(sr.InputError, match="different orders"):
            sr.System(**TABLES).replace(**{role: turn(TABLES[role])})


A, TURNED = TABLES["A"], TABLES["A"].iloc[::-1, ::-1]


@pytest.mark.parametrize(
    "build",
    [
        lambda: sr.System(A, S=TURNED),
        lambda: sr.System(A, states=X[::-1]),
        lambda: sr.System(A, C=pd.Series({"V": 1, "P": 0})),
        lambda: sr.System(A, B=[0, 1], S=pd.Series({"v": 1, "p": 0})),
        lambda: sr.System(pd.DataFrame(np.eye(2), [7, 3], [3, 7])),
        lambda: sr.System.from_entries(A, TURNED != 0),
        lambda: sr.System.from_entries(A, weights=TURNED + 1),
        lambda: sr.System.from_entries(A, weights=2).replace(S=TURNED),
    ],
)
def test_every_way_in_follows_the_rule(build):
    with pytest.raises(sr.InputError, match="different orders"):
        build()


def test_labels_that_partly_agree_get_a_warning():
    with pytest.warns(
        sr.StabradWarning, match="'v' is number 2 in the columns of A and number 1 in the rows of B"
    ):
        sr.System(A.to_numpy() * pd.DataFrame(1, [0, 1], X), pd.Series({"v": 1, "pos": 0}))
    assert sr.System(A.set_axis(["dp/dt", "dv/dt"])).states == ("p", "v")


def test_renamed_states_take_their_inputs_and_outputs_along():
    assert sr.System(A).replace(states=["v", "p"]).outputs == ("v", "p")


def test_a_pattern_over_the_states_is_doubted_where_b_and_c_have_no_labels():
    A, S = (pd.DataFrame(-np.eye(2), index=list(order), columns=list(order)) for order in ("pv", "vp"))
    with pytest.warns(sr.StabradWarning, match="matched by position"):
        sr.System(A, np.eye(2), np.eye(2), -S)
