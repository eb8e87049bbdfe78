"""Sums split and added up, primal recovery, workers and warm starts."""

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nsopt import minimize_nonsmooth

from .harness.measure import Task, measure
from .harness.solvers import ours
from .problems import load
from .problems.generated import added_up, random_sum
from .problems.problem import Array, Problem
from .problems.public import data_folder, public_problem, read_set_cover
from .problems.smps import OPTIMA, read_two_stage
from .report import geometric_mean, print_rows, progress


def main() -> dict[str, Any]:
    tables = {"sums": _sums(), "workers": _workers(), "warm_start": _warm_starts()}
    if data_folder() is not None:
        tables["primal"] = _primal_recovery()
    for rows in tables.values():
        print_rows(rows)
    return tables


def _split_and_added(problem: Problem) -> dict[str, Any]:
    row: dict[str, Any] = {"problem": problem.name, "pieces": len(problem.oracle)}
    forms = {
        "split": problem.given(combine="sum"),
        "added": replace(problem, oracle=added_up(problem.oracle)),
    }
    for label, form in forms.items():
        run = measure(ours(), Task(form, from_history=True)).checked()
        error = problem.error(run.result.fun)
        row[f"{label}: points"] = run.calls
        row[f"{label}: s"] = round(run.seconds, 2)
        row[f"{label}: error"] = f"{error:.0e}" if run.success else "failed"
    return row


def _sums() -> list[dict[str, Any]]:
    rows = []
    for count in (25, 1000):
        pieces, f_star = random_sum(count, 20)
        rows.append(_split_and_added(Problem("max-affine", pieces, np.zeros(20), f_star)))
    for name in progress(list(OPTIMA) if data_folder() else [], str):
        scenarios, bounds, first = read_two_stage(name)
        x0 = np.zeros(first.A.shape[1])
        problem = Problem(name, scenarios, x0, OPTIMA[name], bounds, [first])
        rows.append(_split_and_added(problem))
    return rows


def _primal_recovery() -> list[dict[str, Any]]:
    rows = []
    for name in ("scp41", "scp51"):
        problem, (cost, cover) = public_problem(name), read_set_cover(name)
        primal = problem.solve().primal
        rows.append(
            {
                "problem": name,
                "worst shortfall in cover": f"{max(1 - (cover @ primal).min(), 0):.0e}",
                "relative error in cost": f"{abs(cost @ primal / problem.f_star + 1):.0e}",
            }
        )
    return rows


@dataclass(frozen=True)
class _Busy:
    """A piece that computes for 20 ms of processor time."""

    centre: Array

    def __call__(self, x: Array) -> tuple[float, Array]:
        until = time.process_time() + 0.02
        while time.process_time() < until:
            pass
        return np.abs(x - self.centre).sum(), np.sign(x - self.centre)


def _workers() -> list[dict[str, Any]]:
    pieces = [_Busy(centre) for centre in np.random.default_rng(0).normal(size=(8, 5))]
    seconds = []
    for workers in (1, 2):  # not by the meter, whose functions do not pickle
        started = time.perf_counter()
        minimize_nonsmooth(
            pieces, np.full(5, 3.0), combine="sum", options={"workers": workers}
        )
        seconds.append(time.perf_counter() - started)
    return [
        {
            "pieces": "8 of 20 ms",
            "speed-up with 2 workers": round(seconds[0] / seconds[1], 2),
        }
    ]


def _warm_starts() -> list[dict[str, Any]]:
    problems = [p for _, p in load(["paper", "public", "generated"]) if len(p.x0) <= 200]
    ratios = []
    for problem in progress(problems, lambda p: p.name):
        whole = problem.solve()
        half = problem.solve(options={"maxfev": whole.nfev // 2})
        rest = problem.solve(options={"warm_start": half})
        ratios.append((half.nfev + rest.nfev) / whole.nfev)
    return [
        {
            "problems resumed halfway": len(ratios),
            "calls over one run: mean": round(geometric_mean(ratios), 2),
            "worst": round(max(ratios), 2),
        }
    ]
