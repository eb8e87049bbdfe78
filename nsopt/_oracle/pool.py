"""Worker processes that each keep a share of the pieces.

A worker reports when it has started, when it has loaded its share, and once per point.
"""

import multiprocessing
import os
import pickle
import signal
import socket
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing.connection import wait
from typing import Any

from .._types import Array
from .answers import call_pieces
from .pickling import (
    local_exceptions,
    main_is_importable,
    pack_pieces,
    pack_reply,
    unpack_reply,
)

_WORKER_NAME = "nsopt worker"
_UNGUARDED_EXIT_CODE = 86
# A grandchild can hold a dead process's socket open, so no wait outlasts this.
_POLL_SECONDS = 0.2
_HEADER_BYTES = 8

_GUARD = "under 'if __name__ == \"__main__\":'"
_STARTING = (
    "while starting, before it ran any piece. Its own error, if any, is on stderr. "
    "Unless forked, a worker first imports the main script, whose work belongs "
    f"{_GUARD}."
)
_LOADING = "while loading the pieces. Check that they unpickle and fit in memory."
_EVALUATING = (
    "while evaluating the pieces. If a piece crashed, workers=1 will show where; if "
    "memory ran out, use fewer workers."
)


class Pool:
    def __init__(self) -> None:
        self._workers: list[_Worker] = []

    def start(self, shares: list[list[Any]], args: tuple[Any, ...]) -> None:
        if _importing_main_as_worker():
            os._exit(_UNGUARDED_EXIT_CODE)  # the script could catch an exception
        for functions in shares:
            # An interrupt between these two steps would lose track of a process.
            with _interrupt_deferred():
                self._workers.append(_Worker(_Share(functions, args)))
        self._gather()
        for worker in self._workers:
            worker.load()
        self._gather()
        for worker in self._workers:
            worker.stage = _EVALUATING

    def evaluate(self, x: Array) -> list[Any]:
        message = pickle.dumps(x)
        for worker in self._workers:
            worker.send(message)
        shares = self._gather()
        answers: list[Any] = [None] * sum(len(share) for share in shares)
        for first, share in enumerate(shares):
            answers[first :: len(shares)] = share
        return answers

    def _gather(self) -> list[Any]:
        """One reply from each, read as they come so that a failure waits for nobody."""
        replies: dict[_Worker, Any] = {}
        while busy := [worker for worker in self._workers if worker not in replies]:
            ready = wait([worker.channel.socket for worker in busy], _POLL_SECONDS)
            for worker in busy:
                if worker.channel.socket in ready or not worker.process.is_alive():
                    replies[worker] = worker.receive()
        return [replies[worker] for worker in self._workers]

    def close(self) -> None:
        for worker in self._workers:
            worker.process.kill()
        for worker in self._workers:
            worker.process.join()
            worker.channel.socket.close()


class _Share:
    """A worker's pieces: inherited by a fork, and otherwise sent once it has started.

    As arguments of the process they would go down a pipe on which multiprocessing
    blocks, for ever if the child dies. They are pickled at that moment all the same,
    because only then can shared arrays, locks and queues be.
    """

    def __init__(self, functions: list[Any], args: tuple[Any, ...]) -> None:
        self.pieces = functions, args
        self.classes = local_exceptions()
        self.packed = b""

    def __reduce__(self) -> tuple[Any, ...]:
        try:
            self.packed, self.classes = pack_pieces(self.pieces)
        except ImportError as error:
            raise TypeError(str(error)) from None
        except MemoryError:
            raise
        except Exception as error:
            raise TypeError(
                "With workers, the pieces, args and what they refer to must be picklable. "
                "Let a piece open files, solvers and the like in its first call. "
                f"{_summary(error)}"
            ) from error
        return type(None), ()


class _Channel:
    """Messages over a socket; EOFError as soon as the other process has gone."""

    def __init__(self, end: socket.socket, peer: Any) -> None:
        self.socket, self._peer = end, peer
        end.settimeout(_POLL_SECONDS)

    def send(self, message: bytes) -> None:
        self._transfer(self.socket.send, len(message).to_bytes(_HEADER_BYTES, "big"))
        self._transfer(self.socket.send, message)

    def receive(self) -> bytearray:
        header = bytearray(_HEADER_BYTES)
        self._transfer(self.socket.recv_into, header)
        message = bytearray(int.from_bytes(header, "big"))
        self._transfer(self.socket.recv_into, message)
        return message

    def _transfer(self, move: Callable[[memoryview], int], data: bytes | bytearray) -> None:
        rest = memoryview(data)
        while rest:
            try:
                count = move(rest)
            except TimeoutError as error:
                if error.args != ("timed out",):
                    raise  # from the user's alarm handler, not from the socket
                if self._peer.is_alive():
                    continue
                count = 0
            except ConnectionError:
                count = 0
            if not count:
                raise EOFError
            rest = rest[count:]


class _Worker:
    """The parent's handle on one process."""

    def __init__(self, share: _Share) -> None:
        self._share, self.stage = share, _STARTING
        ours, theirs = socket.socketpair()
        self.process = multiprocessing.Process(
            target=_serve, args=(theirs, share), name=_WORKER_NAME
        )
        try:
            _start(self.process)
        except BaseException:
            ours.close()
            raise
        finally:
            theirs.close()
        self.channel = _Channel(ours, self.process)

    def load(self) -> None:
        self.stage = _LOADING
        self.send(self._share.packed)
        self._share.packed = b""

    def send(self, message: bytes) -> None:
        try:
            self.channel.send(message)
        except EOFError:
            raise self._died() from None

    def receive(self) -> Any:
        try:
            packed, description, trace = pickle.loads(self.channel.receive())
        except EOFError:
            raise self._died() from None
        try:
            reply = unpack_reply(packed, self._share.classes)
        except Exception as error:
            reply = _undeliverable(description, error)
        if isinstance(reply, BaseException):
            raise reply from RuntimeError(f"In a worker process:\n{trace}")
        return reply

    def _died(self) -> RuntimeError:
        self.process.join(1.0)
        code = self.process.exitcode
        if code == _UNGUARDED_EXIT_CODE and self.stage == _STARTING:
            return RuntimeError(
                "Each worker imports the main script, which then asked for workers "
                f"again. Put the script's work {_GUARD}."
            )
        return RuntimeError(f"A worker process died with exit code {code} {self.stage}")


def _start(process: Any) -> None:
    """Start by the interpreter's method, and leave that unset if it was."""
    unset = multiprocessing.get_start_method(allow_none=True) is None
    main = vars(sys.modules["__main__"])
    # A fresh interpreter would try to run a file such as "<stdin>".
    hide = "__file__" in main and not main_is_importable()
    hide = hide and multiprocessing.get_start_method() != "fork"
    hidden = {"__file__": main.pop("__file__")} if hide else {}
    try:
        process.start()
    except (ConnectionError, EOFError) as error:
        raise RuntimeError(f"A worker process or its server died {_STARTING}") from error
    finally:
        main.update(hidden)
        if unset:
            multiprocessing.set_start_method(None, force=True)


@contextmanager
def _interrupt_deferred() -> Iterator[None]:
    """Hold one Ctrl-C until the block ends. A second acts at once."""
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


def _importing_main_as_worker() -> bool:
    # A new process gets its name before it imports the script, and its parent after.
    named = multiprocessing.current_process().name == _WORKER_NAME
    return named and multiprocessing.parent_process() is None


def _serve(end: socket.socket, share: _Share | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent handles Ctrl-C
    channel = _Channel(end, multiprocessing.parent_process())
    with suppress(EOFError):  # the parent has gone
        channel.send(_reply(None, []))
        try:
            (functions, args), classes = _loaded(share, channel.receive())
        except TypeError as error:
            channel.send(_reply(error, []))
            return
        channel.send(_reply(None, []))
        while True:
            x = pickle.loads(channel.receive())
            try:
                message = _reply(call_pieces(functions, args, x), classes)
            except BaseException as error:
                message = _reply(error, classes)
            channel.send(message)


def _loaded(share: _Share | None, packed: bytearray) -> Any:
    if share is not None:
        return share.pieces, share.classes
    try:
        return pickle.loads(packed)
    except Exception as error:
        raise TypeError(
            f"A worker could not unpickle the pieces or args. {_summary(error)}. What "
            "they refer to must be importable in a new process: define it at the top "
            f"level of a module, not {_GUARD}."
        ) from error


def _reply(content: Any, classes: list[type]) -> bytes:
    """Answers or an exception, with text that arrives even if they do not."""
    description, trace = "A worker returned an answer", ""
    if isinstance(content, BaseException):
        description = f"A worker raised {_summary(content)}"
        trace = "".join(traceback.format_exception(content))
    try:
        packed = pack_reply(content, classes)
    except Exception as error:
        packed = pack_reply(_undeliverable(description, error), [])
    return pickle.dumps((packed, description, trace))


def _undeliverable(description: str, error: Exception) -> RuntimeError:
    return RuntimeError(
        f"{description}, which does not survive pickling ({_summary(error)})."
    )


def _summary(error: BaseException) -> str:
    return "".join(traceback.format_exception_only(error)).strip()
