"""Evaluating pieces, or the values of a slope: serially, in our processes, or by a map."""

import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._inputs.objective import Objective
from .._inputs.warn import warn_user
from .._master.problem import OutOfTime
from .._types import Array
from .answers import Values, call_for_values, call_piece, call_pieces
from .residuals import residuals_alone

Evaluator = Callable[[Array], list[Any]]
# A map gets so many points at once: enough to keep a cluster busy, and few to hold.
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
        by_map = partial(_values_by_map, workers, at_point, deadline)
        return nullcontext(Batches(_MAP_BATCH, by_map))
    if (count := process_count(workers, n)) > 1:
        return _values_by_pool(at_point, count, deadline)
    return nullcontext(Batches(1, lambda points: [at_point(x) for x in points]))


def _values_by_map(
    mapper: Any, at_point: Callable[[Array], Values], deadline: float, points: list[Array]
) -> list[Values]:
    """A map cannot be stopped, so each of its tasks declines to begin once time is up.

    A lone point is always evaluated, so that even a late run has a value to report.
    """
    left = deadline - time.perf_counter() if len(points) > 1 else math.inf
    expiry = time.time() + left  # the only clock that machines share
    answers = _mapped(mapper, partial(_call_before, expiry, at_point), "points", points)
    if declined := [k for k, answer in enumerate(answers) if answer is None]:
        if time.perf_counter() > deadline:
            raise OutOfTime
        # The task's clock is ahead of ours, which must not change the result.
        again = _mapped(mapper, at_point, "points", [points[k] for k in declined])
        for k, answer in zip(declined, again, strict=True):
            answers[k] = answer
    return answers


def _call_before(
    expiry: float, at_point: Callable[[Array], Values], x: Array
) -> Values | None:
    return None if time.time() > expiry else at_point(x)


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
        from .processes.starting import obstacle  # slow to import, and seldom needed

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
    answers = [item.result() if hasattr(item, "result") else item for item in answers]
    for answer in answers:
        if isinstance(answer, StopIteration):
            raise answer
    return answers


def _call_under(errors: Any, task: Callable[[Any], Any], item: Any) -> Any:
    try:
        with np.errstate(**errors):
            return task(item)
    except StopIteration as stop:  # a map would take it for its own end
        return stop
