"""`batch` gives the same answers, failures and warnings on every backend.

The functions for the workers are defined inside the tests, so that they travel by value.
"""

import os
import threading
import warnings

import joblib
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import stabrad as sr
from stabrad import progress as _progress

JORDAN = sr.System([[-1, 1], [0, -1]])  # LA warns of it


def problems():
    found = {f"seed {seed}": sr.examples.random_system(6, S=np.eye(2), seed=seed) for seed in range(4)}
    return found | {"large": sr.examples.random_system(90), "unstable": sr.System([[1]]), "not one": "text"}


def outcome(**options):
    """Everything that a user sees of two batches, to the last bit."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = sr.batch(problems(), **options)
        sr.batch([JORDAN, sr.System([[-1]]), JORDAN], method="la", **options)
    seen = {name: repr(r) if isinstance(r, Exception) else r.to_dict() for name, r in results.items()}
    return list(seen.items()), [
        (str(w.message), w.filename) for w in caught if w.category is sr.StabradWarning
    ]


@pytest.fixture(scope="module")
def serial():
    return outcome(n_jobs=1)


def test_results_failures_and_warnings_are_in_their_places(serial):
    results, ((failures, where), (doubt, again)) = dict(serial[0]), serial[1]
    assert list(results) == list(problems())
    assert results["seed 2"]["value"] == sr.stability_radius(problems()["seed 2"]).value
    assert results["unstable"].startswith("UnstableError") and results["not one"].startswith("InputError")
    assert failures.startswith("Problems 'unstable', 'not one' of 7 failed")
    assert doubt.startswith("Problems 0, 2: ") and where == again == __file__


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_two_workers_give_what_one_gives(serial, backend):
    with threadpool_limits(2), joblib.parallel_config(backend=backend):
        assert outcome(n_jobs=2) == serial


def test_the_same_call_runs_on_a_local_dask_cluster(serial):
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": None}
    scheduler = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}  # it serves /health regardless
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=2, scheduler_kwargs=scheduler, **loopback
        ) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        assert outcome() == serial
        assert set(sr.batch(range(4), lambda _: os.getpid())) <= set(client.run(os.getpid).values())


@pytest.mark.parametrize(("backend", "n_jobs"), [("loky", 1), ("loky", 2), ("threading", 2)])
def test_each_problem_has_one_blas_thread_and_the_caller_keeps_its_own(backend, n_jobs):
    def threads(_=None):
        return max(library["num_threads"] for library in threadpool_info())  # some are built for one alone

    inner = {"inner_max_num_threads": 2} if backend == "loky" else {}
    with threadpool_limits(2), joblib.parallel_config(backend=backend, **inner):
        assert sr.batch(range(3), threads, n_jobs=n_jobs) == [1] * 3
        assert threads() == 2


def test_overlapping_threads_keep_their_own_warnings():
    both = threading.Barrier(2, timeout=30)

    def speak(word):
        both.wait()
        warnings.warn(word, RuntimeWarning, stacklevel=1)
        both.wait()

    with pytest.warns(RuntimeWarning) as caught, joblib.parallel_config(backend="threading"):
        sr.batch(["left", "right"], speak, n_jobs=2)
    assert [str(warning.message) for warning in caught] == ["Problem 0: left", "Problem 1: right"]


def test_a_problem_that_kills_its_worker_loses_only_itself():
    caller = os.getpid()

    def fragile(k):
        if k == 1 and os.getpid() != caller:
            os._exit(1)
        return k

    with pytest.warns(sr.StabradWarning, match="Problem 1 of 3 failed"):
        first, second, third = sr.batch(range(3), fragile, n_jobs=2)
    assert (first, third) == (0, 2) and isinstance(second, Exception)


def test_a_fault_in_the_function_keeps_its_traceback_as_text():
    def reciprocal(k):
        return 1 / k

    with pytest.warns(sr.StabradWarning, match="ZeroDivisionError"):
        error, half = sr.batch((k for k in (0, 2)), reciprocal)
    assert half == 0.5 and "in reciprocal" in error.__notes__[0]


def test_a_bad_pattern_loses_only_itself():
    system = sr.examples.case_ii()
    with pytest.warns(sr.StabradWarning, match="S is 3 x 3"):
        bad, good = sr.batch(system, sr.worst_abscissa, patterns=[np.eye(3), np.eye(2)], gamma=1, method="la")
    assert isinstance(bad, sr.InputError) and good.value == sr.worst_abscissa(system, 1, "la").value


def test_there_is_one_bar_and_it_can_be_silenced(monkeypatch, capsys):
    monkeypatch.setattr(_progress, "PATIENCE", -1)
    sr.batch([sr.examples.case_ii()] * 2)
    shown = capsys.readouterr().err
    assert "Problems" in shown and "Searching" not in shown
    sr.batch([sr.examples.case_ii()] * 2, progress=False)
    assert not capsys.readouterr().err


def test_nothing_in_gives_nothing_out():
    assert sr.batch([]) == [] and sr.batch({}) == {}


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ([JORDAN], {}, "not one System"),
        ([[JORDAN], "la"], {}, "method='la'"),
        ([[JORDAN]], {"metod": "la"}, "metod"),
        ([[JORDAN], sr.worst_abscissa], {}, "gamma"),
        ([[JORDAN]], {"patterns": [np.eye(2)]}, "pass one System"),
        ([[JORDAN]], {"n_jobs": 0}, "n_jobs"),
        ([[JORDAN]], {"n_jobs": 1.5}, "n_jobs"),
    ],
)
def test_a_mistake_in_the_call_is_refused_at_once(arguments, options, message):
    with pytest.raises(sr.InputError, match=message):
        sr.batch(*arguments, **options)


def test_a_backend_that_cannot_stream_is_refused_by_name():
    with joblib.parallel_config(backend="multiprocessing"), pytest.raises(sr.InputError, match="loky"):
        sr.batch([sr.System([[-3.0]])] * 2, n_jobs=2)
