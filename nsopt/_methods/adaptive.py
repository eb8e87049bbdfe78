"""adaptive: a proximal bundle method that learns its step size and its metric.

A step promises the decrease ``v = e + t |p|^2``, where ``p`` is the aggregate slope
and ``e`` its error at the centre. The share of ``t |p|^2`` is 1 when ``t`` is too
small to reach any kink, and 0 when ``t`` is so large that the cuts alone hold the
step. Progress is fastest at a share near ``2 / (active cuts)``, so ``t`` is steered
towards that balance, and by interpolation after very good or very bad steps. A penalty
is exact, so its part of ``e`` has no say in ``t``.
"""

import math

import numpy as np

from .._inputs.options import Options
from .._master.data import Step
from .._model.state import State
from .._types import Array
from .metric import Metric
from .protocol import Memory, Steps, Trial
from .step_size import first_t, lengthening, too_short, within_range

# These were chosen together, for the fewest calls over all the benchmark's families.
_DESCENT = 0.084
_SHARE_PER_CUT, _MAX_SHARE = 1.8, 0.79
# Few variables want a larger share, by the factor 1 + a / n up to b.
_FEW, _MOST_FOR_FEW = 13.0, 1.5
_MAX_GROWTH = 10.0
_MAX_SHRINK = 0.05
_OVERSHOOT = 20.0
# The powers with which t follows each signal: below 1, as single steps are noisy.
_BALANCE_AFTER_DESCENT = 0.17
_BALANCE_AFTER_NULL = 0.06
_STRETCH_AFTER_NULL = 0.65
_SHRINK = 0.32
_CRUISING = 30.0  # tolerances: a step that promises more is not yet near the end


def adaptive(state: State, options: Options, memory: Memory) -> Steps:
    model, standings, yardstick, solver = state
    centre, descents = standings.incumbent, 0
    null_steps = memory.get("null_steps", 0)
    t = first_t(state, options, memory)
    metric = Metric(state, memory)
    while True:
        step = solver.prox(centre.x, t, metric.current, accuracy=1e-3)
        below_best = standings.f_best - step.floor
        if below_best > _CRUISING * yardstick.tolerance:
            memory["t"] = t  # the long last steps would not suit a changed problem
        memory["null_steps"] = null_steps
        error = model.cut_error(step, centre) if model.fixed.costly else math.nan
        y = yield Trial(step, 1 / t, 1.0, descents)
        if y is None:
            continue

        factor, missed = 1.0, standings.merit(y) - step.model
        promised = by_cuts = standings.merit(centre) - step.model
        if error + step.proximal > 0:  # which a penalty's own rounding cannot blur
            by_cuts = error + step.proximal - (step.model - step.floor)
            promised = max(promised, by_cuts)
        if by_cuts > 0:
            balance = _balance(step, by_cuts, model.cuts.pieces, model.cuts.groups)
            if missed <= (1 - _DESCENT * y.fraction) * promised:
                smooth = error <= 0.01 * step.proximal
                factor = _after_descent(missed / by_cuts, balance, null_steps, smooth)
                centre, descents, null_steps = y, descents + 1, 0
            else:
                null_steps += 1
                factor = _after_null_step(missed / promised, balance, null_steps)

        if y.fraction < 1:
            factor = y.fraction
        elif step.model - step.floor > max(0.5 * abs(below_best), yardstick.tolerance):
            factor = 0.25  # too long for the master problem to be solved
        elif below_best < yardstick.tolerance and not _at_vertex(step, y.jac):
            unclear = promised - yardstick.rounding <= 0.5 * step.proximal
            # Short steps that keep descending flatten the slope faster than long ones.
            if null_steps or unclear:
                factor = _near_the_end(state, step, below_best)
        t = within_range(state, t * factor)
        metric.observe(y.jac, promised, missed)


def _near_the_end(state: State, step: Step, below_best: float) -> float:
    """The certificate wants the longest step that still promises under the tolerance."""
    if too_short(state, below_best):
        return lengthening(state, max(step.proximal, below_best - state.yardstick.rounding))
    return 2.0 if below_best < 0.9 * state.yardstick.tolerance else 1.0


def _at_vertex(step: Step, jac: Array) -> bool:
    """Whether the cuts' slopes cancel so well that no larger `t` would move the step."""
    return bool(step.slope.dot(step.slope) < 1e-20 * jac.dot(jac))


def _balance(step: Step, promised: float, pieces: int, groups: int) -> float:
    """The proximal share over its target: above 1 asks for a larger `t`."""
    share = min(max(step.proximal / promised, 1e-4), 1.0)
    active = max(int(np.count_nonzero(step.weights)) - pieces + 1, 1)
    target = min(_SHARE_PER_CUT * math.sqrt(groups) / active, _MAX_SHARE)
    return share / min(target * min(1 + _FEW / len(step.x), _MOST_FOR_FEW), 1.0)


def _after_descent(missed: float, balance: float, null_steps: float, smooth: bool) -> float:
    """Stretch to the minimum of the parabola that misses this share of the promise."""
    stretch = max(0.5 / max(missed, 1e-9), 0.5 if smooth else 1.0)
    stretch **= _STRETCH_AFTER_NULL if null_steps else 1
    # With only the centre's cut in use, that parabola is all there is to go by.
    return min(stretch * (1.0 if smooth else balance**_BALANCE_AFTER_DESCENT), _MAX_GROWTH)


def _after_null_step(missed: float, balance: float, null_steps: float) -> float:
    """Never grow. The more null steps in a row, the less overshoot is put up with."""
    overshoot = max(missed / (1 + _OVERSHOOT / null_steps), 1.0)
    return min(balance, 1.0) ** _BALANCE_AFTER_NULL * max(overshoot**-_SHRINK, _MAX_SHRINK)
