"""Record: all that the calls so far have shown."""

import math

import numpy as np

from .._certificate.convexity import ConvexityWatch
from .._inputs.options import Options
from .._inputs.problem import Problem
from .._master.data import Rows
from .._methods.protocol import Trial
from .._model.model import Model
from .._model.point import Point
from .._model.yardstick import Yardstick
from .._oracle.gateway import Answer, Gateway
from .._report import warm_start
from .._report.history import Entry, History
from .._types import EPS, Array


class Ledger:
    """`model` and `convexity` exist from the first usable call on."""

    def __init__(
        self,
        problem: Problem,
        options: Options,
        saved: warm_start.Saved | None,
        gateway: Gateway,
    ) -> None:
        self._problem, self._options, self._gateway = problem, options, gateway
        self.saved = saved
        self.history = History()
        self.iterations = 0
        self.model: Model | None = None
        self.convexity: ConvexityWatch | None = None
        self.last: Point | None = None
        self.last_fault, self.fault_call = "", -math.inf

    def record(
        self, answer: Answer, trial: Trial | None, linear: Rows, counts: bool
    ) -> Point | None:
        """The point, if the answer is usable. It `counts` as an iteration or not."""
        evaluation, model = answer.evaluation, self.model
        if evaluation is None:
            return None
        if answer.fault:
            self.last_fault, self.fault_call = answer.fault, len(self.history)
        point = self._point(answer)
        if model is None or trial is None:
            self.last = point
            self.history.add(Entry(point.fun, point.fun, math.inf, 0.0, 0.0, 0, 0))
            if answer.fault:
                return None
            self._absorb(self._open(answer, point, linear), answer, point, -math.inf)
            return point
        predicted = trial.step.model if answer.x is trial.step.x else model.at(answer.x)
        error, cuts = point.fun - max(predicted, model.f_lower), model.cuts.count
        if not answer.fault:
            self._absorb(model, answer, point, predicted)
            self.iterations += counts
        values = point.fun, model.best.fun, error
        self.history.add(Entry(*values, trial.mu, trial.t, trial.centre, cuts))
        return None if answer.fault else point

    def _point(self, answer: Answer) -> Point:
        """Feasible means within `tol` of the constraints, and too near to lower f more."""
        x, evaluation, separation, _ = answer
        assert evaluation is not None
        fun, jac, model = evaluation.fun, evaluation.jac, self.model
        if not len(separation.values):
            return Point(x, fun, jac, separation.violation, 0.0, True)
        distance = float(separation.values[0])
        rounding = (
            256 * EPS * (np.abs(separation.slopes).dot(np.abs(x)) + 1e-4 * np.abs(x).max())
        )
        feasible = bool((separation.values <= rounding).all())
        if model is not None and separation.violation <= self._options.tol:
            feasible = feasible or model.penalty * distance <= model.tolerance
        return Point(x, fun, jac, separation.violation, distance, feasible)

    def _open(self, answer: Answer, first: Point, linear: Rows) -> Model:
        options, saved, sizing = self._options, self.saved, self._gateway.oracle.sizing
        assert sizing is not None and answer.evaluation is not None
        origin = first if saved is None else warm_start.saved_origin(saved)
        # The constant cut has no primal item, so it must not carry any weight.
        f_lower = -math.inf if any(answer.evaluation.cuts[3]) else options.f_lower
        yardstick = Yardstick(options.tol, origin)
        model = Model(linear, self._problem.box, sizing, f_lower, first, yardstick)
        self.convexity = ConvexityWatch(model.cuts, options.noise, origin)
        if saved is not None:
            warm_start.restore(model, saved, options.noise)
            self.convexity.inherit(saved["contradiction"])
            if sizing.constraint_rows_per_call:
                self._fence_again(model, saved["outside_points"])
        return model

    def _fence_again(self, model: Model, outside_points: list[Array]) -> None:
        for x in outside_points:
            inside = x if model.box is None else np.clip(x, *model.box)
            separation = self._gateway.separate(inside)
            if len(separation.values):
                model.cuts.next_call()
                model.fence(inside, separation.values, separation.slopes)

    def _absorb(self, model: Model, answer: Answer, point: Point, predicted: float) -> None:
        _, evaluation, separation, _ = answer
        assert evaluation is not None and self.convexity is not None
        self.convexity.observe(point, predicted, evaluation.single)
        model.absorb(point, evaluation.cuts, separation.values, separation.slopes)
        self.model, self.last = model, point
