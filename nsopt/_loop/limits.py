"""The limits on calls, iterations and time."""

import time

from .._inputs.options import Options


class Limits:
    def __init__(self, options: Options) -> None:
        self._options = options
        self._started = time.perf_counter()

    def seconds(self) -> float:
        return time.perf_counter() - self._started

    def reached(self, calls: int, iterations: int) -> str:
        """The limit that was reached, or the empty string."""
        options = self._options
        if calls >= options.maxfev:
            return f"maxfev={options.maxfev:.0f} oracle calls"
        if iterations >= options.maxiter:
            return f"maxiter={options.maxiter:.0f} iterations"
        if self.seconds() >= options.maxtime:
            return f"maxtime={options.maxtime:g} seconds"
        return ""
