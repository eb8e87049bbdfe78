"""Large problems: time per call and memory as n grows, and a tall regression."""

import multiprocessing
import time
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

from nsopt import minimize_nonsmooth

from .problems.classic import chained_lq
from .problems.generated import quantile_regression
from .report import peak_memory_mib, print_table, progress
from .solvers import measure, time_lp

_CALLS = 200


def main() -> dict[str, Any]:
    cases = [(kind, n) for kind in ("free", "box", "linear") for n in (10**4, 10**5)]
    cases.append(("free", 10**6))
    growth = []
    for case in progress(cases, str):
        # A fresh process each, so that the peak memory is this run's.
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            growth.append(pool.apply(_chained_run, case))
    print(f"Chained LQ, up to {_CALLS} calls.\n")
    print_table(list(growth[0]), [list(row.values()) for row in growth])

    tall = quantile_regression(100_000, 20, 0.5)
    ours, highs = measure("adaptive", tall), time_lp(tall, "highs-ipm")
    print(
        f"Median regression, 100,000 x 20: {ours.calls} calls in {ours.seconds:.2f} s, "
        f"{highs.seconds / ours.seconds:.0f} times faster than HiGHS's interior point "
        f"method on the dual LP ({highs.seconds:.1f} s)."
    )
    return {
        "growth": growth,
        "regression": {"nsopt": ours._asdict(), "HiGHS": highs._asdict()},
    }


def _chained_run(kind: str, n: int) -> dict[str, Any]:
    problem, rng = chained_lq(n), np.random.default_rng(0)
    bounds = None if kind == "free" else Bounds(-1, rng.uniform(0.6, 1.5, n))
    rows = [LinearConstraint(rng.uniform(size=(3, n)), ub=0.3 * n)] * (kind == "linear")
    started = time.perf_counter()
    result = minimize_nonsmooth(
        problem.oracle,
        problem.x0,
        bounds=bounds,
        constraints=rows,
        options={"maxfev": _CALLS},
    )
    seconds = time.perf_counter() - started
    return {
        "feasible set": kind,
        "n": n,
        "calls": result.nfev,
        "ms per call": round(1e3 * seconds / result.nfev, 1),
        "peak MiB": peak_memory_mib(),
    }
