"""All that a method or a stopping test sees of a run."""

from typing import NamedTuple

from .model import Model
from .standings import Standings
from .steps import StepSolver
from .yardstick import Yardstick


class State(NamedTuple):
    model: Model
    standings: Standings
    yardstick: Yardstick
    solver: StepSolver
