"""What passes from step to record to judge."""

from collections.abc import Generator
from enum import Enum
from typing import NamedTuple, TypeVar

import numpy as np

from .._methods.protocol import Trial
from .._model.point import Point
from .._oracle.gateway import Answer
from .._types import Array

_BARELY = 1e-6  # of the point's size: LP solvers have tolerances up to about this


class Role(Enum):
    START = "no value is known yet"
    STEP = "the method's trial, or a step back from it"
    PROBE = "a test of convergence"
    GLANCE = "the same, or a measurement, of which only the value is kept"
    LAST = "a call after the stopping test is met, which is no iteration"


class Target(NamedTuple):
    """Where to call. `x` is None if the method's `trial` leads to no new point."""

    x: Array | None
    role: Role
    trial: Trial | None = None


class Call(NamedTuple):
    """There is a `point` if the answer is finite."""

    target: Target
    answer: Answer | None
    point: Point | None
    iterated: bool = False

    @property
    def walled(self) -> bool:
        """Whether it fell outside the domain, and learnt where that ends."""
        return self.point is None and bool(self.answer and self.answer.walls.sources)

    @property
    def barely_outside(self) -> bool:
        if self.answer is None or not self.walled:
            return False
        size = np.abs(self.answer.x).max() or 1.0
        return bool(self.answer.walls.depths[0] <= _BARELY * size)


Result = TypeVar("Result")
# It yields where to call, and is sent the call. It raises an `Ending` if it cannot go on.
Targets = Generator[Target, Call, Result]
