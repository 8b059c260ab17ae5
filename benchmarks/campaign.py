"""Look for wrong answers: ask about many hard models, and judge each answer in exact arithmetic.

Problem number k is the same on every run. The counts go to the file that nbs/guides/trust.ipynb shows.
It is written after every 100 problems, and a run goes on from where that file ends.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import json
import math
import time
import warnings
from collections import Counter
from pathlib import Path
from unittest import mock

import joblib
import numpy as np
from planted import KINDS, Matrices

import stabrad as sr

FAULTS = ("false bound", "false refusal", "unwarned miss", "crash")
QUESTIONS = ("default", "gap", "max norm", "region", "D", "all at once")
SPARSE_EVERY = 200  # a large sparse model takes as long as 40 small ones
SECONDS = 0.3  # the time limit where a proof is asked for
SLACK = 1e-9  # of a bound: the judge's regions and norms are rounded too
MISS = 1e-3  # a value this far above the planted drift's norm has missed it


def problem(number):
    """The kind, the question, the case and the random numbers of a problem."""
    rng, small = np.random.default_rng(number), list(KINDS)[:-1]
    if number % SPARSE_EVERY == SPARSE_EVERY - 1:
        return "sparse mechanical", "default", KINDS["sparse mechanical"](rng), rng
    kind, question = small[number % len(small)], QUESTIONS[number // len(small) % len(QUESTIONS)]
    question = "default" if (kind, question) == ("parametric", "D") else question
    case = KINDS[kind](rng, feedthrough=question in ("D", "all at once"))
    if question in ("max norm", "all at once"):
        case.options["norm"] = "max"
    elif (kind, question) == ("parametric", "gap"):
        case.options["norm"] = "fro"
    if question in ("region", "all at once"):
        poles, dt = np.linalg.eigvals(case.rough(np.zeros((1, case.count)))[0]), case.model.dt
        with np.errstate(all="ignore"):
            poles = np.log1p(poles + 0j) / dt if dt else poles
            least = {"decay": min(-poles.real), "damping": min(-poles.real / abs(poles))}
        for name in ["decay"] if dt else (["decay"], ["damping"], ["decay", "damping"])[rng.integers(3)]:
            case.options[name] = max(0.0, rng.uniform(0.1, 0.9) * least[name])
    if question in ("gap", "max norm", "all at once") or kind == "parametric":
        case.options |= {"gap": None if question == "default" else 0.01, "time_limit": SECONDS}
    return kind, question, case, rng


def ask(function, model, **options):
    """An answer and its warnings. Time limits count CPU time, so that the machine's load does not matter."""
    with warnings.catch_warnings(record=True) as caught, mock.patch("time.monotonic", time.process_time):
        warnings.simplefilter("error")  # one of NumPy's is a crash: the user should never see it
        warnings.simplefilter("always", sr.StabradWarning)
        return function(model, progress=False, **options), [str(each.message) for each in caught]


def witness(case, result):
    """The result's own drift, lengthened by at most 0.1% until it destabilises; None if it does not."""
    for excess in (1e-6, 1e-9, 1e-12, 1e-4, 1e-3):
        if not case.is_stable(drift := case.drift_of(result) * (1 + excess), result.frequency):
            return drift
    return None


def judge_radius(case, result, warned, planted):
    """What is wrong with a radius or weak in it, and the drifts that are known to destabilise."""
    found, known = set(), [] if planted is None else [planted]
    doubted = any("did not close" not in text for text in warned)  # an open gap excuses nothing
    if result.delta is not None:
        if (own := witness(case, result)) is not None:
            known.append(own)
        else:
            found.add("warned of a wrong value" if doubted else "false bound")
        inside = case.drift_of(result) * (result.lower / result.value * (1 - SLACK))
        if not case.is_stable(inside, result.frequency):
            found.add("false bound")
    if any(result.lower * (1 - SLACK) > case.size(drift) for drift in known):
        found.add("false bound")
    if planted is not None and result.value > case.size(planted) * (1 + MISS):
        found.add("warned of a wrong value" if doubted else "unwarned miss")
    if case.options.get("gap") and result.lower < 0.989 * result.value:
        found.add("gap left open")
    return found | {"lower = 0"} if result.lower == 0 else found, known


def judge_full_radii(case, known):
    """What is wrong with `complex_radius` and `real_radius_2norm`, which ignore the pattern."""
    found, least = set(), min((np.linalg.norm(case.deltas(drift), 2) for drift in known), default=math.inf)
    if ask(sr.complex_radius, case.model, **case.region)[0] * (1 - SLACK) > least:
        found.add("false bound")
    value, warned = ask(sr.real_radius_2norm, case.model, **case.region)
    if value > least * (1 + MISS):
        found.add("warned of a wrong value" if warned else "unwarned miss")
    return found


def judge(number):
    """The kind and the question of a problem, and what was found."""
    kind, question, case, rng = problem(number)
    stable = case.is_stable(np.zeros(case.count))
    try:
        result, warned = ask(sr.stability_radius, case.model, **case.options)
        if not stable:
            return kind, question, {"false bound"}
        planted = case.planted(rng)
        found, known = judge_radius(case, result, warned, planted)
        if isinstance(case, Matrices) and question in ("default", "region", "D") and rng.random() < 0.6:
            found |= judge_full_radii(case, known)
        found |= {"planted"} if planted is not None else set()
        found |= {"warned"} if warned else set()
    except sr.InputError:
        found = {"rightly refused" if not stable or case.is_marginal(rng) else "false refusal"}
    except Exception as error:
        print(f"Problem {number} raised {error!r}")
        found = {"crash"}
    return kind, question, found


def timed(number):
    start = time.process_time()
    return *judge(number), time.process_time() - start


def main():
    from run import machine

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=10_000, help="the number of problems to reach")
    parser.add_argument("--first", type=int, help="discard the stored counts, and start from this problem")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path(__file__).with_name("campaign.json"))
    arguments = parser.parse_args()
    record = {"next": arguments.first or 0, "cpu_seconds": 0, "kinds": {}, "questions": {}, "faults": {}}
    if arguments.first is None and arguments.out.exists():
        record = json.loads(arguments.out.read_text())
    for first in range(record["next"], arguments.count, 100):
        numbers = range(first, min(first + 100, arguments.count))
        results = joblib.Parallel(arguments.jobs)(map(joblib.delayed(timed), numbers))
        for number, (kind, question, found, seconds) in zip(numbers, results, strict=True):
            for table, row in ((record["kinds"], kind), (record["questions"], question)):
                table[row] = Counter(table.get(row)) + Counter(["problems", *sorted(found)])
            record["cpu_seconds"] = round(record["cpu_seconds"] + seconds, 3)
            if faults := ", ".join(sorted(found & set(FAULTS))):
                record["faults"][str(number)] = faults
                print(f"Problem {number} ({kind}, {question}): {faults}", flush=True)
        record |= {"next": numbers.stop, "machine": machine()}
        arguments.out.write_text(json.dumps(record, indent=1) + "\n")
    print(
        dict(sum(map(Counter, record["kinds"].values()), Counter())), f"{record['cpu_seconds']:.0f} s of CPU"
    )
    return bool(record["faults"])


if __name__ == "__main__":
    raise SystemExit(main())
