"""`System` takes what users have, checks it once, and never changes."""

import copy
import pickle
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import stabrad as sr
from stabrad.system import parameters_of

A = [[0, 1], [-4, -1]]


@pytest.mark.parametrize(
    "given",
    [
        A,
        tuple(map(tuple, A)),
        np.array(A, "i1"),
        np.array(A, "f4"),
        np.array(A, complex),
        np.array(A).view(np.matrix),
        pd.DataFrame(A),
        [[Fraction(x) for x in row] for row in A],
    ],
)
def test_types(given):
    system = sr.System(given)
    assert type(system.A) is np.ndarray and system.A.dtype == float and system.A.tolist() == A
    assert np.array_equal(system.B, np.eye(2)) and np.array_equal(system.C, np.eye(2)) and system.S.all()


@pytest.mark.parametrize("build", [sp.csr_array, sp.coo_array, sp.csc_matrix, sp.lil_array, sp.dia_array])
def test_sparse_stays_sparse(build):
    system = sr.System(build(np.array(A)), S=build(np.eye(2, dtype=bool)))
    assert all(sp.issparse(getattr(system, name)) for name in "ABCS") and system.A.toarray().tolist() == A


def test_vectors_and_scalars():
    system = sr.System(A, B=[False, True], C=[1, 0], S=1)
    assert (system.B.tolist(), system.C.tolist(), system.S.tolist()) == ([[0], [1]], [[1, 0]], [[True]])
    assert sr.System(A, B=[0, 1], S=[1, 0]).S.shape == (1, 2) and sr.System(-1).A.shape == (1, 1)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"A": np.ones((2, 3))}, "A is 2 x 3, but must be square.$"),
        ({"A": [[1, 2], [3]]}, "different lengths"),
        ({"A": []}, "empty"),
        ({"A": "plant.mat"}, "use load"),
        ({"A": np.ones((2, 2, 2))}, "3 dimensions"),
        ({"A": [[0, np.nan], [1, 1]]}, r"A\[0, 1\] is nan"),
        ({"A": sp.csr_array([[0, 1], [np.inf, 1]])}, r"A\[1, 0\] is inf"),
        ({"B": [1j, 0]}, "B.*complex"),
        ({"B": [[0, 1]]}, r"B\.T"),
        ({"C": [[0], [1]]}, r"C\.T"),
        ({"C": [1, 2, 3]}, "2 columns, as A has.$"),
        ({"B": [0, 1], "S": [[1], [0]]}, r"S\.T"),
        ({"S": [[1, 0.5], [0, 1]]}, r"S\[0, 1\] is 0.5"),
        ({"dt": -0.1}, "dt must be"),
        ({"dt": np.nan}, "dt must be"),
        ({"dt": "0.1"}, "dt must be"),
        ({"states": ["x"]}, "1 names.*2 states"),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises(sr.InputError, match=cause):
        sr.System(**{"A": A} | arguments)


@pytest.mark.parametrize("build", [np.array, sp.csr_array])
def test_it_cannot_be_changed(build):
    given = build(np.array(A, float))
    system = sr.System(given)
    given[1, 1] = 9
    assert system.A[1, 1] == -1
    with pytest.raises(ValueError, match="read-only"):
        system.A[1, 1] = 9
    with pytest.raises(AttributeError, match="replace"):
        system.dt = 1


def test_replace():
    system = sr.System(A, B=[0, 1], inputs=["force"], states=["x", "v"], dt=True)
    assert (system.replace(A=np.eye(2)).inputs, system.replace(dt=0).dt, system.dt) == (("force",), 0, 1)
    wider = system.replace(B=np.ones((2, 3)))
    assert (wider.inputs, wider.S.shape, wider.outputs) == (None, (3, 2), ("x", "v"))
    with pytest.raises(sr.InputError, match="no 'F'"):
        system.replace(F=0)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda system: pickle.loads(pickle.dumps(system))])  # noqa: S301
def test_it_can_be_sent_to_another_process(clone):
    system = clone(sr.System.from_entries(A, {"spring": (1, 0)}, relative=True, dt=0.1))
    assert parameters_of(system).names == ("spring",) and system.dt == 0.1 and not system.A.flags.writeable
