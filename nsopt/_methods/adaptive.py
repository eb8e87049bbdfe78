"""adaptive: a proximal bundle method that learns its step size and its metric.

A step promises the decrease ``v = e + t |p|^2``, where ``p`` is the aggregate slope
and ``e`` its error at the centre. The share of ``t |p|^2`` is 1 when ``t`` is too
small to reach any kink, and 0 when ``t`` is so large that the cuts alone hold the
step. So ``t`` is steered towards a share of a few over the number of active cuts, and by
interpolation after very good or very bad steps. A penalty is exact, so its part of ``e``
has no say in ``t``.

Among many variables that balance holds at almost any ``t``, as a longer step just gathers
more cuts, in ever longer runs of null steps. There each null step shortens the stride too.
Momentum makes up for that, and `look_ahead` keeps the short strides from jamming.
"""

import math

import numpy as np

from .._inputs.options import Options
from .._master.data import Step
from .._model.point import Point
from .._model.state import State
from .._types import Array
from .curvature import Curvature
from .inertia import Inertia
from .look_ahead import least_t, share_taken
from .metric import Metric
from .protocol import Memory, Steps, Trial
from .step_size import first_t, lengthening, too_short, within_range

# These were chosen together, for the fewest calls over all the benchmark's families.
_DESCENT = 0.084
_SHARE_PER_CUT = 2.75
_MAX_GROWTH = 10.0
_OVERSHOOT = 20.0
# The powers with which t follows each signal: below 1, as single steps are noisy.
_BALANCE_AFTER_DESCENT = 0.17
_BALANCE_AFTER_NULL = 0.06
_STRETCH_AFTER_NULL = 0.65
_SHRINK = 0.32
_DECAY = 0.6
# With no more variables, null steps soon complete the model, and so are never wasted.
_FEW = 20
_CRUISING = 30.0  # tolerances: a step that promises more is not yet near the end


def adaptive(state: State, options: Options, memory: Memory) -> Steps:
    model, standings, yardstick, solver = state
    centre, descents = standings.incumbent, 0
    null_steps = memory.get("null_steps", 0)
    t, n = first_t(state, options, memory), len(centre.x)
    # In a local run null steps bend the model, which shortens the steps enough.
    many = 0.0 if solver.locality else max(1 - _FEW / n, 0.0)
    metric, curvature = Metric(state, memory), Curvature(state, memory)
    inertia, ending, share, whole_is_due = Inertia(many), False, 1.0, False
    while True:
        solver.begin_step(centre)
        curved = curvature.step(centre, metric.plain)
        step = curved or inertia.step(state, centre, t, metric.current)
        while (
            solver.locality
            and (excess := solver.locality.overreach(step.x)) > 1
            and step.feasible
            and t > within_range(state, 0.0)
        ):
            t, curved = t if curved else t / max(excess, 2.0), None
            inertia.stop()
            step = inertia.step(state, centre, t, metric.current)
        below_best = standings.f_best - step.floor
        cruising = below_best > _CRUISING * yardstick.tolerance
        # Long steps gain little, and certify fast only if f is well within the tolerance.
        ending = too_short(state, below_best) or (ending and not cruising)
        if cruising:
            memory["t"] = t * share  # the long last steps would not suit a changed problem
        memory["null_steps"] = null_steps
        error = (
            solver.cut_error(step, centre)
            if model.fixed.costly and not model.cuts.elastic
            else math.nan
        )
        # At the end short strides alternate with whole steps, for the certificate's cuts.
        taken = 1.0 if curved or (ending and whole_is_due) or not step.feasible else share
        short = None
        if taken < 1:
            short = model.known.clip(centre.x + taken * (step.x - centre.x))
        y = yield Trial(step, 1 / (curved.t if curved else t), 1.0, descents, short)
        if y is None:
            continue

        active = max(int(np.count_nonzero(step.weights)) - model.cuts.pieces + 1, 1)
        curvature.observe(centre, y, cornered=active > 1 + n / _FEW)
        factor, missed = 1.0, standings.merit(y) - step.model
        promised = by_cuts = standings.merit(centre) - step.model
        missed += (1 - taken) * (missed - promised) / taken  # were f straight to the end
        along = step.proximal
        if curved or inertia.moving:  # the step started beside the centre
            along = float(step.slope.dot(centre.x - step.x))
        if error + along > 0:  # which a penalty's own rounding cannot blur
            by_cuts = error + along - (step.model - step.floor)
            promised = max(promised, by_cuts)
        if by_cuts > 0:
            balance = _balance(step.proximal / by_cuts, active, model.cuts.groups)
            if missed <= (1 - _DESCENT * y.fraction) * promised:
                smooth = error <= 0.01 * step.proximal
                factor = _after_descent(missed / by_cuts, balance, null_steps, smooth)
                inertia.after_descent((y.x - centre.x) / taken, step.slope)
                centre, descents, null_steps = y, descents + 1, 0
            else:
                null_steps += 1
                remote = _remoteness(centre, y, taken * promised)
                factor = min(
                    _after_null_step(missed / promised, balance, null_steps),
                    math.exp(-_DECAY * many * remote / math.sqrt(active)),
                )
                inertia.after_null_step(remote)

        stride, ahead = t * share * factor, many * (active > 1)
        last_steps = ending and below_best < yardstick.tolerance
        unclear = promised - yardstick.rounding <= 0.5 * step.proximal
        if y.fraction < 1:
            t *= y.fraction
        elif curved:
            pass  # t had no part in it
        elif step.model - step.floor > max(0.5 * abs(below_best), yardstick.tolerance):
            t *= 0.25  # too long for the master problem to be solved
        # Short steps that keep descending flatten the slope faster than long ones.
        elif last_steps and (null_steps or unclear) and not _at_vertex(step, y.jac):
            t *= _near_the_end(state, step, below_best)
        elif ahead:
            t = max(stride, least_t(state, centre, t, metric.current, promised, ahead))
        else:
            t = stride
        t = within_range(state, t)
        share = share_taken(stride, t) if ahead else 1.0
        # In a crowded bundle, the cuts of whole steps would drive out those in use.
        whole_is_due = taken < 1 and 2 * active < model.sizing.capacity
        # Momentum makes up for steps that kinks keep short, and would blur the last ones.
        if curved or y.fraction < 1 or active == 1 or not cruising:
            inertia.stop()
        metric.observe(standings.slope(y), promised, missed, curved is not None)


def _near_the_end(state: State, step: Step, below_best: float) -> float:
    """The certificate wants the longest step that still promises under the tolerance."""
    if too_short(state, below_best):
        return lengthening(state, max(step.proximal, below_best - state.yardstick.rounding))
    return 2.0 if below_best < 0.9 * state.yardstick.tolerance else 1.0


def _at_vertex(step: Step, jac: Array) -> bool:
    """Whether the cuts' slopes cancel so well that no larger `t` would move the step."""
    return bool(step.slope.dot(step.slope) < 1e-20 * jac.dot(jac))


def _balance(share: float, active: int, groups: int) -> float:
    """The proximal `share` over its target: above 1 asks for a larger `t`."""
    target = min(_SHARE_PER_CUT * math.sqrt(groups) / active, 1.0)
    return min(max(share, 1e-4), 1.0) / target


def _remoteness(centre: Point, y: Point, promised: float) -> float:
    """The new cut's error at the centre, as a share of the promise.

    At 0 it is a kink through the centre, which a shorter step would have met as well.
    """
    error = centre.loss - y.loss - float(y.jac.dot(centre.x - y.x))
    return min(max(error / promised, 0.0), 1.0)


def _after_descent(missed: float, balance: float, null_steps: float, smooth: bool) -> float:
    """Stretch to the minimum of the parabola that misses this share of the promise."""
    stretch = max(0.5 / max(missed, 1e-9), 0.5 if smooth else 1.0)
    stretch **= _STRETCH_AFTER_NULL if null_steps else 1
    # With only the centre's cut in use, that parabola is all there is to go by.
    return min(stretch * (1.0 if smooth else balance**_BALANCE_AFTER_DESCENT), _MAX_GROWTH)


def _after_null_step(missed: float, balance: float, null_steps: float) -> float:
    """Never grow. The more null steps in a row, the less overshoot is put up with."""
    overshoot = max(missed / (1 + _OVERSHOOT / null_steps), 1.0)
    shrink = max(overshoot**-_SHRINK, 1 / _MAX_GROWTH)
    return min(balance, 1.0) ** _BALANCE_AFTER_NULL * shrink
