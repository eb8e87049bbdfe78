"""One call: the constraints and the objective at a point."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._model.linearisation import Linearisation
from .._model.point import NO_WALLS, Walls, joined
from .._types import Array
from .constraints import Separator
from .objective import Evaluation, Oracle
from .residual_differences import ResidualValues
from .separation import Separation

Wanted = Callable[[Array, Separation, Evaluation], bool]


class Answer(NamedTuple):
    """`evaluation` is None without a call of the objective, and finite if no `fault`."""

    x: Array
    evaluation: Evaluation | None
    separation: Separation
    walls: Walls
    fault: str

    def described_fault(self) -> str:
        return f"{self.fault} at x = {np.array2string(self.x, threshold=8, precision=6)}"


class Gateway:
    """The user's functions run under the user's floating-point settings."""

    def __init__(
        self, oracle: Oracle, separator: Separator, user_errors: dict[str, Any]
    ) -> None:
        self.oracle, self.separator, self.user_errors = oracle, separator, user_errors
        self._separation, self._started = Separation(), False

    def evaluate(self, x: Array, wanted: Wanted | None = None) -> Answer:
        """With values only, the answer's point may differ from `x`. A glance is at `x`,
        and gets a slope only if its value is `wanted`.
        """
        with np.errstate(**self.user_errors):
            x = x if wanted else self.oracle.placed(x)
            separation = self.separator(x)
            if separation.hopeless or separation.barred:
                fault = separation.fault or "a violated constraint"
                return Answer(x, None, separation, separation.walls, fault)
            self._separation = separation
            evaluation = (
                self.oracle.glance(x, partial(wanted, x, separation))
                if wanted
                else self.oracle(x)
            )
        self._started = self._started or not evaluation.fault
        # Only a start needs the way in: later there is a point to step back to.
        if separation.way_in.sources and (self._started or evaluation.walls.sources):
            separation = separation._replace(way_in=NO_WALLS)
        walls = separation.walls
        if evaluation.walls.sources:
            walls = joined([walls, evaluation.walls])
        return Answer(
            x, evaluation, separation, walls, evaluation.fault or separation.fault
        )

    def spare(self) -> tuple[Array, float, Separation, Linearisation | None] | None:
        """A point whose value is known, though its slope may not be."""
        values = self.oracle.values_only
        if values is None or values.spare is None:
            return None
        fit = values.spare_fit if isinstance(values, ResidualValues) else None
        return *values.spare, self._separation, fit

    def separate(self, x: Array) -> Separation:
        with np.errstate(**self.user_errors):
            return self.separator(x)
