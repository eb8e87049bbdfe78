"""Evaluating pieces, or the values of a slope: serially, in our processes, or by a map."""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._inputs.objective import Objective
from .._inputs.warn import warn_user
from .._types import Array
from .answers import Values, call_for_values, call_piece, call_pieces
from .residuals import residuals_alone

Evaluator = Callable[[Array], list[Any]]
# A map gets so many points at once. Limits on time are felt between its calls.
_MAP_BATCH = 64


class Batches(NamedTuple):
    """`evaluate` takes up to `size` points."""

    size: int
    evaluate: Callable[[list[Array]], list[Values]]


def value_evaluator(
    objective: Objective, n: int, workers: Any, deadline: float
) -> AbstractContextManager[Batches]:
    at_point = partial(residuals_alone if objective.loss else call_for_values, objective)
    if callable(workers):
        return nullcontext(
            Batches(_MAP_BATCH, partial(_mapped, workers, at_point, "points"))
        )
    if (count := process_count(workers, n)) > 1:
        return _values_by_pool(at_point, count, deadline)
    return nullcontext(Batches(1, lambda points: [at_point(x) for x in points]))


@contextmanager
def _values_by_pool(
    at_point: Callable[[Array], Values], count: int, deadline: float
) -> Iterator[Batches]:
    from .processes.pool import Pool

    with closing(Pool(deadline)) as pool:
        pool.start([at_point] * count)
        yield Batches(count, pool.ask)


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
    return _mapped(mapper, partial(call_piece, x=x, args=args), "pieces", functions)


def _mapped(
    mapper: Any, task: Callable[[Any], Any], noun: str, items: list[Any]
) -> list[Any]:
    answers = list(mapper(partial(_call_under, np.geterr(), task), list(items)))
    if len(answers) != len(items):
        raise ValueError(
            f"The workers map returned {len(answers)} answers for {len(items)} {noun}."
        )
    # Dask's Client.map hands back futures.
    return [item.result() if hasattr(item, "result") else item for item in answers]


def _call_under(errors: Any, task: Callable[[Any], Any], item: Any) -> Any:
    with np.errstate(**errors):
        return task(item)
