"""A slice of benchmarks/campaign.py, and a check that its judge can fail."""

from dataclasses import replace

import campaign
import numpy as np
import pytest
from exact import is_stable

import stabrad as sr


@pytest.mark.parametrize("number", [*range(96), campaign.SPARSE_EVERY - 1])
def test_no_wrong_answer(number):
    assert not campaign.judge(number)[2] & set(campaign.FAULTS)


def test_the_exact_test_agrees_with_eigenvalues_where_they_are_accurate():
    rng, verdicts = np.random.default_rng(0), set()
    for n in [*range(1, 8)] * 10:
        poles = np.linalg.eigvals(M := rng.standard_normal((n, n)) - 2 * np.eye(n))
        verdicts.add(inside := (poles.real < -np.maximum(0.2, 0.6 * abs(poles))).all())
        assert is_stable(M, decay=0.2, damping=0.6) == inside
        assert is_stable(M / 4, dt=0.5, decay=0.2) == (abs(poles / 4) < np.exp(-0.1)).all()
    assert verdicts == {True, False}


@pytest.mark.parametrize("number", range(7))
def test_the_judge_catches_wrong_answers(number):
    _, _, case, rng = campaign.problem(number)
    result, planted = sr.stability_radius(case.model, progress=False), case.planted(rng)
    for changes, fault in (
        ({"lower": 1.01 * result.value}, "false bound"),
        ({"delta": 0.99 * result.delta}, "false bound"),
        ({"value": 1.01 * case.size(planted)}, "unwarned miss"),
    ):
        assert fault in campaign.judge_radius(case, replace(result, **changes), [], planted)[0]
