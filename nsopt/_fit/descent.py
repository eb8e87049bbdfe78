"""Prox-linear steps: each minimises the exact loss of the linearised residuals, damped."""

import math
from collections.abc import Callable, Generator
from typing import NamedTuple, TypeVar

import numpy as np

from .._geometry.frame import Frame
from .._inputs.options import Options
from .._master.composite.terms import FINEST, INEQUALITY, Terms
from .._master.data import Step
from .._methods.protocol import Trial
from .._model.elastic import SATURATED, towards_multipliers
from .._model.point import Point
from .._model.state import State
from .._types import EPS, Array
from .curvature import SecondOrder
from .damping import Damping
from .gauge import Gauge
from .jumps import Jumps
from .model import Bends, FitModel, FitStep, Restraint, Setting

_REFRAME = 30.0  # a frame that is right to within this factor serves
_CORRECTIONS = 3
_WORTH_A_CALL = 0.1  # of a step's promise, which its correction must keep
# The last step's bend foretells the next one's if it was this large, and their angle has
# this cosine.
_CURVED, _ALIGNED = 0.1, 0.8
# Steps converge fast while each promises less than this share of the last.
_FAST = 0.5
_EXTRA_STEPS = 2  # for the parameters' digits, once f has converged
# So many steps must gain this share of the aim, or the slope is taken not to vanish.
_SLOW_STEPS, _PROGRESS = 5, 0.1
# A step is solved to this share of the error that its model is expected to have.
_ROUGHEST = 1e-3
_RAISE, _MAX_RAISES = 4.0, 3  # of the penalty parameter, for one step


class Request(NamedTuple):
    """For the residuals at the end of a `trial`, which may only be `probing`."""

    trial: Trial
    probing: bool


_Result = TypeVar("_Result")
# The reply is None outside the domain.
Requests = Generator[Request, Point | None, _Result]


class Descent:
    """The `model` is about the best point, and the `gauge` is of that model."""

    def __init__(
        self, state: State, setting: Setting, options: Options, damping: Damping
    ) -> None:
        self._state, self._setting, self._options = state, setting, options
        self.damping, self.jumps = damping, Jumps()
        self._second = SecondOrder(len(damping.sizes))
        self._previous: Point | None = None
        self._accuracy, self._moves = _ROUGHEST, 0
        self._adopt(state.standings.incumbent)

    def model_at(self, centre: Point) -> FitModel:
        cuts, standings = self._state.model.cuts, self._state.standings
        walls = None
        if len(learnt := cuts.learnt_walls()):
            walls = Terms(INEQUALITY, cuts.slopes[learnt], cuts.offsets[learnt])
        return FitModel(self._setting, centre, standings.penalty_parameter, walls)

    def call(
        self, x: Array, fall: float, telling: Callable[[Point], bool] | None = None
    ) -> Requests[Point | None]:
        """At `x`, where the model has this `fall`. A Jacobian comes with a point that is
        the best so far. A probe says which other points are `telling` enough for one.
        """
        leads = self._state.standings.would_lead

        def sloped(point: Point) -> bool:
            return leads(point) or bool(telling and telling(point))

        return (yield self._request(x, fall, sloped, probing=telling is not None))

    def _request(
        self, x: Array, fall: float, sloped: Callable[[Point], bool], probing: bool
    ) -> Request:
        cuts, standings = self._state.model.cuts, self._state.standings
        value, mu = standings.merit(self.model.centre) - fall, self.damping.mu
        inside, no_weights = self._setting.known.allows(x), np.zeros(cuts.size)
        step = Step(x, value, value, np.zeros(len(x)), 0.0, 1 / mu, no_weights, inside)
        return Request(Trial(step, mu, 1.0, self._moves, sloped=sloped), probing)

    def recentre(self, walled: bool = False) -> None:
        standings, model = self._state.standings, self.model
        same = model.penalty_parameter == standings.penalty_parameter
        if walled or not same or model.centre is not standings.incumbent:
            self._moves += model.centre is not standings.incumbent
            proof = self.gauge.proof
            self._adopt(standings.incumbent)
            self.gauge.weigh(proof)

    def _adopt(self, centre: Point) -> None:
        self.model, yardstick = self.model_at(centre), self._state.yardstick
        self.gauge = Gauge(self.model, self.damping, self.jumps, yardstick, self._options)
        # Differences follow the geometry, and so do any bundle steps.
        geometry, units = self._state.geometry, self.damping.units(centre.x)
        if np.abs(np.log(units / geometry.lengths)).max() > math.log(_REFRAME):
            geometry.adopt(Frame(units, centre.x))

    def restraint(self, damping: Array | None = None) -> Restraint:
        """That of the next step, or else this `damping` alone."""
        curvature, rounding = np.empty(0), EPS * (self.model.size or self.gauge.aim)
        if damping is None:
            damping = self.damping.diagonal()
            curvature = self._second.rows()
        return Restraint(damping, curvature, self.damping.ranges, rounding, self._accuracy)

    def to_rest(self) -> Requests[None]:
        """Until steps promise nothing, however lightly they are damped."""
        yield from self._descend()
        while self.gauge.most_promised() > self.gauge.aim:
            before = self.model.centre
            self.damping.release()
            if (step := self._step()).promised <= self.gauge.aim:
                break
            yield from self._take(step)
            yield from self._descend()
            merit = self._state.standings.merit
            if merit(before) - merit(self.model.centre) <= self.gauge.aim:
                break
        if not self.gauge.stationary:  # damping and curvature may be all that the slope is
            plain = self.restraint(self.gauge.aim / self.damping.ranges**2)
            self.gauge.weigh(self.model.step(plain).solution)

    def _descend(self) -> Requests[None]:
        """Until steps promise nothing, and neither cancel the slope nor add digits."""
        last, slow, gains, extra = math.inf, 0, 0.0, 0
        while not self.gauge.exact:
            step = self._step()
            if not step.promised > self.gauge.aim:
                fast = step.promised <= _FAST * last
                slow += not fast
                done = self.gauge.stationary and self.model.centre.feasible
                extra += done
                cheap = fast and extra <= _EXTRA_STEPS
                wanted = not done or (cheap and self.gauge.adds_digits(step))
                if not (wanted and step.promised > 0 and slow <= _SLOW_STEPS):
                    return
            gained = max((yield from self._take(step)), 0.0)
            last, gains = step.promised * bool(gained), gains + gained
            if gains > _PROGRESS * self.gauge.aim:
                slow, gains = 0, 0.0

    def _step(self) -> FitStep:
        """The penalty parameter rises while the step would pay it to go further out."""
        step = self.model.step(self.restraint())
        self.gauge.weigh(step.solution)
        for _ in range(_MAX_RAISES):
            if self._share_in_use(step) <= SATURATED:
                break
            outwards = self.model.terms[-1].at(step.solution.move).max()
            if outwards <= self.model.centre.distance or not self._scale_penalty(_RAISE):
                break
            step = self.model.step(self.restraint())
            self.gauge.weigh(step.solution)
        return step

    def _share_in_use(self, step: FitStep) -> float:
        """Of the penalty parameter. The two sides of an equality cancel."""
        if (sides := self.model.sides) is None:
            return 0.0
        weights = self.model.side_weights(step.solution.multipliers)
        net = np.bincount(sides.rows, weights * np.sign(sides.scales))
        return float(np.abs(net).sum()) / self.model.penalty_parameter

    def _scale_penalty(self, factor: float) -> bool:
        scaled = self._state.standings.scale_penalty(factor)
        self.recentre()
        return scaled

    def _take(self, step: FitStep) -> Requests[float]:
        """Call along `step`, learn from that, and return the gain."""
        model, standings = self.model, self._state.standings
        if (point := (yield from self._corrected(step))) is None:
            self.recentre(walled=True)
            return 0.0
        gained = standings.merit(model.centre) - standings.merit(point)
        move, nonlinear = step.x - model.centre.x, model.nonlinearity(point)
        self._learn_curvature(step, point)
        if gained > 0:
            self._previous = model.centre if nonlinear > _CURVED else None
            if (used := self._share_in_use(step)) > 0:
                standings.scale_penalty(towards_multipliers(used))
        elif self.jumps.suspected(model, point, self.damping.length(move)):
            yield from self._seek_jump(point)
        if point.fraction < 1:
            self.damping.shorten(move, step.promised, 1 / point.fraction)
        else:
            self.damping.learn(move, step.promised, gained, nonlinear)
        self._accuracy = min(max(_ROUGHEST * nonlinear, FINEST), _ROUGHEST)
        self.recentre()
        return gained

    def _seek_jump(self, end: Point) -> Requests[None]:
        """Only the last point before it gets a Jacobian, if it is the best so far."""
        model = self.model

        def glance(x: Array) -> Requests[Point | None]:
            return (yield self._request(x, model.fall(x), lambda _: False, probing=True))

        near = yield from self.jumps.measure(model, end, glance)
        if self._state.standings.would_lead(near):
            yield from self.call(near.x, model.fall(near.x))

    def _learn_curvature(self, step: FitStep, point: Point) -> None:
        model, multipliers = self.model, step.solution.multipliers
        move = point.x - model.centre.x
        self._second.judge(move, model.bend(point, multipliers))
        if point.fit is not None and point.fit.jacobian is not None:
            change = model.slope_change(point, multipliers)
            self._second.update(move, change, self.damping.lengths)

    def _corrected(self, step: FitStep) -> Requests[Point | None]:
        """The end of `step`, bent as the residuals bend. A call that fails shows how."""
        model, merit = self.model, self._state.standings.merit
        level = merit(model.centre)
        aimed = self._correction(step, step.x, self._foreseen_bends(step)) or step
        point = yield from self.call(aimed.x, aimed.promised)
        for _ in range(_CORRECTIONS):
            if point is None or point.fraction < 1 or merit(point) < level:
                break
            if (again := self._correction(step, point.x, model.bends(point))) is None:
                break
            other = yield from self.call(again.x, again.promised)
            if other is None or merit(other) >= merit(point):
                break
            point = other
        return point

    def _foreseen_bends(self, step: FitStep) -> Bends:
        """In a curved valley steps are nearly in line, and the bend grows as the square."""
        if self._previous is None:
            return {}
        x, ranges = self.model.centre.x, self.damping.ranges
        back, ahead = (self._previous.x - x) / ranges, (step.x - x) / ranges
        along, scale = back.dot(ahead), back.dot(back)
        if not along**2 > _ALIGNED**2 * scale * ahead.dot(ahead):
            return {}
        bends = self.model.bends(self._previous)
        return {k: (along / scale) ** 2 * bend for k, bend in bends.items()}

    def _correction(self, step: FitStep, x: Array, bends: Bends) -> FitStep | None:
        """If it is worth a call, and near enough to `x` for the `bends` there to hold."""
        if not bends:
            return None
        found, length = self.model.step(self.restraint(), bends), self.damping.length
        near = length(found.x - x) < length(x - self.model.centre.x)
        return found if near and found.promised > _WORTH_A_CALL * step.promised else None
