"""A worker process: it runs an executor's loop, and keeps one callable between tasks."""

import multiprocessing
import os
import pickle
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, cast

import numpy as np

from .files import buffered_files, closing_files
from .pickling import Parcel, pack_reply

GUARD = "under 'if __name__ == \"__main__\":'"
UNGUARDED_EXIT_CODE = 86
_NAME = "nsopt worker"
# Not SIGINT, which the user may be handling, nor SIGTERM, which must end native code.
_INTERRUPT = getattr(signal, "SIGUSR1", signal.SIGTERM)


class Host(multiprocessing.Process):
    """Each side closes the other's ends of the pipes. An executor leaves them open, and
    then waits for ever if a process dies in the middle of a message.
    """

    def __init__(self, resident: Callable[[Any], Any], inherited: list[Any]) -> None:
        super().__init__(name=_NAME)
        self.parcel, self.busy, self._inherited = Parcel(resident), False, inherited

    def serving(self, target: Callable[..., None], args: tuple[Any, ...]) -> "Host":
        """What the executor calls in place of `Process`."""
        self._loop, self._loop_args = target, args
        calls, results = args[:2]
        self._own_ends = calls._reader, results._writer
        self._parents_ends = calls._writer, results._reader
        return self

    def start(self) -> None:
        super().start()
        _close(self._own_ends)
        del self._loop_args  # frees the queues' semaphores with the executor

    def interrupt_call(self) -> None:
        """Raise KeyboardInterrupt in the callable. On Windows, end the process."""
        with suppress(OSError):
            if self.pid and self.is_alive():
                os.kill(self.pid, _INTERRUPT)

    def run(self) -> None:
        _close(self._parents_ends)
        if sys.platform != "win32":
            os.register_at_fork(after_in_child=lambda: _close(self._own_ends))
            for end in self._own_ends:
                os.set_inheritable(end.fileno(), False)
        # The parent decides what Ctrl-C means. Subprocesses would inherit SIG_IGN.
        if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
            signal.signal(signal.SIGINT, lambda *_: None)
        signal.signal(_INTERRUPT, self._interrupted)
        with closing_files(self._inherited or buffered_files()):
            with suppress(EOFError, BrokenPipeError):  # the parent has gone
                self._loop(*self._loop_args)
            del self.parcel

    def _interrupted(self, *_: Any) -> None:
        if self.busy:
            raise KeyboardInterrupt


def _close(ends: tuple[Any, ...]) -> None:
    for end in ends:
        end.close()


def exit_if_unguarded() -> None:
    """End a worker whose import of the main script asks for workers again."""
    # A new process gets its name before it imports the script, and its parent after.
    named = multiprocessing.current_process().name == _NAME
    if named and multiprocessing.parent_process() is None:
        os._exit(UNGUARDED_EXIT_CODE)  # the script could catch an exception


def load(packed: bytes) -> bytes:
    """The task that brings the callable, unless a fork has."""
    host = cast(Host, multiprocessing.current_process())
    try:
        if packed:
            host.parcel = Parcel(*pickle.loads(packed))
    except Exception as error:
        raise TypeError(
            f"A worker could not unpickle the pieces or args. {error!r}. What they refer "
            "to must be importable in a new process: define it at the top level of a "
            f"module, not {GUARD}."
        ) from error
    return b""


def call(message: Any, errors: dict[str, Any]) -> bytes:
    """The task that answers one message."""
    host = cast(Host, multiprocessing.current_process())
    try:
        host.busy = True
        with np.errstate(**errors):
            reply = host.parcel.content(message)
    except BaseException as error:
        reply = error
    host.busy = False
    with suppress(Exception):  # a later call may hang or crash
        sys.stdout.flush()
    return pack_reply(reply, host.parcel.classes)
