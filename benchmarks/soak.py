"""Many awkward problems, each in a process that is killed if it hangs."""

import multiprocessing
import os
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Callable, Generator
from multiprocessing.connection import wait
from typing import Any

from nsopt._master import ascent, newton, qp, shortcut
from nsopt._model import model

from .problems.awkward import awkward_case, solve_case
from .report import print_table, progress

FAULTS = [
    "hang",
    "crash",
    "exception",
    "false success",
    "false infeasible",
    "false unbounded",
    "false nonconvex",
    "invalid bound",
]
_HANG_SECONDS = 120.0
Outcome = tuple[int, Counter[str]]


def main(solves: int, first_seed: int) -> dict[str, Any]:
    seeds = range(first_seed, first_seed + solves)
    totals: Counter[str] = Counter(dict.fromkeys(FAULTS, 0))
    failed: dict[int, list[str]] = {}
    outcomes = run_killably(seeds, _solve_counted, _HANG_SECONDS)
    for _ in progress(seeds, lambda _: f"{len(failed)} failed"):
        seed, counts = next(outcomes)
        totals.update(counts + Counter(solves=1))
        faults = [fault for fault in FAULTS if counts[fault]]
        if faults:
            failed[seed] = faults
            print(f"seed {seed}: {', '.join(faults)}", flush=True)
    outcomes.close()
    print_table(["event", "count"], sorted(totals.items()))
    return {"totals": dict(totals), "failed": failed}


def run_killably(
    seeds: range, task: Callable[[int], Counter[str]], patience: float
) -> Generator[Outcome, None, None]:
    waiting = list(reversed(seeds))
    workers = [_Worker(task) for _ in range(min(os.cpu_count() or 1, len(seeds)))]
    try:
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
    def __init__(self, task: Callable[[int], Counter[str]]) -> None:
        self._task = task
        self.seed: int | None = None
        self._start()

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, self._task))
        self._process.start()
        theirs.close()
        self.pipe.recv()  # start-up does not count against the first seed

    def give(self, seed: int) -> None:
        self.seed, self._since = seed, time.monotonic()
        self.pipe.send(seed)

    def collect(self, patience: float) -> Outcome | None:
        counts = Counter(hang=1)
        if self.pipe.poll():
            try:
                counts = self.pipe.recv()
            except (EOFError, OSError):
                counts = Counter(crash=1)
        elif time.monotonic() - self._since < patience:
            return None
        if counts["hang"] or counts["crash"]:
            self.kill()
            self._start()
        assert self.seed is not None
        seed, self.seed = self.seed, None
        return seed, counts

    def kill(self) -> None:
        self._process.kill()
        self._process.join()


def _serve(pipe: Any, task: Callable[[int], Counter[str]]) -> None:
    warnings.simplefilter("error", RuntimeWarning)
    pipe.send("ready")
    while True:
        pipe.send(task(pipe.recv()))


def _solve_counted(seed: int) -> Counter[str]:
    counts: Counter[str] = Counter()
    probes = {
        "master problems of the methods": (model, "shortcut"),
        "master problems on the general path": (ascent, "pricer"),
        "QPs of the shortcut": (shortcut, "solve_on_simplex"),
        "QPs of the general path": (newton, "solve_qp"),
        "QPs by the fallback": (qp, "solve_by_nnls"),
    }
    originals = {event: getattr(*place) for event, place in probes.items()}

    def counting(event: str) -> Callable[..., Any]:
        def call(*args: Any) -> Any:
            counts[event] += 1
            return originals[event](*args)

        return call

    try:
        for event, (module, name) in probes.items():
            setattr(module, name, counting(event))
        status, faults = solve_case(awkward_case(seed))
        counts.update([f"status {status}", *faults])
    except Exception:
        traceback.print_exc()
        counts["exception"] += 1
    finally:
        for event, (module, name) in probes.items():
            setattr(module, name, originals[event])
    return counts
