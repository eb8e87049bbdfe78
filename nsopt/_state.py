"""All that a run has learnt, from its first usable call on."""

import math

import numpy as np

from ._convexity import ConvexityWatch
from ._cuts import CutStore
from ._inputs.options import Options
from ._master.data import Box, Rows, Step
from ._master.projection import project
from ._methods.protocol import Memory
from ._model import Model, Point
from ._nonlinear import Separation
from ._oracle import Evaluation
from ._sizing import Sizing
from ._status import Finished, Status
from ._stopping import StoppingTest
from ._types import EPS, Array


class State:
    """`best` is the lowest feasible point, or else the least infeasible one."""

    def __init__(
        self,
        linear: Rows,
        box: Box | None,
        sizing: Sizing,
        options: Options,
        first: Point,
        origin: Point,
    ) -> None:
        self.sizing = sizing
        self.cuts = CutStore(linear, sizing.groups, sizing.capacity)
        self.model = Model(self.cuts, box, options.f_lower, first, origin)
        self.stopping = StoppingTest(self.model, options, origin)
        self.convexity = ConvexityWatch(self.cuts, options.noise, origin)
        self.memory: Memory = {}
        self.best = self.last = first
        # Constraint cuts are not stored, as the constraints may change: these are.
        self.outside_points: list[Array] = []

    def absorb(
        self, point: Point, evaluation: Evaluation, separation: Separation, predicted: float
    ) -> None:
        """Take in a call at which the model, so far, was `predicted`."""
        model = self.model
        if point.feasible:
            better = point.fun < self.best.fun or not self.best.feasible
        else:
            better = point.violation < self.best.violation and not self.best.feasible
        self.convexity.observe(point, predicted, evaluation.single)
        if better:
            self.best = point
        self.last = point
        self.cuts.next_call()
        self.cuts.add_tangents(point.x, *evaluation.cuts, self._margin(point))
        if point.distance:
            self.fence(point.x, separation)
        if model.nonlinear:
            model.incumbent = min(self.best, model.incumbent, point, key=model.value)
        else:
            model.incumbent = self.best
        self.stopping.observe(point)

    def _margin(self, point: Point) -> float:
        """For a cut from far out, whose oracle may have cancelled much larger terms."""
        best = self.best
        if point is best:
            return 0.0
        far = float(np.abs(point.jac).dot(np.abs(point.x - best.x))) + abs(
            point.fun - best.fun
        )
        usual = abs(best.fun) + abs(self.stopping.origin.fun)
        return 1e-9 * max(far - 100 * usual, 0.0)

    def fence(self, x: Array, separation: Separation) -> None:
        """Add the deepest cuts that part `x` from the nonlinear constraints."""
        count = min(len(separation.values), self.sizing.constraint_rows_per_call)
        values, slopes = separation.values[:count].tolist(), list(separation.slopes[:count])
        cuts = self.cuts
        cuts.constrained = self.model.nonlinear = True
        cuts.add_tangents(x, values, slopes, [cuts.pieces] * count, [None] * count)
        self.outside_points = [*self.outside_points[-(self.sizing.capacity // 2) :], x]

    def feasible_trial(self, step: Step) -> Array:
        """The step's point, projected if the master problem left it outside its rows."""
        if step.feasible and math.isfinite(step.model):
            return step.x
        cuts = self.cuts
        rows = cuts.rows()
        walls = np.flatnonzero(rows.owner == rows.pieces)
        if not math.isfinite(step.model):
            raise Finished(
                Status.STALLED,
                "No further progress: rounding or overflow broke the master problem. "
                "Rescale the function or the variables.",
            )
        owner = np.zeros(len(walls), dtype=np.intp)
        fences = Rows(
            rows.slopes[walls], rows.offsets[walls], rows.norms[walls], owner, 0, True
        )
        try:
            x, give = project(fences, self.model.box, step.x, slack=1e3 * EPS)
        except Finished:
            if not self.best.feasible:
                raise
            return self.last.x  # no call; the progress watch ends this if it lasts
        cuts.offsets[walls] -= give
        return x


def evaluated_point(
    x: Array,
    evaluation: Evaluation,
    separation: Separation,
    tol: float,
    model: Model | None,
) -> Point:
    """Feasible means within `tol` of the constraints, and too near to lower f by more."""
    fun, jac = evaluation.fun, evaluation.jac
    if not len(separation.values):
        return Point(x, fun, jac, separation.violation, 0.0, True)
    distance = float(separation.values[0])
    rounding = (
        256 * EPS * (np.abs(separation.slopes).dot(np.abs(x)) + 1e-4 * np.abs(x).max())
    )
    feasible = bool((separation.values <= rounding).all())
    if model is not None and separation.violation <= tol:
        feasible = feasible or model.penalty * distance <= model.tolerance
    return Point(x, fun, jac, separation.violation, distance, feasible)
