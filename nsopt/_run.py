"""A run so far: at any moment, enough to make a result of."""

import time

import numpy as np

from ._history import History
from ._inputs.options import Options
from ._inputs.problem import Problem
from ._model import Point
from ._nonlinear import Separator
from ._state import State
from ._status import Finished, Status
from ._types import Array
from ._warm_start import read_saved


class Run:
    def __init__(self, problem: Problem, method: str, options: Options) -> None:
        self.problem, self.method = problem, method
        self.saved = read_saved(options.warm_start, len(problem.x0), problem.objective)
        if self.saved is not None:
            options = options._replace(noise=max(options.noise, self.saved["noise"]))
        self.options = options
        self.history = History()
        self.separator = Separator(problem.constraints)
        # The user's functions run under the user's floating-point settings.
        self.user_errors = np.geterr()
        self.nit = 0
        self.converged = self.stalled = False
        # Each is filled in as the run gets that far.
        self.start: Array | None = None
        self.first: Point | None = None
        self.state: State | None = None
        self._started = time.perf_counter()

    def seconds(self) -> float:
        return time.perf_counter() - self._started

    def limit_reached(self) -> str:
        options = self.options
        if len(self.history.entries) >= options.maxfev:
            return f"maxfev={options.maxfev:.0f} oracle calls"
        if self.nit >= options.maxiter:
            return f"maxiter={options.maxiter:.0f} iterations"
        if self.seconds() >= options.maxtime:
            return f"maxtime={options.maxtime:g} seconds"
        return ""

    def check_limits(self) -> None:
        if limit := self.limit_reached():
            raise Finished(
                Status.LIMIT, f"The limit of {limit} was reached. Resume with warm_start."
            )
