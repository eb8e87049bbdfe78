"""Jumps next to the best point, such as an adaptive integrator leaves in f.

They are too rare to show along a line, but a run that converges seeks out their edges.
"""

import numpy as np

from .._certificate.probing import Calls, Result
from .._model.state import State

_UNEXPLAINED = 10.0  # times the change that the steeper end's slope allows
_RECURRING = 3  # calls


def with_jump(state: State, calls: Calls[Result]) -> Calls[tuple[Result, float]]:
    """The result of the `calls`, and the size of the jump that they keep meeting, or 0."""
    _, standings, yardstick, _, geometry = state
    jumps: list[float] = []
    point = None
    while True:
        try:
            wish = calls.send(point)
        except StopIteration as done:
            return done.value, float(np.median(jumps)) if len(jumps) >= _RECURRING else 0.0
        best = standings.incumbent
        if (point := (yield wish)) is not None:
            slopes = geometry.frame.slopes_in(np.array([best.jac, point.jac]))
            allowed = np.linalg.norm(slopes, axis=1).max() * geometry.distance(
                point.x - best.x
            )
            if (rise := point.fun - best.fun) > _UNEXPLAINED * (
                allowed + yardstick.tolerance
            ):
                jumps.append(rise)
