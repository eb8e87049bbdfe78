"""Worker processes that each hold one callable, and answer the messages sent to it."""

import copy
import multiprocessing
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..._master.problem import OutOfTime
from .files import buffered_files, flush
from .host import GUARD, UNGUARDED_EXIT_CODE, Host, call, exit_if_unguarded, load
from .pickling import main_is_importable, unpack_reply

# Silence this long after the deadline ends the run. On Windows, Ctrl-C acts between waits.
_WAIT_SECONDS = 0.2
# A worker has this long to close its files before it is killed; less if it may be hung.
_EXIT_SECONDS, _HURRIED_EXIT_SECONDS = 5.0, 1.0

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


def obstacle() -> str:
    """A warning that says why no pool can start here, or the empty string."""
    serially = "so the function is evaluated serially. Pass workers=1"
    if multiprocessing.current_process().daemon:
        return (
            "A daemon process, such as a worker of multiprocessing.Pool, may not start "
            f"processes, {serially}, or run the outer jobs in a "
            "concurrent.futures.ProcessPoolExecutor."
        )
    try:
        multiprocessing.get_context(_start_method()).Lock()
    except (ImportError, OSError):
        return f"This system lacks the semaphores that workers need, {serially}."
    return ""


class Pool:
    """Close it after any exception. A wait beyond `deadline` raises OutOfTime."""

    def __init__(self, deadline: float) -> None:
        self._deadline, self._method = deadline, _start_method()
        self._workers: list[_Worker] = []

    def start(self, residents: Iterable[Callable[[Any], Any]]) -> None:
        """Start one process for each callable, which travels there once."""
        exit_if_unguarded()
        inherited = buffered_files() if self._method == "fork" else []
        flush(inherited)  # or each worker would write what is buffered again
        for resident in residents:
            with _interrupt_deferred(), _start_settings(self._method):
                self._workers.append(_Worker(Host(resident, inherited)))
        self._gather(self._workers, _STARTING)
        for worker in self._workers:
            worker.submit(load, worker.host.parcel.take())
        self._gather(self._workers, _LOADING)

    def ask(self, messages: list[Any]) -> list[Any]:
        """Call the k-th callable with the k-th message, under the caller's `np.errstate`.

        There may be fewer messages than workers.
        """
        asked = self._workers[: len(messages)]
        for worker, message in zip(asked, messages, strict=True):
            worker.submit(call, message, np.geterr())
        return self._gather(asked, _EVALUATING)

    def _gather(self, workers: list["_Worker"], stage: str) -> list[Any]:
        """One reply from each, read as they come so that a failure waits for nobody."""
        busy, replies = {worker.task: worker for worker in workers}, {}
        while busy:
            done, _ = futures.wait(busy, _WAIT_SECONDS, futures.FIRST_COMPLETED)
            for task in done:
                host = busy.pop(task).host
                if isinstance(task.exception(), futures.BrokenExecutor):
                    self.close()  # which collects the exit code
                    why = _UNGUARDED if host.exitcode == UNGUARDED_EXIT_CODE else stage
                    raise RuntimeError(
                        f"A worker process died with exit code {host.exitcode} {why}"
                    )
                replies[host] = unpack_reply(task.result(), host.parcel.classes)
            if not done and time.perf_counter() > self._deadline:
                raise OutOfTime(
                    f"A worker started by '{self._method}' had not answered. "
                    + (_IF_FORKED if self._method == "fork" else _IF_FRESH)
                )
        return [replies[worker.host] for worker in workers]

    def close(self) -> None:
        """Interrupt the busy workers, let all exit in order, and kill those that do not."""
        workers, self._workers = self._workers, []
        # `shutdown` has no timeout, but the join of a thread has.
        exits = [threading.Thread(target=worker.executor.shutdown) for worker in workers]
        patience = min(_EXIT_SECONDS, self._deadline - time.perf_counter())
        try:
            for worker, thread in zip(workers, exits, strict=True):
                if not worker.task.done():
                    worker.host.interrupt_call()
                    patience = 0.0
                thread.start()
            _join(exits, max(patience, _HURRIED_EXIT_SECONDS))
        finally:
            for worker in workers:
                worker.host.kill()
        _join(exits, _EXIT_SECONDS)


class _Worker:
    """An executor of one process, and its latest task."""

    def __init__(self, host: Host) -> None:
        self.host = host
        context: Any = copy.copy(multiprocessing.get_context())
        context.Process = host.serving
        self.executor = futures.ProcessPoolExecutor(1, context)
        self.submit(bytes)  # starts the process, whose empty reply says that it is up

    def submit(self, task: Callable[..., bytes], *args: Any) -> None:
        try:
            self.task = self.executor.submit(task, *args)
        except futures.BrokenExecutor as error:  # it died between two tasks
            self.task = futures.Future()
            self.task.set_exception(error)


def _join(threads: list[threading.Thread], seconds: float) -> None:
    end = time.perf_counter() + seconds
    for thread in threads:
        thread.join(end - time.perf_counter())


def _start_method() -> str:
    """The interpreter's start method, without fixing it if it is unset."""
    chosen = multiprocessing.get_start_method(allow_none=True)
    return chosen or multiprocessing.get_all_start_methods()[0]


@contextmanager
def _start_settings(method: str) -> Iterator[None]:
    """Leave an unset start method unset, and hide a script such as "<stdin>"."""
    chosen = multiprocessing.get_start_method(allow_none=True)
    main = vars(sys.modules["__main__"])
    hide = method != "fork" and "__file__" in main and not main_is_importable()
    hidden = {"__file__": main.pop("__file__")} if hide else {}
    try:
        yield
    except (ConnectionError, EOFError) as error:
        raise RuntimeError(f"A worker process or its server died {_STARTING}") from error
    finally:
        main.update(hidden)
        multiprocessing.set_start_method(chosen, force=True)


@contextmanager
def _interrupt_deferred() -> Iterator[None]:
    """Hold one Ctrl-C, which would lose track of a new process. A second acts at once."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    held = []

    def hold(*arguments: Any) -> None:
        held.append(arguments)
        signal.signal(signal.SIGINT, handler)

    signal.signal(signal.SIGINT, hold)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if held:
            handler(*held[0])
