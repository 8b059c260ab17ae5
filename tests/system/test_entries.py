"""`System.from_entries`: results in the user's own terms."""

import numpy as np
import pandas
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import stabrad as sr
from stabrad.system import dense, parameters_of, pattern_of

A = np.array([[0, 1], [-4, -0.2]])
BOTH = {"spring": (1, 0), "damper": (1, 1)}


def test_a_relative_radius_is_a_share_of_the_nominal_value():
    """det = a11 a22 - a12 a21 = 6 - 2 is zero once a12 has tripled."""
    result = sr.stability_radius(sr.System.from_entries([[-2, 1], [2, -3]], [(0, 1)], relative=True), "sla")
    (entry,) = result.ranking()
    assert (entry.name, entry.key) == ("A[0, 1]", (0, 1))
    assert (result.value, entry.change, entry.relative) == pytest.approx((2, 2, 2))
    assert "+200%" in str(result)


def test_weights_decide_which_parameter_fails_first():
    """The oscillator fails where either the spring or the damper is gone."""
    for weak, strong in (("spring", "damper"), ("damper", "spring")):
        system = sr.System.from_entries(A, BOTH, weights={weak: 0.5, strong: 0.01}, relative=True)
        result = sr.stability_radius(system)
        first = result.ranking()[0]
        assert first.name == weak and (result.value, first.relative) == pytest.approx((2, -1), rel=1e-5)


@pytest.mark.parametrize(
    "entries",
    [
        [(1, 0), (1, 1)],
        {(1, 0), (1, 1)},
        zip([1, 1], [0, 1], strict=True),
        [("v", "x"), ("v", 1)],
        A < 0,
        [[False, False], [True, True]],
        np.array([[0.0, 0], [1, 1]]),
        sp.coo_array(A < 0),
    ],
)
def test_without_weights_delta_is_the_change_of_a(entries):
    system = sr.System.from_entries(A, entries, states=["x", "v"], dt=0.5)
    assert np.array_equal(system.B, np.eye(2)) and np.array_equal(system.C, np.eye(2)) and system.dt == 0.5
    assert np.array_equal(system.S, A < 0) and set(parameters_of(system).names) == {"A[v, x]", "A[v, v]"}


def test_by_default_every_entry_that_is_not_zero_drifts():
    assert np.array_equal(sr.System.from_entries(A).S, A != 0)


@given(st.integers(0, 10**6), st.integers(1, 5), st.booleans(), st.booleans(), st.booleans())
def test_the_ranking_is_the_change_of_a(seed, n, relative, sparse, as_matrix):
    rng = np.random.default_rng(seed)
    nominal, weights = rng.choice([-2.0, 1, 3], (n, n)), rng.choice([0.5, 1, 2], (n, n))
    chosen = [divmod(int(q), n) for q in rng.permutation(n * n)[: rng.integers(1, n * n + 1)]]
    system = sr.System.from_entries(
        sp.csr_array(nominal) if sparse else nominal,
        chosen,
        weights=weights if as_matrix else [weights[key] for key in chosen],
        relative=relative,
    )
    delta = pattern_of(system).unpack(rng.normal(size=len(chosen)))
    change = np.zeros((n, n))
    for entry in sr.Radius(1, delta, 0, 0, 1, "sla", system).ranking():
        change[entry.key] = entry.change
        assert entry.key in chosen and entry.relative == pytest.approx(entry.change / nominal[entry.key])
    assert np.allclose(dense(system.B @ delta @ system.C), change)
    units = weights * (abs(nominal) if relative else 1)
    assert np.linalg.norm(change / units) == pytest.approx(np.linalg.norm(dense(delta)))


def test_a_large_sparse_model_stays_sparse():
    system = sr.System.from_entries(sp.diags_array(-np.arange(1.0, 20_001)), relative=True)
    assert all(sp.issparse(getattr(system, name)) for name in "ABCS") and system.S.nnz == 20_000


@pytest.mark.parametrize("suffix", [".mat", ".npz"])
def test_the_terms_survive_a_file(tmp_path, suffix):
    system = sr.System.from_entries(A, BOTH, weights=[0.1, 0.5], relative=True)
    sr.save(system, path := tmp_path / f"drift{suffix}")
    assert sr.stability_radius(sr.load(path), "la").ranking() == sr.stability_radius(system, "la").ranking()


@pytest.mark.parametrize(
    ("entries", "options", "cause"),
    [
        ([[1, 0], [1, 1]], {}, "mask or two"),
        (np.argwhere(A < 0), {}, "mask or two"),
        ([(2, 1)], {}, "counted from 0"),
        ([(-1, 1)], {}, "counted from 0"),
        ([(0.5, 1)], {}, "whole numbers"),
        ((1, 0), {}, r"as in \[\(1, 0\)\]"),
        ({"k": [(1, 0), (1, 1)]}, {}, r"\(row, column\) pairs"),
        ([(1, 0), (1, 0)], {}, "twice"),
        ([("v", "x")], {}, "one of the states"),
        ([], {}, "no entry"),
        ("all", {}, "pairs or a mask"),
        (np.ones((3, 3), bool), {}, "be 2 x 2"),
        ([(0, 0)], {"relative": True}, r"A\[0, 0\] is 0"),
        (BOTH, {"relative": 0.1}, "Percentages go in weights"),
        (BOTH, {"weights": [1, 0]}, "weight of damper is 0"),
        (BOTH, {"weights": [1, np.nan]}, "finite"),
        (BOTH, {"weights": [1, 2, 3]}, "each of the 2 entries"),
        (BOTH, {"weights": {"spring": 1}}, "same names"),
    ],
)
def test_refusals(entries, options, cause):
    with pytest.raises(sr.InputError, match=cause):
        sr.System.from_entries(A, entries, **options)


def test_a_new_pattern_marks_weighted_entries_of_a():
    system = sr.System.from_entries([[0, 1], [-4, -0.2]], {"k": (1, 0), "c": (1, 1)}, relative=True)
    for S, name in (([[0, 0], [0, 1]], "c"), ([[0, 0], [1, 0]], "k")):
        result = sr.stability_radius(system.replace(S=S))
        assert result.value == pytest.approx(1) and [entry.name for entry in result.ranking()] == [name]
    with pytest.raises(sr.InputError, match="no other has a weight"):
        system.replace(S=np.eye(2))
    design = sr.redesign(system, 1.5, S=[[0, 0], [0, 1]])
    assert not (design.system.A - system.A)[:, 0].any()
    assert "OLD values" in sr.redesign(system, 1.5).message
    with pytest.raises(sr.InputError, match="units of the weights"):
        sr.redesign(system, 1.5, limits=np.ones((2, 2)))


def test_the_labels_of_pandas_objects_count():
    A = pandas.DataFrame([[-1.0, 0], [0, -2]], index=["x", "y"], columns=["x", "y"])
    weights = pandas.Series({"q": 10, "p": 1})
    result = sr.stability_radius(
        sr.System.from_entries(A, {"p": ("x", "x"), "q": ("y", "y")}, weights=weights)
    )
    assert result.value == pytest.approx(0.2) and result.ranking()[0].name == "q"
    with pytest.raises(sr.InputError, match="different orders"):
        sr.System(A, pandas.Series({"y": 1, "x": 0}))
