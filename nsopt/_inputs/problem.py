"""The checked problem that the driver receives."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._master.data import Box
from .._types import Array
from .arrays import starting_point
from .bounds import read_bounds
from .constraints import Constraints, read_constraints
from .objective import Objective


class Callback(NamedTuple):
    function: Callable[..., Any]
    wants_result: bool


class Problem(NamedTuple):
    objective: Objective
    x0: Array
    box: Box | None
    constraints: Constraints
    callback: Callback | None


def read_problem(
    objective: Objective, x0: Any, bounds: Any, constraints: Any, callback: Any
) -> Problem:
    x = starting_point(x0)
    box = read_bounds(bounds, len(x))
    inside = x if box is None else np.clip(x, *box)
    checked = read_constraints(constraints, inside, box)
    return Problem(objective, x, box, checked, _read_callback(callback))


def _read_callback(callback: Any) -> Callback | None:
    if callback is None:
        return None
    if not callable(callback):
        raise TypeError(f"callback must be callable or None, not {callback!r}.")
    try:
        names = set(inspect.signature(callback).parameters)
    except (TypeError, ValueError):  # some built-ins have no signature
        names = set()
    return Callback(callback, names == {"intermediate_result"})
