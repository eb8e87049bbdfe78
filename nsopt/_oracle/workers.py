"""Evaluating a sequence of pieces: serially, in our own processes, or by a map."""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from functools import partial
from typing import Any

import numpy as np

from .._inputs.objective import Objective
from .._inputs.warn import warn_user
from .._types import Array
from .answers import call_piece, call_pieces

Evaluator = Callable[[Array], list[Any]]


def piece_evaluator(
    objective: Objective, workers: Any, deadline: float
) -> AbstractContextManager[Evaluator]:
    # Not a generator, or the warning would point at contextlib instead of the user.
    functions, args = objective.functions, objective.args
    if callable(workers):
        return nullcontext(partial(_by_map, workers, functions, args))
    if (count := process_count(workers, len(functions))) > 1:
        return _by_pool(functions, args, count, deadline)
    return nullcontext(partial(call_pieces, functions, args))


def process_count(workers: int, tasks: int) -> int:
    """How many processes to share `tasks` among; 1, with a warning, if none can start."""
    count = min(_cores() if workers == -1 else workers, tasks)
    if count > 1:
        from .processes.pool import obstacle  # slow to import, and seldom needed

        if reason := obstacle():
            warn_user(reason)
            return 1
    return count


@contextmanager
def _by_pool(
    functions: list[Any], args: tuple[Any, ...], count: int, deadline: float
) -> Iterator[Evaluator]:
    from .processes.pool import Pool

    def evaluate(x: Array) -> list[Any]:
        shares = pool.ask([x] * count)
        return [shares[k % count][k // count] for k in range(len(functions))]

    with closing(Pool(deadline)) as pool:
        # A piece stays with one process, so its data travels once and its own
        # state, such as a warm-started LP, evolves as in a serial run.
        pool.start(partial(call_pieces, functions[k::count], args) for k in range(count))
        yield evaluate


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _by_map(
    mapper: Any, functions: list[Any], args: tuple[Any, ...], x: Array
) -> list[Any]:
    answers = list(mapper(partial(_call_under, np.geterr(), x, args), list(functions)))
    if len(answers) != len(functions):
        raise ValueError(
            f"The workers map returned {len(answers)} answers for {len(functions)} pieces."
        )
    # Dask's Client.map hands back futures.
    return [item.result() if hasattr(item, "result") else item for item in answers]


def _call_under(errors: Any, x: Array, args: tuple[Any, ...], function: Any) -> Any:
    with np.errstate(**errors):
        return call_piece(function, x, args)
