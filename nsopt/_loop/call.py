"""What passes from step to record to judge."""

from enum import Enum
from typing import NamedTuple

from .._methods.protocol import Trial
from .._model.point import Point
from .._oracle.gateway import Answer
from .._types import Array
from .edge import barely


class Role(Enum):
    START = "no value is known yet"
    STEP = "the method's trial, or a step back from it"
    CHALLENGE = "a test of convergence"
    PROBE = "a last call after success, which is no iteration"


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

    @property
    def walled(self) -> bool:
        """Whether it fell outside the domain, and learnt where that ends."""
        return self.point is None and bool(self.answer and self.answer.walls.sources)

    @property
    def barely_outside(self) -> bool:
        answer = self.answer
        return (
            self.walled and answer is not None and barely(answer.x, answer.walls.depths[0])
        )
