"""Many awkward problems, each in a process that is killed if it hangs."""

import multiprocessing
import os
import time
import traceback
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Generator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any
from unittest.mock import patch

import quadprog

from .problems.soak import FAMILIES, build_case, family_of, method_of
from .problems.soak.case import Case
from .problems.soak.judge import FAULTS, judge
from .report import print_table, progress

_HANG_SECONDS = 120.0
_UNSOLVED = "adaptive unsolved"
# A worker has one core. Rival pools of BLAS threads wait on each other, and make a QR
# factorisation over 100 times slower, which looks like a hang.
_ONE_THREAD = dict.fromkeys(
    ["OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"], "1"
)


@dataclass(frozen=True)
class Outcome:
    counts: Counter[str]
    details: str
    seconds: float = 0.0


def main(
    solves: int,
    first_seed: int = 0,
    families: Sequence[str] | None = None,
    processes: int | None = None,
    verbose: bool = False,
) -> dict[str, Any]:
    seeds = range(first_seed, first_seed + solves)
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    seconds: dict[str, float] = defaultdict(float)
    failed: dict[int, str] = {}
    task = partial(_solve_counted, families=families)
    with closing(run_killably(seeds, task, _HANG_SECONDS, processes)) as outcomes:
        for _ in progress(seeds, lambda _: f"{len(failed)} failed"):
            seed, outcome = next(outcomes)
            family = family_of(seed, families)
            if isinstance(outcome, str):
                outcome = _lost(seed, family, outcome)
            counts[family].update(outcome.counts + Counter(solves=1))
            seconds[family] += outcome.seconds
            faults = [fault for fault in FAULTS if outcome.counts[fault]]
            line = (
                f"seed {seed} {family} {method_of(seed, family)}: "
                f"{', '.join(faults) or _UNSOLVED}; {outcome.details}"
            )
            if faults:
                failed[seed] = line
            if faults or (verbose and outcome.counts[_UNSOLVED]):
                print(line, flush=True)
    by_family = {family: counts[family] for family in FAMILIES if family in counts}
    totals = sum(by_family.values(), Counter())
    seconds["all"] = sum(seconds.values())
    _print_tables(by_family | {"all": totals}, seconds)
    return {"totals": totals, "families": by_family, "failed": failed}


def _print_tables(counts: dict[str, Counter[str]], seconds: dict[str, float]) -> None:
    statuses = sorted(event for event in counts["all"] if event.startswith("status"))
    events = ["solves", *statuses, _UNSOLVED, "QPs"]
    print_table(
        ["family", *events, "ms a solve"],
        [
            [name, *(row[event] for event in events), f"{1e3 * seconds[name] / solves:.0f}"]
            for name, row in counts.items()
            if (solves := row["solves"])
        ],
    )
    print_table(
        ["family", *FAULTS],
        [[name, *(row[fault] for fault in FAULTS)] for name, row in counts.items()],
    )


def run_killably(
    seeds: range, task: Callable[[int], Any], patience: float, processes: int | None = None
) -> Generator[tuple[int, Any], None, None]:
    """Each seed with the task's answer, or with "hang" or "crash"."""
    waiting = list(reversed(seeds))
    workers: list[_Worker] = []
    try:
        for _ in range(min(processes or os.cpu_count() or 1, len(seeds))):
            workers.append(_Worker(task))
        for worker in workers:
            worker.give(waiting.pop())
        while busy := [worker for worker in workers if worker.seed is not None]:
            wait([worker.pipe for worker in busy], timeout=0.2)
            for worker in busy:
                outcome = worker.collect(patience)
                if outcome is not None:
                    if waiting:
                        worker.give(waiting.pop())
                    yield outcome
    finally:
        for worker in workers:
            worker.kill()


class _Worker:
    def __init__(self, task: Callable[[int], Any]) -> None:
        self._task = task
        self.seed: int | None = None
        self._start()

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, self._task))
        with patch.dict(os.environ, _ONE_THREAD):  # BLAS reads it as the worker imports it
            self._process.start()
        theirs.close()
        self.pipe.recv()  # start-up does not count against the first seed

    def give(self, seed: int) -> None:
        self.seed, self._since = seed, time.monotonic()
        self.pipe.send(seed)

    def collect(self, patience: float) -> tuple[int, Any] | None:
        if self.pipe.poll():
            try:
                answer = self.pipe.recv()
            except (EOFError, OSError):
                answer = self._replace("crash")
        elif time.monotonic() - self._since < patience:
            return None
        else:
            answer = self._replace("hang")
        assert self.seed is not None
        seed, self.seed = self.seed, None
        return seed, answer

    def _replace(self, fault: str) -> str:
        self.kill()
        self._start()
        return fault

    def kill(self) -> None:
        self._process.kill()
        self._process.join()


def _serve(pipe: Any, task: Callable[[int], Any]) -> None:
    warnings.simplefilter("error", RuntimeWarning)
    pipe.send("ready")
    while True:
        pipe.send(task(pipe.recv()))


def _solve_counted(seed: int, families: Sequence[str] | None) -> Outcome:
    counts: Counter[str] = Counter()
    solve_qp, started, described = quadprog.solve_qp, time.perf_counter(), "not built"

    def counted(*args: Any, **keywords: Any) -> Any:
        counts["QPs"] += 1
        return solve_qp(*args, **keywords)

    quadprog.solve_qp = counted
    try:
        case = build_case(seed, family_of(seed, families))
        described = _describe(case)
        result = case.solve()
        verdict = judge(case, result)
        counts.update([f"status {result.status}", *verdict.faults])
        counts[_UNSOLVED] += verdict.adaptive_unsolved
        figures = (
            f"status {result.status}, error {verdict.error:.1e} "
            f"(allowed {verdict.allowed_error:.1e}), gap {result.gap:.1e}, "
            f"bound - f* {result.lower_bound - case.truth.f_star:.1e}, "
            f"fun - f* {result.fun - case.truth.f_star:.1e}, "
            f"violation {verdict.violation:.1e}, {result.nfev} calls"
        )
    except Exception as error:
        counts["exception"] += 1
        frame = traceback.extract_tb(error.__traceback__)[-1]
        figures = f"{error!r} at {Path(frame.filename).name}:{frame.lineno}"
    finally:
        quadprog.solve_qp = solve_qp
    return Outcome(counts, f"{described}; {figures}", time.perf_counter() - started)


def _lost(seed: int, family: str, fault: str) -> Outcome:
    """The worker took the case with it, so it is built again for its description."""
    described = "not built"
    with suppress(Exception):
        described = _describe(build_case(seed, family))
    return Outcome(Counter([fault]), described, _HANG_SECONDS * (fault == "hang"))


def _describe(case: Case) -> str:
    return f"n {len(case.arguments['x0'])} [{case.variant}]"
