"""One call: the constraints and the objective at a point."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._model.linearisation import Linearisation
from .._model.point import NO_WALLS, Walls, joined
from .._types import Array
from .constraints import Separator
from .fit import FitOracle
from .objective import Evaluation, Oracle
from .residual_differences import ResidualValues
from .separation import Separation


class Answer(NamedTuple):
    """`evaluation` is None without a call of the objective, and finite if no `fault`."""

    x: Array
    evaluation: Evaluation | None
    separation: Separation
    walls: Walls
    fault: str

    def described_fault(self) -> str:
        return f"{self.fault} at x = {np.array2string(self.x, threshold=8, precision=6)}"


Sloped = Callable[[Answer], bool]


class Gateway:
    """The user's functions run under the user's floating-point settings."""

    def __init__(
        self, oracle: Oracle, separator: Separator, user_errors: dict[str, Any]
    ) -> None:
        self.oracle, self.separator, self.user_errors = oracle, separator, user_errors
        self._separation, self._started = Separation(), False

    def evaluate(self, x: Array, sloped: Sloped | None = None) -> Answer:
        """With values only, the answer's point may differ from `x`.

        A fit's Jacobian is left out unless the answer without it should be `sloped`.
        """
        with np.errstate(**self.user_errors):
            x = self.oracle.placed(x)
            separation = self.separator(x)
            if separation.hopeless or separation.barred:
                fault = separation.fault or "a violated constraint"
                return Answer(x, None, separation, separation.walls, fault)
            self._separation = separation
            evaluation = self.oracle(x)
            if isinstance(self.oracle, FitOracle) and not evaluation.fault:
                bare = Answer(x, evaluation, separation, NO_WALLS, separation.fault)
                if not bare.fault and (sloped is None or sloped(bare)):
                    evaluation = self.oracle.sloped(x, evaluation, sloped is not None)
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
        values, fit = self.oracle.values_only, None
        if values is None or values.spare is None:
            return None
        if isinstance(values, ResidualValues):
            fit = Linearisation(values.spare_residuals, None, single=False)
        return *values.spare, self._separation, fit

    def separate(self, x: Array) -> Separation:
        with np.errstate(**self.user_errors):
            return self.separator(x)
