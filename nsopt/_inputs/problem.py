"""The checked problem that the driver receives."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._arrays import starting_point
from .._master.data import Box
from .._types import Array
from .bounds import read_bounds
from .constraint_function import AffineRows
from .constraints import Constraints, as_list, read_constraints
from .objective import Objective
from .penalty import Penalty, read_penalty
from .storage import kept_sparse


class Callback(NamedTuple):
    function: Callable[..., Any]
    wants_result: bool


class Problem(NamedTuple):
    objective: Objective
    x0: Array
    box: Box | None
    constraints: Constraints
    penalty: Penalty
    callback: Callback | None
    bounded: bool  # whether bounds were given, even if they restrict nothing
    sparse: bool
    values_only: bool

    def with_bent(self, bent: AffineRows) -> "Problem":
        constraints = self.constraints.with_bent(bent)
        fit = self.objective.loss is not None
        sparse = self.sparse and kept_sparse(constraints.linear, self.penalty.bands, fit)
        return self._replace(constraints=constraints, sparse=sparse)


def read_problem(
    objective: Objective,
    x0: Any,
    bounds: Any,
    constraints: Any,
    penalty: Any,
    callback: Any,
    convex: bool,
    values_only: bool,
) -> Problem:
    x = starting_point(x0)
    box = read_bounds(bounds, len(x))
    inside = x if box is None else np.clip(x, *box)
    listed = as_list(constraints)
    terms = read_penalty(penalty, len(x), restricted=box is not None or bool(listed))
    if terms.foreign is not None and not convex:
        raise ValueError(
            "A penalty known only by its prox needs a convex function with a subgradient. "
            "Use nsopt.L1, nsopt.Ridge, bounds or constraints, or add it to the function."
        )
    checked = read_constraints(listed, inside, box, convex)
    sparse = kept_sparse(checked.linear, terms.bands, objective.loss is not None)
    notify = _read_callback(callback)
    bounded = bounds is not None
    return Problem(objective, x, box, checked, terms, notify, bounded, sparse, values_only)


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
