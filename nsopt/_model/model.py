"""The cutting-plane model on the feasible set: all that a method sees."""

import math

import numpy as np

from .._master.data import Accuracy, Box, Level, Rows, Step
from .._master.projection import Projection, project
from .._master.shortcut import shortcut
from .._master.solve import solve_master
from .._types import EPS, Array
from .cuts import Cuts, CutStore
from .point import Point
from .sizing import Sizing
from .yardstick import Yardstick


class Model:
    """`best` is the lowest feasible point, or else the least infeasible one.

    `incumbent` is the lowest by `value`, and so may be slightly infeasible.
    """

    def __init__(
        self,
        linear: Rows,
        box: Box | None,
        sizing: Sizing,
        f_lower: float,
        first: Point,
        yardstick: Yardstick,
    ) -> None:
        self.sizing, self.yardstick = sizing, yardstick
        self.cuts = CutStore(linear, sizing.groups, sizing.capacity)
        self.box = box
        self.boxed = box is not None and bool(np.isfinite(box).all())
        self.f_lower = f_lower
        self.best = self.incumbent = first
        self.euclidean = np.ones(len(first.x))
        self.first_radius, self.first_slope = yardstick.first_radius, yardstick.first_slope
        self.penalty = self.first_slope
        self.nonlinear = False
        # Constraint cuts are not stored, as the constraints may change: these are.
        self.outside_points: list[Array] = []
        self._lowest: tuple[Array | None, float] = None, -math.inf

    def absorb(self, point: Point, cuts: Cuts, walls: Array, normals: Array) -> None:
        """Take in a call: the objective's `cuts`, and those of the constraints."""
        if point.feasible:
            better = point.fun < self.best.fun or not self.best.feasible
        else:
            better = point.violation < self.best.violation and not self.best.feasible
        if better:
            self.best = point
        self.cuts.next_call()
        self.cuts.add_tangents(point.x, *cuts, self._margin(point))
        if point.distance:
            self.fence(point.x, walls, normals)
        if self.nonlinear:
            self.incumbent = min(self.best, self.incumbent, point, key=self.value)
        else:
            self.incumbent = self.best
        self.yardstick.observe(point, self.incumbent)

    def _margin(self, point: Point) -> float:
        """For a cut from far out, whose oracle may have cancelled much larger terms."""
        best = self.best
        if point is best:
            return 0.0
        far = float(np.abs(point.jac).dot(np.abs(point.x - best.x))) + abs(
            point.fun - best.fun
        )
        usual = abs(best.fun) + abs(self.yardstick.origin.fun)
        return 1e-9 * max(far - 100 * usual, 0.0)

    def fence(self, x: Array, walls: Array, normals: Array) -> None:
        """Add the deepest cuts that part `x` from the nonlinear constraints."""
        count = min(len(walls), self.sizing.constraint_rows_per_call)
        values, slopes = walls[:count].tolist(), list(normals[:count])
        cuts, self.nonlinear = self.cuts, True
        cuts.add_tangents(x, values, slopes, [cuts.pieces] * count, [None] * count)
        self.outside_points = [*self.outside_points[-(self.sizing.capacity // 2) :], x]

    def project(self, x: Array) -> Projection:
        """The nearest point within the constraint rows, which give way to rounding."""
        rows = self.cuts.rows()
        walls = np.flatnonzero(rows.owner == rows.pieces)
        owner = np.zeros(len(walls), dtype=np.intp)
        fences = Rows(
            rows.slopes[walls], rows.offsets[walls], rows.norms[walls], owner, 0, True
        )
        projection = project(fences, self.box, x, slack=1e3 * EPS)
        self.cuts.widen(walls, projection.give)
        return projection

    @property
    def tolerance(self) -> float:
        return self.yardstick.tolerance

    @property
    def reach(self) -> float:
        return self.yardstick.reach

    def value(self, point: Point) -> float:
        """f, plus an exact penalty for being outside the nonlinear constraints."""
        return point.fun + self.penalty * point.distance

    @property
    def f_best(self) -> float:
        return self.value(self.incumbent)

    def at(self, x: Array) -> float:
        """The model's value, without `f_lower`."""
        return float(self.cuts.rows().model(x))

    def prox(
        self, centre: Array, t: float, metric: Array | None = None, accuracy: float = 1e-4
    ) -> Step:
        """Minimise the model plus ``|x - centre|^2 / (2 t)``."""
        metric = self.euclidean if metric is None else metric
        step = self._master(centre, t, metric, None, accuracy)
        if step.model < self.f_lower:
            # Under the constant cut, the answer is the nearest point on it.
            level = Level(self.f_lower, 1e-12 * t, t)
            step = self._master(centre, t, metric, level, accuracy)
        return step

    def level_step(self, centre: Array, level: Level, t: float) -> Step:
        """Project on ``model <= level``, searching from the step size `t`."""
        t = min(max(t, level.t_min), level.t_max)
        return self._master(centre, t, self.euclidean, level, 1e-3)

    def minimum(self) -> float:
        """The model's minimum, as a proximal step too long to be held back."""
        x, known = self._lowest[0], max(self._lowest[1], self.f_lower)
        if x is not None and not self.nonlinear and self.at(x) <= known:
            return known
        t = self.far_t(min(self.f_best - known, self.first_slope * self.reach))
        step = self._master(
            self.incumbent.x, t, self.euclidean, None, 1e-5, of_minimum=True
        )
        solved = step.model - step.floor <= 1e-3 * (self.f_best - step.floor)
        value = max(step.model if solved else min(step.floor, known), self.f_lower)
        self._lowest = step.x if solved else None, value
        return value if value > -math.inf else step.floor

    def too_short(self, promised: float) -> bool:
        """Whether a step that `promised` this decrease tells nothing at this tolerance."""
        return self.incumbent.feasible and promised < 0.2 * self.tolerance

    def lengthened(self, t: float, promised: float) -> float:
        """The step size after one that was `too_short`."""
        factor = 100.0 if abs(promised) < 1e-6 * self.tolerance else 4.0
        return max(min(factor * t, self.far_t(0.0)), t)

    def far_t(self, decrease: float) -> float:
        """The step size at which `decrease` is worth going 1,000 times `reach`."""
        return 1e6 * self.reach * self.reach / max(decrease, self.tolerance, 1e-150)

    def _master(
        self,
        centre: Array,
        t: float,
        metric: Array,
        level: Level | None,
        accuracy: float,
        of_minimum: bool = False,
    ) -> Step:
        """Solve from the last multipliers of the same kind, and keep the new ones."""
        cuts = self.cuts
        multipliers = cuts.lp_weights if of_minimum else cuts.weights
        weights, goal = cuts.starting_weights(multipliers), Accuracy(accuracy, self.f_best)
        problem = cuts.rows(), self.box, metric, centre, t, weights, level, goal
        step = shortcut(*problem) or solve_master(*problem, cuts.gram)
        cuts.keep_weights(step.weights, of_minimum)
        # Multipliers grow as 1 / t, and mean nothing once a level has let t collapse.
        if self.nonlinear and step.t > 0.1 * t:
            self._cover_multipliers(step)
        return step

    def _cover_multipliers(self, step: Step) -> None:
        """The penalty is exact while it exceeds the constraints' multipliers."""
        cuts = self.cuts
        walls = cuts.owner[cuts.fixed : cuts.size] == cuts.pieces
        needed = 2 * float(step.weights[cuts.fixed :].dot(walls))
        if math.isfinite(needed):
            self.penalty = max(needed, 0.9 * self.penalty + 0.1 * needed)
