"""The long last steps of `adaptive`, which gain little but gather the cuts for a proof.

A step promises ``e + t |p|^2``. The longest one that promises less than the tolerance has
the least slope p, and its cut cancels most of that. Among few kinks t leaps to that length.
Among many, a leap would change most of the cuts in use, at a pivot each, so t is *steered*.
"""

from .._master.data import Step
from .._model.point import Point
from .._model.state import State
from .._sizes import MAX_PROVEN
from .._types import TINY
from .forecast import Forecast, Outcome
from .step_size import TOO_SHORT, lengthening, too_short

_CRUISING = 30.0  # tolerances: a step that promises more is not yet near the end
_AIM = 0.9  # of the tolerance: what a long step should promise
# Among many kinks, short steps take long to fall to the usual share of the tolerance.
_START_AMONG_KINKS = 0.3
# The share of its miss that steering makes up in a step: a rough master errs by chance.
_STEERING = 0.25
_LEAST_FACTOR, _LARGEST_FACTOR = 0.5, 2.0
# The higher f still is, the more cuts a proof takes. If t has not doubled within this share
# of the run's passes, short steps get as long again to lower f.
_PATIENCE = 0.25


class LongSteps:
    """They have `begun` once a step promises next to nothing."""

    def __init__(self, state: State) -> None:
        self._state = state
        self.begun = self._among_kinks = self._whole_is_due = False
        self._effort, self._doubled_at = state.model.workspace.effort, 0
        self._doubled_to = self._rests_until = 0.0

    def is_cruising(self, forecast: Forecast) -> bool:
        return forecast.below_best > _CRUISING * self._state.yardstick.tolerance

    def takes_whole(self, forecast: Forecast) -> bool:
        self.begun &= not self.is_cruising(forecast)
        rested = self._effort.passes >= self._rests_until
        if rested and not self._state.yardstick.awaits_settling:
            start = _START_AMONG_KINKS if self._among_kinks else TOO_SHORT
            self.begun |= too_short(self._state, forecast.below_best, start)
        return self.begun and self._whole_is_due

    def observe(self, forecast: Forecast, outcome: Outcome, many_variables: bool) -> None:
        self._among_kinks = many_variables and outcome.active > MAX_PROVEN
        self._whole_is_due = self._wants_whole_after(outcome)
        passes, steered = self._effort.passes, self.begun and self._among_kinks
        if not steered or forecast.step.t > 2 * self._doubled_to:
            self._doubled_to, self._doubled_at = forecast.step.t, passes
        if passes - self._doubled_at > _PATIENCE * passes:
            self.begun, self._rests_until = False, (1 + _PATIENCE) * passes
        elif steered and outcome.serious:  # which shows that there is more to gain
            self.begun = False

    def _wants_whole_after(self, outcome: Outcome) -> bool:
        """Short strides in between go on lowering f, so that a proof takes fewer cuts."""
        capacity, was_short = self._state.model.sizing.capacity, outcome.taken < 1
        if self._among_kinks:  # they cost pivots, so only a small bundle gets them
            return was_short or capacity > len(outcome.point.x)
        # In a tiny one, the cuts of whole steps would drive out those in use.
        return was_short and 2 * outcome.active < capacity

    def factor(self, forecast: Forecast, outcome: Outcome) -> float | None:
        """On t, or None to leave that to the stride."""
        step, below_best = forecast.step, forecast.below_best
        yardstick = self._state.yardstick
        room = _AIM * yardstick.tolerance - below_best
        if self.begun and self._among_kinks and not _at_vertex(step, outcome.point):
            factor = 1 + _STEERING * room / max(step.proximal, TINY)
            return min(max(factor, _LEAST_FACTOR), _LARGEST_FACTOR)
        if not (self.begun and below_best < yardstick.tolerance):
            return None
        # Short steps that keep descending flatten the slope faster than long ones.
        clear = outcome.promised - yardstick.rounding > 0.5 * step.proximal
        if (clear and outcome.serious) or _at_vertex(step, outcome.point):
            return None
        if too_short(self._state, below_best):
            promised = max(step.proximal, below_best - yardstick.rounding)
            return lengthening(self._state, promised)
        return _LARGEST_FACTOR if room > 0 else 1.0


def _at_vertex(step: Step, point: Point) -> bool:
    """Whether the cuts' slopes cancel so well that no larger t would move the step."""
    return bool(step.slope.dot(step.slope) < 1e-20 * point.jac.dot(point.jac))
