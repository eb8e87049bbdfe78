"""Evaluating a sequence of pieces: serially, in our own processes, or by a map."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from .._inputs.objective import Objective
from .._types import Array
from .answers import call_piece, call_pieces

Evaluator = Callable[[Array], list[tuple[float, Array, Any]]]


@contextmanager
def piece_evaluator(objective: Objective, workers: Any) -> Iterator[Evaluator]:
    functions, args = objective.functions, objective.args
    if callable(workers):
        yield partial(_by_map, workers, functions, args)
        return
    count = min(_cores() if workers == -1 else workers, len(functions))
    if count == 1:
        yield partial(call_pieces, functions, args)
        return
    from .pool import Pool  # multiprocessing is slow to import, and seldom needed

    pool = Pool()
    try:
        # A piece stays with one process, so its data travels once and its own
        # state, such as a warm-started LP, evolves as in a serial run.
        for first in range(count):
            pool.add_worker(functions[first::count], args)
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
