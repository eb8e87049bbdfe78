"""The cutting-plane model on the feasible set: all that a method sees."""

import math
from typing import NamedTuple

import numpy as np

from ._cuts import CutStore
from ._master.data import Accuracy, Box, Level, Step
from ._master.shortcut import shortcut
from ._master.solve import solve_master
from ._types import Array


class Point(NamedTuple):
    """An evaluated point.

    It misses the nonlinear constraints by `violation` in their own units, and by
    `distance` in those of x. `fraction` is the part of the asked step that led
    to a finite value.
    """

    x: Array
    fun: float
    jac: Array
    violation: float
    distance: float
    feasible: bool
    fraction: float = 1.0


class Model:
    def __init__(
        self, cuts: CutStore, box: Box | None, f_lower: float, first: Point, origin: Point
    ) -> None:
        self.cuts = cuts
        self.box = box
        self.boxed = box is not None and bool(np.isfinite(box).all())
        self.f_lower = f_lower
        self.incumbent = first
        self.euclidean = np.ones(len(first.x))
        self.first_radius = max(1.0, math.sqrt(origin.x.dot(origin.x)))
        self.first_slope = math.sqrt(origin.jac.dot(origin.jac)) or 1.0
        # The stopping test keeps these two current. Reach is the distance travelled.
        self.tolerance, self.reach = 0.0, self.first_radius
        self.penalty = self.first_slope
        self.nonlinear = False
        self._lowest: tuple[Array | None, float] = None, -math.inf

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
        step = self._master(centre, t, metric, None, accuracy, self.cuts.weights)
        if step.model < self.f_lower:
            # Under the constant cut, the answer is the nearest point on it.
            level = Level(self.f_lower, 1e-12 * t, t)
            step = self._master(centre, t, metric, level, accuracy, self.cuts.weights)
        return step

    def level_step(self, centre: Array, level: Level, t: float) -> Step:
        """Project on ``model <= level``, searching from the step size `t`."""
        t = min(max(t, level.t_min), level.t_max)
        return self._master(centre, t, self.euclidean, level, 1e-3, self.cuts.weights)

    def minimum(self) -> float:
        """The model's minimum, as a proximal step too long to be held back."""
        x, known = self._lowest[0], max(self._lowest[1], self.f_lower)
        if x is not None and not self.nonlinear and self.at(x) <= known:
            return known
        t = self.far_t(min(self.f_best - known, self.first_slope * self.reach))
        lp_weights = self.cuts.lp_weights
        step = self._master(self.incumbent.x, t, self.euclidean, None, 1e-5, lp_weights)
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
        multipliers: Array,
    ) -> Step:
        """Solve from `multipliers`, and leave the new ones in their place."""
        cuts = self.cuts
        weights, goal = cuts.starting_weights(multipliers), Accuracy(accuracy, self.f_best)
        problem = cuts.rows(), self.box, metric, centre, t, weights, level, goal
        step = shortcut(*problem) or solve_master(*problem, cuts.gram)
        multipliers[: cuts.size] = step.weights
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
