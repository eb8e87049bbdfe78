"""Worker processes that each keep a share of the pieces."""

import multiprocessing
import pickle
import signal
import traceback
from multiprocessing.connection import wait
from typing import Any

from .._types import Array
from .answers import call_pieces


class Pool:
    def __init__(self) -> None:
        self._workers: list[tuple[Any, Any]] = []

    def add_worker(self, functions: list[Any], args: tuple[Any, ...]) -> None:
        ours, theirs = multiprocessing.Pipe()
        process = multiprocessing.Process(target=_serve, args=(theirs, functions, args))
        try:
            process.start()
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise TypeError(
                "With workers, the pieces and args must be picklable: use module-level "
                f"functions, functools.partial or instances of a class. ({error})"
            ) from error
        finally:
            theirs.close()
        self._workers.append((process, ours))

    def evaluate(self, x: Array) -> list[Any]:
        shares = self._exchange(x)
        answers: list[Any] = [None] * sum(len(share) for share in shares)
        for first, share in enumerate(shares):
            answers[first :: len(shares)] = share
        return answers

    def _exchange(self, x: Array) -> list[list[Any]]:
        shares: dict[Any, list[Any]] = {}
        for process, pipe in self._workers:
            try:
                pipe.send(x)
            except OSError:
                raise _died(process) from None
        while len(shares) < len(self._workers):
            busy = [worker for worker in self._workers if worker[0] not in shares]
            # The timeout notices a death while a grandchild holds the pipe open.
            wait([pipe for _, pipe in busy], timeout=1.0)
            for process, pipe in busy:
                alive = process.is_alive()
                if pipe.poll():
                    shares[process] = _received(process, pipe)
                elif not alive:
                    raise _died(process)
        return [shares[process] for process, _ in self._workers]

    def close(self) -> None:
        for process, _ in self._workers:
            process.kill()
        for process, pipe in self._workers:
            process.join()
            pipe.close()


def _received(process: Any, pipe: Any) -> list[Any]:
    try:
        answers, error, trace = pipe.recv()
    except (EOFError, OSError):
        raise _died(process) from None
    if error is not None:
        raise error from RuntimeError(f"In a worker process:\n{trace}")
    return answers


def _died(process: Any) -> RuntimeError:
    process.join(1.0)
    return RuntimeError(
        f"A worker process died with exit code {process.exitcode} while evaluating "
        "the pieces. Run with workers=1 to see why."
    )


def _serve(pipe: Any, functions: list[Any], args: tuple[Any, ...]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent handles Ctrl-C
    parent = multiprocessing.parent_process()
    assert parent is not None
    while parent.sentinel not in wait([pipe, parent.sentinel]):
        x = pipe.recv()
        try:
            pipe.send((call_pieces(functions, args, x), None, ""))
        except BaseException as error:
            pipe.send((None, _portable(error), traceback.format_exc()))


def _portable(error: BaseException) -> BaseException:
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"A worker raised {error!r}, which cannot be pickled.")
    return error
