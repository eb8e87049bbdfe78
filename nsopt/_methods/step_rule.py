"""The step size t of `adaptive`, and the share of each step that is taken.

Of a promise ``e + t |p|^2``, the second term is all when t is too small to reach any kink,
and nothing when t is so large that the cuts alone hold the step. So t is steered towards a
share of a few over the number of active cuts, and by interpolation after very good or very
bad steps.

Among many variables that balance holds at almost any t, as a longer step just gathers more
cuts, in ever longer runs of null steps. There each null step shortens the *stride*. But a
short step rests on the few cuts nearest the centre, and jams. So t looks as far ahead as
the run has lately come, and the call is made at the share ``stride / t`` of the step, as in
in-out separation. By convexity that call either descends or cuts off the step's end.
"""

import math

import numpy as np

from .._inputs.options import Options
from .._master.data import Step
from .._model.point import Point
from .._model.state import State
from .._sizes import FEW_VARIABLES
from .._types import TINY
from .forecast import Forecast, Outcome
from .long_steps import LongSteps
from .protocol import Memory
from .step_size import ACCURACY, MAX_GROWTH, first_local_t, first_t, within_range

# These were chosen together, for the fewest calls over all the benchmark's families.
_SHARE_PER_CUT = 2.75
_OVERSHOOT = 20.0
# The powers with which t follows each signal: below 1, as single steps are noisy.
_BALANCE_AFTER_DESCENT = 0.17
_BALANCE_AFTER_NULL = 0.06
_STRETCH_AFTER_NULL = 0.65
_SHRINK = 0.32
_DECAY = 0.6

_HORIZON = 0.7  # of the step size that would make the run's recent move in one step
_LOOKING_AHEAD = 0.2  # the power with which t nears that: a jump would change all the cuts
_LEAST_SHARE = 0.1  # nearer calls would only repeat the centre's cut
# Of its promise: what a master problem may leave open. The next step goes on from there,
# so the digits that many cuts make dear would be wasted.
_ERROR_PER_CUT, _ROUGHEST = 0.02, 0.45
_UNSOLVED = 0.25  # the factor on a t that was too long for the master problem


class StepRule:
    def __init__(self, state: State, options: Options, memory: Memory) -> None:
        self._state, self._memory = state, memory
        self._t, self._share = first_t(state, options, memory), 1.0
        self._null_steps = memory.get("null_steps", 0)
        self._frame, self._accuracy = state.geometry.frame, ACCURACY
        self._long_steps = LongSteps(state)
        # In a local run null steps bend the model, which shortens the steps enough.
        n = len(state.standings.best.x)
        self._many = 0.0 if state.solver.locality else max(1 - FEW_VARIABLES / n, 0.0)

    def step(self, centre: Point) -> Step:
        """The proximal step. In a local run, t falls until it stays in the basin."""
        solver, frame = self._state.solver, self._state.geometry.frame
        if solver.locality and frame is not self._frame:  # whose units t is in
            self._frame, self._t = frame, first_local_t(self._state)
        while True:
            step = solver.prox(centre.x, self._t, solver.metric, self._accuracy)
            excess = solver.overreach(step)
            if not (excess > 1 and self._t > within_range(self._state, 0.0)):
                return step
            self._t /= 2 * excess  # well inside: on the edge, rounding would decide

    def share_to_take(self, forecast: Forecast) -> float:
        if self._long_steps.is_cruising(forecast):  # long steps would not suit a restart
            self._memory["t"] = self._t * self._share
        whole = self._long_steps.takes_whole(forecast) or forecast.curved
        return 1.0 if whole or not forecast.step.feasible else self._share

    def follow(self, forecast: Forecast, outcome: Outcome) -> None:
        stride = self._t * self._share * self._factor(forecast, outcome)
        self._accuracy = ACCURACY + self._many * min(
            _ERROR_PER_CUT * (outcome.active - 1), _ROUGHEST
        )
        ahead = self._many * (outcome.active > 1)
        self._long_steps.observe(forecast, outcome, self._many > 0)
        if (forced := self._forced(forecast, outcome)) is None:
            t = max(stride, self._looking_ahead(forecast, outcome, ahead))
        else:
            t = self._t * forced
        self._t = within_range(self._state, t)
        self._share = min(max(stride / self._t, _LEAST_SHARE), 1.0) if ahead else 1.0

    def _factor(self, forecast: Forecast, outcome: Outcome) -> float:
        """On the stride."""
        if not outcome.by_cuts > 0:
            return 1.0
        groups, active = self._state.model.cuts.groups, outcome.active
        target = min(_SHARE_PER_CUT * math.sqrt(groups) / active, 1.0)
        balance = min(max(forecast.step.proximal / outcome.by_cuts, 1e-4), 1.0) / target
        before = self._null_steps
        self._memory["null_steps"] = self._null_steps = 0 if outcome.serious else before + 1
        if outcome.serious:
            missed = outcome.missed / outcome.by_cuts
            return _after_descent(missed, balance, before, forecast.on_one_cut)
        remoteness = self._many and _remoteness(forecast.centre, outcome)
        decay = _DECAY * self._many * remoteness / active**0.5
        missed = outcome.missed / outcome.promised
        return min(_after_null_step(missed, balance, before + 1), math.exp(-decay))

    def _forced(self, forecast: Forecast, outcome: Outcome) -> float | None:
        """The factor on t where something else than the stride decides it."""
        step, tolerance = forecast.step, self._state.yardstick.tolerance
        if outcome.point.fraction < 1 or forecast.curved:  # t had no part in a curved step
            return outcome.point.fraction
        if step.model - step.floor > max(0.5 * abs(forecast.below_best), tolerance):
            return _UNSOLVED
        return self._long_steps.factor(forecast, outcome)

    def _looking_ahead(self, forecast: Forecast, outcome: Outcome, weight: float) -> float:
        """The least t. It grows only while steps promise less than the run has gained."""
        if not weight:
            return 0.0
        _, standings, yardstick, solver, _ = self._state
        centre = outcome.point if outcome.serious else forecast.centre
        earlier, metric = yardstick.trail.earlier, solver.metric
        fall = standings.merit(earlier) - standings.merit(centre)
        if not fall > yardstick.rounding:
            return 0.0
        move = centre.x - earlier.x
        pull = move / metric if isinstance(metric, np.ndarray) else metric.pulls(move)
        secant = float(move.dot(pull)) / fall
        growth = (weight * fall / max(outcome.promised, TINY)) ** _LOOKING_AHEAD
        return min(_HORIZON * weight * secant, self._t * growth)


def _after_descent(missed: float, balance: float, null_steps: float, smooth: bool) -> float:
    """Stretch to the minimum of the parabola that misses this share of the promise."""
    stretch = max(0.5 / max(missed, 1e-9), 0.5 if smooth else 1.0)
    stretch **= _STRETCH_AFTER_NULL if null_steps else 1
    # With only the centre's cut in use, that parabola is all there is to go by.
    return min(stretch * (1.0 if smooth else balance**_BALANCE_AFTER_DESCENT), MAX_GROWTH)


def _after_null_step(missed: float, balance: float, null_steps: float) -> float:
    """Never grow. The more null steps in a row, the less overshoot is put up with."""
    overshoot = max(missed / (1 + _OVERSHOOT / null_steps), 1.0)
    shrink = max(overshoot**-_SHRINK, 1 / MAX_GROWTH)
    return min(balance, 1.0) ** _BALANCE_AFTER_NULL * shrink


def _remoteness(centre: Point, outcome: Outcome) -> float:
    """The new cut's error at the centre, as a share of the promise.

    At 0 it is a kink through the centre, which a shorter step would have met as well.
    """
    y = outcome.point
    error = centre.loss - y.loss - float(y.jac.dot(centre.x - y.x))
    return min(max(error / (outcome.taken * outcome.promised), 0.0), 1.0)
