"""Large problems: time per call and memory as n grows, and a tall regression."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

from .compare import run_lp, run_to_target
from .harness.isolation import isolated
from .harness.measure import Task, measure
from .harness.run import Run
from .harness.solvers import Limits, ours
from .problems.classic import chained_lq
from .problems.generated import quantile_regression
from .report import print_rows, progress

_CALLS = 200


def main() -> dict[str, Any]:
    cases = [(kind, n) for kind in ("free", "box", "linear") for n in (10**4, 10**5)]
    cases.append(("free", 10**6))
    growth = [_row(*case) for case in progress(cases, str)]
    print(f"Chained LQ, up to {_CALLS} calls.\n")
    print_rows(growth)

    tall = quantile_regression(100_000, 20, 0.5)
    run, highs = run_to_target("adaptive", tall), run_lp(tall, "highs-ipm")
    print(
        f"Median regression, 100,000 x 20: {run.calls} calls in {run.seconds:.2f} s, "
        f"{highs.seconds / run.seconds:.0f} times faster than HiGHS's interior point "
        f"method on the dual LP ({highs.seconds:.1f} s)."
    )
    return {"growth": growth, "regression": {"nsopt": run, "HiGHS": highs}}


def _row(kind: str, n: int) -> dict[str, Any]:
    run = isolated(partial(_chained_run, kind, n)).checked()
    return {
        "feasible set": kind,
        "n": n,
        "calls": run.calls,
        "ms per call": round(1e3 * run.seconds / run.calls, 1),
        "peak MiB": run.peak_mib,
    }


def _chained_run(kind: str, n: int) -> Run:
    rng = np.random.default_rng(0)
    bounds = None if kind == "free" else Bounds(-1, rng.uniform(0.6, 1.5, n))
    rows = [LinearConstraint(rng.uniform(size=(3, n)), ub=0.3 * n)] * (kind == "linear")
    problem = replace(chained_lq(n), bounds=bounds, constraints=rows)
    return measure(ours(), Task(problem, Limits(_CALLS), from_history=True))
