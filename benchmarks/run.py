"""Run the benchmarks, or those named, and record them in the file that the performance page shows.

A benchmark that is not named keeps its earlier figures, with the machine that they came from.
"""

import os

# Before NumPy loads, here and in every process that is started from here.
os.environ.update(OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1", OMP_NUM_THREADS="1")

import argparse
import json
import platform
import time
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import scipy
from measures import BENCHMARKS
from problems import Missing
from threadpoolctl import threadpool_info

import stabrad as sr


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return models[0] if models else platform.processor() or platform.machine()


def machine() -> dict[str, str]:
    blas = {
        f"{one['internal_api']} {one['version']}" for one in threadpool_info() if one["user_api"] == "blas"
    }
    versions = [f"{module.__name__} {module.__version__}" for module in (sr, np, scipy, joblib)]
    return {
        "date": time.strftime("%Y-%m-%d"),
        "hardware": f"{processor()}, {joblib.cpu_count()} cores, {platform.system()} {platform.machine()}",
        "software": ", ".join([f"Python {platform.python_version()}", *versions, *sorted(blas)]),
    }


def run(name: str) -> dict[str, Any]:
    """One benchmark's rows, and what it skipped or could not finish."""
    found: dict[str, Any] = {"rows": {}, "skipped": {}, "failed": {}}
    for label, measure in BENCHMARKS[name].items():
        try:
            row = measure()
        except Missing as reason:
            found["skipped"][label] = text = f"skipped, {reason}"
        except Exception as error:
            found["failed"][label] = text = f"FAILED with {type(error).__name__}: {error}"
        else:
            found["rows"][label] = {
                k: float(f"{v:.4g}") if isinstance(v, float) else v for k, v in row.items()
            }
            text = f"{row['seconds']:.3g} s"
            text += f", {row['seconds'] / row['baseline']:.3g} x the baseline" if "baseline" in row else ""
            text += f", {row['megabytes']:,.0f} MB" if row.get("megabytes") else ""
            text += "" if row["correct"] else ", FAILED its check"
        print(f"{name:10} {label:32} {text}", flush=True)
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(BENCHMARKS)}")
    parser.add_argument("--out", type=Path, default=Path(__file__).with_name("results.json"))
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in BENCHMARKS]:
        parser.error(f"there is no benchmark {unknown[0]!r}. Choose from {', '.join(BENCHMARKS)}.")
    results = json.loads(arguments.out.read_text()) if arguments.out.exists() else {}
    sound, here = True, machine()
    for name in arguments.names or BENCHMARKS:
        results[name] = found = {"machine": here, **run(name)}
        sound &= not found["failed"] and all(row["correct"] for row in found["rows"].values())
        ordered = {known: results[known] for known in BENCHMARKS if known in results}
        arguments.out.write_text(json.dumps(ordered, indent=1) + "\n")
    print(f"Written to {arguments.out}. Run nbs/guides/performance.ipynb to see them against the targets.")
    return 0 if sound else 1


if __name__ == "__main__":
    raise SystemExit(main())
