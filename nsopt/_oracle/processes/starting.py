"""Whether a process can start here, and starting it with no trace on the caller."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .pickling import main_is_importable

GUARD = "under 'if __name__ == \"__main__\":'"
UNGUARDED_EXIT_CODE = 86
WORKER_NAME = "nsopt worker"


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
        multiprocessing.get_context(start_method()).Lock()
    except (ImportError, OSError):
        return f"This system lacks the semaphores of multiprocessing, {serially}."
    return ""


def start_method() -> str:
    """The interpreter's start method, without fixing it if it is unset."""
    chosen = multiprocessing.get_start_method(allow_none=True)
    return chosen or multiprocessing.get_all_start_methods()[0]


def exit_if_unguarded() -> None:
    """End a worker whose import of the main script asks for workers again."""
    # A new process gets its name before it imports the script, and its parent after.
    named = multiprocessing.current_process().name == WORKER_NAME
    if named and multiprocessing.parent_process() is None:
        os._exit(UNGUARDED_EXIT_CODE)  # the script could catch an exception


def start(process: multiprocessing.Process) -> None:
    """Leave an unset start method unset, and hide a script such as "<stdin>"."""
    chosen = multiprocessing.get_start_method(allow_none=True)
    main = vars(sys.modules["__main__"])
    hide = start_method() != "fork" and "__file__" in main and not main_is_importable()
    hidden = {"__file__": main.pop("__file__")} if hide else {}
    try:
        process.start()
    finally:
        main.update(hidden)
        multiprocessing.set_start_method(chosen, force=True)


@contextmanager
def interrupt_deferred() -> Iterator[None]:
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
