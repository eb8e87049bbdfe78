"""Runs in processes of their own.

That lets a run that overstays be killed, another checkout's nsopt be imported, and the
peak memory be the run's own. This module must not import nsopt, even indirectly.
"""

import importlib
import multiprocessing
import os
import pickle
import sys
import time
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from math import inf
from multiprocessing.connection import wait
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

from .run import CRASH, HANG, SKIPPED, Run, failure

_ROOT = Path(__file__).resolve().parents[2]
_OPTIONAL = {"clarabel", "pandas", "pyproximal", "sklearn", "statsmodels"}
# A worker has one core. Rival pools of BLAS threads wait on each other, and make a QR
# factorisation over 100 times slower, which looks like a hang.
_ONE_THREAD = dict.fromkeys(
    ["OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"], "1"
)


class Job(NamedTuple):
    """Oracles do not pickle, so `run` builds its problem from a name or a seed."""

    run: Callable[[], Run]
    patience: float = inf  # seconds, imports included


def isolated(run: Callable[[], Run], patience: float = inf, checkout: Path = _ROOT) -> Run:
    """In a fresh process."""
    return dict(run_jobs([Job(run, patience)], checkout=checkout))[0]


def run_jobs(
    jobs: Sequence[Job], processes: int | None = None, checkout: Path = _ROOT
) -> Generator[tuple[int, Run], None, None]:
    """Each job's index with its run, as they end. A process serves until it is lost."""
    waiting = list(enumerate(jobs))[::-1]
    workers = [_Worker(checkout) for _ in range(processes or os.cpu_count() or 1)]
    busy: dict[_Worker, int] = {}
    try:
        while waiting or busy:
            for worker in workers:
                if waiting and worker not in busy:
                    busy[worker], job = waiting.pop()
                    worker.give(job)
            wait([worker.pipe for worker in busy], timeout=0.2)
            for worker in list(busy):
                if run := worker.collect():
                    yield busy.pop(worker), run
    finally:
        for worker in workers:
            worker.kill()


class _Worker:
    def __init__(self, checkout: Path) -> None:
        self._checkout = checkout
        self._process: Any = None

    def give(self, job: Job) -> None:
        if self._process is None:
            context = multiprocessing.get_context("spawn")
            self.pipe, theirs = context.Pipe()
            process = context.Process(target=_serve, args=(theirs, self._checkout))
            with patch.dict(os.environ, _ONE_THREAD):  # BLAS reads it on import
                process.start()
            theirs.close()
            self._process = process
        self._patience, self._since = job.patience, time.monotonic()
        self.pipe.send_bytes(pickle.dumps(job.run))

    def collect(self) -> Run | None:
        seconds = time.monotonic() - self._since
        if self.pipe.poll():
            try:
                return self.pipe.recv()
            except (EOFError, OSError):
                return Run(CRASH, message=f"exit code {self.kill()}", seconds=seconds)
        if seconds < self._patience:
            return None
        self.kill()
        return Run(HANG, message=f"no answer after {seconds:.0f} s", seconds=seconds)

    def kill(self) -> int | None:
        process, self._process = self._process, None
        if process is None:
            return None
        process.kill()
        process.join()
        self.pipe.close()
        return process.exitcode


def _serve(pipe: Any, checkout: Path) -> None:
    while True:
        pipe.send(replace(_attempt(pipe.recv_bytes(), checkout), result=None))


def _attempt(pickled: bytes, checkout: Path) -> Run:
    try:
        _import_nsopt(checkout)  # before unpickling imports the benchmarks, and they nsopt
        return pickle.loads(pickled)()
    except ModuleNotFoundError as error:
        if (package := str(error.name).partition(".")[0]) in _OPTIONAL:
            return Run(SKIPPED, message=f"{package} is not installed")
        return failure(error)
    except FileNotFoundError as error:
        return Run(SKIPPED, message=str(error))
    except Exception as error:
        return failure(error)


def _import_nsopt(checkout: Path) -> None:
    with patch.object(sys, "path", [str(checkout), *sys.path]):
        source = Path(str(importlib.import_module("nsopt").__file__))
    if source.resolve().parent != (checkout / "nsopt").resolve():
        raise ImportError(f"nsopt came from {source}, and not from {checkout}")
