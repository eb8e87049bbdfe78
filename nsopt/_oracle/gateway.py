"""One call: the constraints and the objective at a point."""

from typing import NamedTuple

import numpy as np

from .._types import Array
from .constraints import Separation, Separator
from .objective import Evaluation, Oracle


class Answer(NamedTuple):
    """`evaluation` is None if the objective was not called."""

    x: Array
    evaluation: Evaluation | None
    separation: Separation
    fault: str


class Gateway:
    def __init__(self, oracle: Oracle, separator: Separator) -> None:
        self.oracle, self.separator = oracle, separator
        # The user's functions run under the user's floating-point settings.
        self.user_errors = np.geterr()

    def evaluate(self, x: Array) -> Answer:
        with np.errstate(**self.user_errors):
            separation = self.separator(x)
            if separation.hopeless:
                return Answer(x, None, separation, "")
            evaluation = self.oracle(x)
        fault = evaluation.fault or separation.fault
        if fault:
            fault = f"{fault} at x = {np.array2string(x, threshold=8, precision=6)}"
        return Answer(x, evaluation, separation, fault)

    def separate(self, x: Array) -> Separation:
        with np.errstate(**self.user_errors):
            return self.separator(x)
