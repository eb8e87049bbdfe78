"""The limits on calls, iterations and time."""

import time

from .._inputs.options import Options
from .._master.problem import Effort

# A master problem that is nearly done, and the final bound, may overrun maxtime by this.
_GRACE_SHARE = 0.05
_GRACE_SECONDS = 0.05


class Limits:
    def __init__(self, options: Options, started: float) -> None:
        self._options, self._started = options, started
        self.effort = Effort(
            started + options.maxtime * (1 + _GRACE_SHARE) + _GRACE_SECONDS
        )
        self.of_time = f"maxtime={options.maxtime:g} seconds"
        self.of_calls = f"maxfev={options.maxfev:.0f} oracle calls"

    def seconds(self) -> float:
        return time.perf_counter() - self._started

    def reached(self, points: int, iterations: int) -> str:
        """The limit that was reached, or the empty string."""
        options = self._options
        if points >= options.maxfev:
            return self.of_calls
        if iterations >= options.maxiter:
            return f"maxiter={options.maxiter:.0f} iterations"
        return self.of_time if self.seconds() >= options.maxtime else ""
