"""Worker processes that each hold one callable, and answer the messages sent to it.

The pool has no thread, since a fork would copy its locks.
"""

import atexit
import os
import pickle
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing import Pipe, Process
from multiprocessing.connection import Connection, wait
from typing import Any, NamedTuple

import numpy as np

from ..._master.problem import OutOfTime
from . import starting
from .files import buffered_files, flush
from .host import INTERRUPT, serve
from .pickling import Parcel, unpack_reply
from .starting import GUARD, UNGUARDED_EXIT_CODE, WORKER_NAME

# Silence this long after the deadline ends the run. On Windows, Ctrl-C acts between waits.
_WAIT_SECONDS = 0.2
# A worker has this long to close its files before it is killed; less if it may be hung.
_EXIT_SECONDS, _HURRIED_EXIT_SECONDS = 5.0, 1.0
_MOST_WATCHED = 60  # Windows cannot wait for many more pipes at once

_STARTING = (
    "while starting, before it ran any piece. Its own error, if any, is on stderr. Unless "
    f"forked, a worker first imports the main script, whose work belongs {GUARD}."
)
_LOADING = "while loading the pieces. Check that they unpickle and fit in memory."
_EVALUATING = (
    "while evaluating the pieces. If a piece crashed, workers=1 will show where; if "
    "memory ran out, use fewer workers."
)
_UNGUARDED = f"because the main script asked for workers again. Put its work {GUARD}."
_IF_FORKED = (
    "A fork can hang once JAX or a threaded solver has run: call "
    "multiprocessing.set_start_method('spawn') first, or pass workers=1."
)
_IF_FRESH = "Allow more time, or pass workers=1 to see whether a piece hangs."


class _Worker(NamedTuple):
    process: Process
    pipe: Connection
    parcel: Parcel


class Pool:
    """Close it after any exception. A wait beyond `deadline` raises OutOfTime."""

    def __init__(self, deadline: float) -> None:
        self._deadline, self._method = deadline, starting.start_method()
        self._workers: list[_Worker] = []
        self._busy: dict[Any, _Worker] = {}  # by their pipes, those that owe a reply

    def start(self, residents: Iterable[Callable[[Any], Any]]) -> None:
        """Start one process for each callable, which travels there once."""
        starting.exit_if_unguarded()
        atexit.register(self.close)  # or the exit would wait for a daemon thread's run
        files = buffered_files() if self._method == "fork" else []
        flush(files)  # or each worker would write what is buffered again
        for resident in residents:
            with starting.interrupt_deferred():
                self._add_worker(Parcel(resident), files)
        self._gather(_STARTING)
        if self._method != "fork":
            self._exchange([worker.parcel.take() for worker in self._workers], _LOADING)

    def ask(self, messages: list[Any]) -> list[Any]:
        """Call the k-th callable with the k-th message, under the caller's `np.errstate`.

        There may be fewer messages than workers.
        """
        requests = [pickle.dumps((message, np.geterr())) for message in messages]
        return self._exchange(requests, _EVALUATING)

    def close(self) -> None:
        """Interrupt the busy workers, let all exit in order, and kill those that do not."""
        atexit.unregister(self.close)
        workers, self._workers = self._workers, []
        left = 0.0 if self._busy else self._deadline - time.perf_counter()
        try:
            for process, pipe, _ in workers:
                with suppress(OSError), pipe:
                    if process.pid and process.is_alive():
                        pipe.send_bytes(b"")  # a fork by the user may keep our end open
                        if pipe in self._busy:
                            os.kill(process.pid, INTERRUPT)  # on Windows, this ends it
            _join(workers, max(min(left, _EXIT_SECONDS), _HURRIED_EXIT_SECONDS))
        finally:
            for worker in workers:
                worker.process.kill()
        _join(workers, _EXIT_SECONDS)

    def _add_worker(self, parcel: Parcel, files: list[Any]) -> None:
        ours, theirs = Pipe()
        copied = [ours, *self._busy] if self._method == "fork" else []
        process = Process(
            target=serve, args=(theirs, parcel, copied, files), name=WORKER_NAME
        )
        try:
            with theirs:
                starting.start(process)
        except (ConnectionError, EOFError) as end:
            raise RuntimeError(f"A worker process or its server died {_STARTING}") from end
        self._busy[ours] = _Worker(process, ours, parcel)
        self._workers.append(self._busy[ours])

    def _exchange(self, requests: list[bytes], stage: str) -> list[Any]:
        for worker, request in zip(self._workers[: len(requests)], requests, strict=True):
            self._busy[worker.pipe] = worker
            with self._reporting_death(worker, stage):
                worker.pipe.send_bytes(request)
        return self._gather(stage)

    def _gather(self, stage: str) -> list[Any]:
        """The replies that are owed, read as they come so that a failure waits for none."""
        replies = dict.fromkeys(self._busy)
        while self._busy:
            ready = wait(list(self._busy)[:_MOST_WATCHED], _WAIT_SECONDS)
            for worker in map(self._busy.pop, ready):
                with self._reporting_death(worker, stage):
                    reply = worker.pipe.recv_bytes()
                replies[worker.pipe] = unpack_reply(reply, worker.parcel.classes)
            if not ready and time.perf_counter() > self._deadline:
                raise OutOfTime(
                    f"A worker started by '{self._method}' had not answered. "
                    + (_IF_FORKED if self._method == "fork" else _IF_FRESH)
                )
        return list(replies.values())

    @contextmanager
    def _reporting_death(self, worker: _Worker, stage: str) -> Iterator[None]:
        try:
            yield
        except TimeoutError:  # an OSError, but from the user's alarm
            raise
        except (EOFError, OSError):
            worker.pipe.close()  # a farewell to it could raise SIGPIPE
            self.close()
            code = worker.process.exitcode
            why = _UNGUARDED if code == UNGUARDED_EXIT_CODE else stage
            raise RuntimeError(
                f"A worker process died with exit code {code} {why}"
            ) from None


def _join(workers: list[_Worker], seconds: float) -> None:
    end = time.perf_counter() + seconds
    for worker in workers:
        # In short waits, as `join` misses an exit while the worker's own child lives.
        while worker.process.is_alive() and (left := end - time.perf_counter()) > 0:
            worker.process.join(min(left, _WAIT_SECONDS))
