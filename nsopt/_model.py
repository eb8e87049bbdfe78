"""The cutting-plane model on the feasible set: all that a method sees."""

import math
from typing import NamedTuple

import numpy as np

from ._cuts import CutStore
from ._master.data import Box, Level, Step
from ._master.solve import solve_master
from ._types import Array


class Point(NamedTuple):
    """An evaluated point.

    It misses the nonlinear constraints by `violation` in their own units, and by
    `distance` in those of x. `fraction` is the part of the asked step that led to a finite value.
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
        self.first_radius = max(1.0, float(np.linalg.norm(origin.x)))
        self.first_slope = float(np.linalg.norm(origin.jac)) or 1.0
        # The driver keeps these two current.
        self.tolerance = 0.0
        self.reach = self.first_radius
        self.penalty = self.first_slope
        self.nonlinear = False
        self._lowest: tuple[Array, float] | None = None

    def value(self, point: Point) -> float:
        """f, plus an exact penalty for being outside the nonlinear constraints."""
        return point.fun + self.penalty * point.distance

    @property
    def f_best(self) -> float:
        return self.value(self.incumbent)

    def at(self, x: Array) -> float:
        """The model's value, without `f_lower`."""
        rows = self.cuts.rows()
        tops = np.full(rows.pieces + 1, -np.inf)
        np.maximum.at(tops, rows.owner, rows.offsets + rows.slopes.dot(x))
        return float(tops[:-1].sum())

    def prox(
        self, centre: Array, t: float, metric: Array | None = None, accuracy: float = 1e-6
    ) -> Step:
        """Minimise the model plus ``|x - centre|^2 / (2 t)``."""
        metric = self.euclidean if metric is None else metric
        step = self._solve(centre, t, metric, None, accuracy)
        if step.model < self.f_lower:
            # Under the constant cut, the answer is the nearest point on it.
            level = Level(self.f_lower, 1e-12 * t, t)
            step = self._solve(centre, t, metric, level, accuracy)
        return step

    def level_step(self, centre: Array, level: float, t: float, t_min: float) -> Step:
        """Project on ``model <= level``, searching from `t`, which stays above `t_min`.

        Where that set is empty or out of reach, the step's model is above `level`.
        """
        t_max = max(self._far_t(self.f_best - level), 2 * t_min)
        limits = Level(level, t_min, t_max)
        return self._solve(centre, min(max(t, t_min), t_max), self.euclidean, limits, 1e-6)

    def minimum(self) -> float:
        """The model's minimum, as a proximal step too long to be held back."""
        if self._lowest is not None:
            x, value = self._lowest
            if self.at(x) <= value and not self.nonlinear:
                return value
        cuts = self.cuts
        known = self.f_lower if self._lowest is None else self._lowest[1]
        gap = min(self.f_best - known, self.first_slope * self.reach)
        step = solve_master(
            cuts.rows(),
            self.box,
            self.euclidean,
            self.incumbent.x,
            self._far_t(gap),
            cuts.normalised(cuts.lp_weights),
            accuracy=0.1,
            gram=cuts.gram,
        )
        cuts.lp_weights[: cuts.size] = step.weights
        self._cover_multipliers(step)
        self._lowest = step.x, max(step.model, self.f_lower)
        return self._lowest[1]

    def too_short(self, promised: float) -> bool:
        """Whether a step that `promised` this decrease tells nothing at this tolerance."""
        return self.incumbent.feasible and promised < 0.01 * self.tolerance

    def _far_t(self, decrease: float) -> float:
        """The step size at which `decrease` is worth going 1,000 times `reach`."""
        return 1e6 * self.reach * self.reach / max(decrease, self.tolerance, 1e-150)

    def _solve(
        self, centre: Array, t: float, metric: Array, level: Level | None, accuracy: float
    ) -> Step:
        cuts = self.cuts
        weights = cuts.normalised(cuts.weights)
        step = solve_master(
            cuts.rows(), self.box, metric, centre, t, weights, level, accuracy, cuts.gram
        )
        cuts.weights[: cuts.size] = step.weights
        self._cover_multipliers(step)
        return step

    def _cover_multipliers(self, step: Step) -> None:
        """The penalty is exact while it exceeds the constraints' multipliers."""
        if self.nonlinear:
            cuts = self.cuts
            walls = cuts.owner[cuts.fixed : cuts.size] == cuts.pieces
            needed = 2 * float(step.weights[cuts.fixed :].dot(walls))
            if math.isfinite(needed):
                self.penalty = max(needed, 0.9 * self.penalty + 0.1 * needed)
