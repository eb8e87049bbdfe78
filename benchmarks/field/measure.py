"""Whole runs of nsopt and of its peers, timed from outside."""

import math
import resource
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint

from ..problems.field import Form, Workload, build, path
from ..problems.field.peers import Peer
from ..problems.problem import Array
from .rivals import RIVALS

TARGET, LOOSE = 1e-6, 1e-3
MILESTONES = ("1e-3", "1e-4", "1e-6")
Record = dict[str, Any]


class _Stopwatch:
    """The time in the user's functions, and when the last of them returned."""

    def __init__(self) -> None:
        self.seconds, self.last_return = 0.0, 0.0
        self.calls: list[float] = []  # when each call of the objective returned

    def watch(self, function: Callable[[Array], Any]) -> Callable[[Array], Any]:
        def timed(x: Array) -> Any:
            entered = time.perf_counter()
            answer = function(x)
            self.last_return = time.perf_counter()
            self.seconds += self.last_return - entered
            return answer

        return timed

    def watch_form(self, form: Form) -> Form:
        """Nonlinear constraints count as oracle, and a penalty's prox as solver."""
        arguments, timed = dict(form.arguments), self.watch(form.oracle)

        def oracle(x: Array) -> Any:
            answer = timed(x)
            self.calls.append(self.last_return)
            return answer

        def watched(rows: Any) -> Any:
            if isinstance(rows, list):
                return [watched(part) for part in rows]
            if isinstance(rows, NonlinearConstraint):
                rows = copy(rows)
                rows.fun = self.watch(rows.fun)
                rows.jac = self.watch(rows.jac) if callable(rows.jac) else rows.jac
            return rows

        if "constraints" in arguments:
            arguments["constraints"] = watched(arguments["constraints"])
        return replace(form, oracle=oracle, arguments=arguments)


def _fastest(run: Callable[[], Record]) -> Record:
    """The best of seven runs, or of as many as start within a second."""
    runs: list[Record] = []
    while len(runs) < 7 and sum(record["seconds"] for record in runs) < 1:
        runs.append(run())
    return min(runs, key=lambda record: record["seconds"])


def _support(x: Array | float) -> list[int]:
    return np.flatnonzero(x).tolist()


def _peak_mebibytes() -> int:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak >> (20 if sys.platform == "darwin" else 10)


def _calls_to(workload: Workload, values: Array) -> dict[str, int | None]:
    shortfall = (values - workload.f_star) / (1 + abs(workload.f_star))
    reached = {error: np.flatnonzero(shortfall <= float(error)) for error in MILESTONES}
    return {error: int(at[0]) + 1 if len(at) else None for error, at in reached.items()}


def _run(workload: Workload, form: Form, maxtime: float, tol: float) -> Record:
    stopwatch = _Stopwatch()
    watched = stopwatch.watch_form(form)
    started = time.perf_counter()
    result = watched.solve(tol=tol, options={"maxtime": maxtime})
    ended = time.perf_counter()
    calls_to = _calls_to(workload, result.history.best)
    return {
        "n": len(form.x0),
        "tol": tol,
        "status": int(result.status),
        "success": bool(result.success),
        "message": result.message,
        # From the point itself, so that a wrong `fun` cannot hide a wrong answer.
        "error": workload.error(workload.value(result.x)),
        "maxcv": float(result.maxcv),
        "calls": int(result.nfev),
        "calls_to": calls_to,
        "seconds_to": {
            e: k and stopwatch.calls[k - 1] - started for e, k in calls_to.items()
        },
        "seconds": ended - started,
        "solver_seconds": ended - started - stopwatch.seconds,
        "oracle_seconds": stopwatch.seconds,
        "final_seconds": ended - max(started, stopwatch.last_return),
        "support": _support(result.x) if workload.selects_variables else None,
    }


def measure_nsopt(name: str, kind: str, maxtime: float, tol: float = TARGET) -> Record:
    workload = build(name)
    form = workload.form(kind)
    return _fastest(lambda: _run(workload, form, maxtime, tol)) | {
        "form": "plain" if form is workload.plain else "natural",
        "peak_mib": _peak_mebibytes(),
        "has_peer": workload.peer is not None,
        "has_rivals": workload.rivals_form() is not None,
    }


def measure_rivals(
    name: str, rivals: list[str], error: str, most_calls: int, maxtime: float
) -> Record:
    """Each is stopped at this `error`, which it could not tell for itself."""
    workload = build(name)
    form = workload.rivals_form()
    assert form is not None

    def run(rival: str) -> Record:
        values, deadline = [], time.perf_counter() + maxtime

        def oracle(x: Array) -> tuple[float, Array]:
            pieces, slopes = form.oracle(x)[:2]
            values.append(value := float(np.sum(pieces)))
            spent = len(values) >= most_calls or time.perf_counter() > deadline
            if spent or workload.error(value) <= float(error):
                raise StopIteration
            return value, np.atleast_2d(slopes).sum(axis=0)

        with suppress(StopIteration):
            RIVALS[rival](oracle, form.x0, form.arguments.get("bounds") or Bounds())
        return {"calls": len(values), "calls_to": _calls_to(workload, np.array(values))}

    return {rival: run(rival) for rival in rivals}


def _attempt(workload: Workload, peer: Peer, setting: Any, limit: float) -> Record:
    started = time.perf_counter()
    try:
        answer = peer.solve(setting, limit)
    except (TimeoutError, RuntimeError) as failure:
        return {
            "outcome": "stopped" if isinstance(failure, TimeoutError) else "failed",
            "seconds": time.perf_counter() - started,
            "setting": setting,
            "error": math.inf,
            "message": str(failure),
        }
    seconds = time.perf_counter() - started
    error = workload.error(workload.value_of(answer))
    return {
        "outcome": "solved" if error <= TARGET else "inaccurate",
        "seconds": seconds,
        "setting": setting,
        "error": error,
    }


def measure_peer(name: str, limit: float) -> Record:
    """The peer at its fastest setting that reaches the target, or at its most accurate."""
    workload = build(name)
    peer = workload.peer
    if peer is None:
        return {"missing": "skipped", "note": "no peer applies"}
    peer.load()
    attempts = []
    for setting in peer.settings:
        attempts.append(attempt := _attempt(workload, peer, setting, limit))
        solved = attempt["outcome"] == "solved"
        if peer.ordered and (solved or attempt["seconds"] > limit):
            break
        if solved:
            # Another setting matters only if it is faster; the margin is for noise.
            limit = min(limit, 2 * attempt["seconds"])
    best = min(attempts, key=lambda a: (max(a["error"], TARGET), a["seconds"]))
    if best["outcome"] == "solved" and best["seconds"] < 1:
        again = _fastest(lambda: _attempt(workload, peer, best["setting"], math.inf))
        best = min(best, again, key=lambda record: record["seconds"])
    if workload.selects_variables:
        # Untimed and at the tightest setting, as a loose one may leave stray entries.
        best["support"] = _support(peer.solve(peer.settings[-1], limit))
    return {"name": peer.name} | best


def measure_path(name: str, maxtime: float) -> Record:
    """Every penalty from the start, and then each from the result before it."""
    workloads = path(name)
    forms = [workload.form() for workload in workloads]

    def sweep(warm: bool) -> Record:
        results: list[Any] = []
        started = time.perf_counter()
        for form in forms:
            # The limit is on the whole path.
            options = {"maxtime": max(maxtime - (time.perf_counter() - started), 1e-3)}
            if warm and results and results[-1].bundle is not None:
                options["warm_start"] = results[-1]
            results.append(form.solve(options=options))
        seconds = time.perf_counter() - started
        pairs = zip(workloads, results, strict=True)
        return {
            "seconds": seconds,
            "calls": sum(int(result.nfev) for result in results),
            "runs": [
                {
                    "success": bool(r.success),
                    "error": w.error(w.value(r.x)),
                    "calls": r.nfev,
                }
                for w, r in pairs
            ],
        }

    return {"cold": _fastest(lambda: sweep(False)), "warm": _fastest(lambda: sweep(True))}
