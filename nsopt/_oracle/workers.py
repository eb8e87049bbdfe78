"""Evaluating a sequence of pieces: serially, in our own processes, or by a map."""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from typing import Any

from .._inputs.objective import Objective
from .._inputs.warn import warn_user
from .._types import Array
from .answers import call_piece, call_pieces

Evaluator = Callable[[Array], list[Any]]


def piece_evaluator(
    objective: Objective, workers: Any
) -> AbstractContextManager[Evaluator]:
    # Not a generator, or the warning would point at contextlib instead of the user.
    functions, args = objective.functions, objective.args
    if callable(workers):
        return nullcontext(partial(_by_map, workers, functions, args))
    count = min(_cores() if workers == -1 else workers, len(functions))
    if count > 1:
        if not _in_daemon():
            return _by_pool(functions, args, count)
        warn_user(
            "A daemon process, such as a worker of multiprocessing.Pool, may not start "
            "processes, so the pieces are evaluated serially. Pass workers=1, or run "
            "the outer jobs in a concurrent.futures.ProcessPoolExecutor."
        )
    return nullcontext(partial(call_pieces, functions, args))


def _in_daemon() -> bool:
    import multiprocessing  # slow to import, and seldom needed

    return multiprocessing.current_process().daemon


@contextmanager
def _by_pool(
    functions: list[Any], args: tuple[Any, ...], count: int
) -> Iterator[Evaluator]:
    from .pool import Pool  # imports multiprocessing

    pool = Pool()
    try:
        # A piece stays with one process, so its data travels once and its own
        # state, such as a warm-started LP, evolves as in a serial run.
        pool.start([functions[first::count] for first in range(count)], args)
        yield pool.evaluate
    finally:
        pool.close()


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _by_map(
    mapper: Any, functions: list[Any], args: tuple[Any, ...], x: Array
) -> list[Any]:
    answers = list(mapper(partial(call_piece, x=x, args=args), list(functions)))
    if len(answers) != len(functions):
        raise ValueError(
            f"The workers map returned {len(answers)} answers for {len(functions)} pieces."
        )
    # Dask's Client.map hands back futures.
    return [item.result() if hasattr(item, "result") else item for item in answers]
