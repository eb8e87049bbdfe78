"""The cuts, the penalty and the feasible set: all that a method sees."""

import math

import numpy as np

from .._master.basis import Basis
from .._master.data import Accuracy, Step
from .._master.level import Level, level_step
from .._master.problem import Effort, Master, Workspace
from .._master.projection import Projection, Region, project
from .._master.shortcut import shortcut
from .._master.solve import MAX_PASSES, solve_in_basis, solve_master
from .._types import EPS, Array
from .cuts import CutStore
from .fixed import FixedPart
from .point import Cuts, Point, Walls
from .sizing import Sizing
from .yardstick import Yardstick

# The cuts' errors are assessed anew when the best point's size changes this much.
_REASSESS_FACTOR = 4.0
_LEVEL_ACCURACY = 2e-4


class Model:
    """`best` is the lowest feasible point, or else the least infeasible one.

    `incumbent` is the lowest by `value`, at `f_best`, and so may be slightly infeasible.
    """

    def __init__(
        self,
        fixed: FixedPart,
        sizing: Sizing,
        f_lower: float,
        first: Point,
        yardstick: Yardstick,
        effort: Effort,
    ) -> None:
        self.fixed, self.sizing, self.yardstick = fixed, sizing, yardstick
        self.known, self.box, self.effort = fixed.known, fixed.region.box, effort
        self._workspace = Workspace(effort)
        rows, weights = fixed.rows(sizing.groups, first.x)
        self.cuts = CutStore(rows, weights, sizing.groups, sizing.capacity, self._workspace)
        self.boxed = self.box is not None and bool(np.isfinite(self.box).all())
        self.f_lower = f_lower
        self.best = self.incumbent = first
        self.euclidean = np.ones(len(first.x))
        self.first_radius, self.first_slope = yardstick.first_radius, yardstick.first_slope
        self.single = [False] * sizing.groups
        self.pulls: Array | None = None
        self._proof_pulls: Array | None = None
        self.last_metric: Array | Basis = self.euclidean
        self._toll = self.first_slope
        self.f_best = self.value(first)
        self._strayed = self._fenced = False
        self._assessed = math.nan
        self._lowest: tuple[Array | None, float] = None, -math.inf

    # What the ledger writes

    def absorb(self, point: Point | None, x: Array, cuts: Cuts, single: list[bool]) -> None:
        """Take in the cuts of a call at `x`. There is a `point` if its value is finite."""
        changed, self.single = single != self.single, single
        if point is not None:
            self.consider(point)
        if changed or point is self.best or math.isnan(self._assessed):
            size = self.yardstick.extent(self.best.x)
            near = (
                self._assessed / _REASSESS_FACTOR
                <= size
                <= self._assessed * _REASSESS_FACTOR
            )
            if changed or not near:
                self._assessed = size
                self.cuts.reassess(self.best.x, single)
        self.cuts.next_call()
        self.cuts.add_tangents(x, cuts)

    def consider(self, point: Point) -> None:
        best = self.best
        if point.feasible:
            better = point.fun < best.fun or not best.feasible
        else:
            better = point.violation < best.violation and not best.feasible
        self.best = point if better else best
        self._strayed = self._strayed or point.distance > 0
        if self._strayed:
            self.incumbent = min(self.best, self.incumbent, point, key=self.value)
        else:
            self.incumbent = self.best
        self.yardstick.observe(point, self.incumbent, True in self.single)
        self.f_best = self.value(self.incumbent)

    def fence(self, walls: Walls) -> None:
        self._fenced = True
        self.cuts.add_walls(walls.first(self.sizing.walls_per_call))

    def restore_walls(self, walls: Walls) -> None:
        """Take in the walls that were found before the first value."""
        if walls.sources:
            self._fenced = True
            self.cuts.add_walls(walls.first(self.sizing.capacity // 2))

    def adopt(self, weights: Array, pulls: Array | None) -> None:
        """Make the multipliers of a certificate those of the result."""
        self.cuts.keep_weights(weights)
        self.pulls = pulls

    def note_proof(self, weights: Array, pulls: Array | None) -> None:
        self.cuts.keep_proof(weights)
        self._proof_pulls = pulls

    def adopt_proof(self) -> None:
        """Go back to the multipliers of the best bound, which later steps have replaced."""
        self.adopt(self.cuts.normalised(self.cuts.proof), self._proof_pulls)

    # The feasible set

    def region(self) -> Region:
        return self.fixed.region._replace(walls=self.cuts.rows().walls())

    def project(self, x: Array) -> Projection:
        """The nearest point within the rows, which give way to rounding."""
        projection = project(self.region(), x, self.effort, slack=1e3 * EPS)
        self.cuts.widen(projection.give)
        return projection

    # What methods read

    @property
    def tolerance(self) -> float:
        return self.yardstick.tolerance

    @property
    def reach(self) -> float:
        return self.yardstick.reach

    def value(self, point: Point) -> float:
        """The objective, plus an exact toll for being outside the nonlinear constraints."""
        return point.fun + self._toll * point.distance

    def toll(self, distance: float) -> float:
        return self._toll * distance

    def at(self, x: Array) -> float:
        """The model's value, without `f_lower`."""
        return float(self.cuts.rows().model(x)) + self.known.value(x)

    def cut_error(self, step: Step, centre: Point) -> float:
        """The error at `centre` of the oracle's cuts, combined as in `step`."""
        rows = self.cuts.rows()
        weights = step.weights * (rows.owner < self.cuts.groups)
        return centre.loss - float(
            weights.dot(rows.offsets) + rows.combined(weights).dot(centre.x)
        )

    def too_short(self, promised: float) -> bool:
        """Whether a step that `promised` this decrease tells nothing at this tolerance."""
        least = max(0.2 * self.tolerance, self.yardstick.rounding)
        return self.incumbent.feasible and promised < least

    def lengthening(self, promised: float) -> float:
        """The factor on the step size after a step that was `too_short`."""
        return 100.0 if abs(promised) < 1e-6 * self.tolerance else 4.0

    def far_t(self, decrease: float) -> float:
        """The step size at which `decrease` is worth going 1,000 times `reach`."""
        return 1e6 * self.reach * self.reach / max(decrease, self.tolerance, 1e-150)

    # Master problems

    def prox(
        self,
        centre: Array,
        t: float,
        metric: Array | Basis | None = None,
        accuracy: float = 1e-4,
    ) -> Step:
        """Minimise the model plus ``|x - centre|^2 / (2 t)``."""
        step = self._step(centre, t, metric, accuracy)
        if step.model < self.f_lower:
            # Under the constant cut, the answer is the nearest point on it.
            step = self.level_step(centre, Level(self.f_lower, 1e-12 * t, t), t, metric)
        return self._cover_multipliers(step, t)

    def level_step(
        self, centre: Array, level: Level, t: float, metric: Array | Basis | None = None
    ) -> Step:
        """Project on ``model <= level``, searching from the step size `t`."""
        asked = t = min(max(t, level.t_min), level.t_max)
        if self.known.foreign is None and self.at(centre) <= level.value:
            t = level.t_min
        step = None
        if metric is None and not self.fixed.costly and self.known.bands is None:
            goal = Accuracy(_LEVEL_ACCURACY, self.f_best)
            master = Master(self.cuts.rows(), self.known, self.euclidean, centre, t, goal)
            step = shortcut(master, self.cuts.starting_weights(), level)
        if step is None:
            allowed = _LEVEL_ACCURACY * abs(self.f_best - level.value)
            step = level_step(
                lambda t: self._step(centre, t, metric, 1e-4), level, t, allowed
            )
        self.adopt(step.weights, step.pulls)
        return self._cover_multipliers(step, asked)

    def minimum(self) -> float:
        """The model's minimum, as a proximal step too long to be held back."""
        x, known = self._lowest[0], max(self._lowest[1], self.f_lower)
        if x is not None and not self._fenced and self.at(x) <= known:
            return known
        t = self.far_t(min(self.f_best - known, self.first_slope * self.reach))
        weights = self.cuts.starting_weights(far=True)
        step = self.explore(self.incumbent.x, t, self.euclidean, 1e-5, weights)
        self.cuts.keep_weights(step.weights, far=True)
        solved = step.model - step.floor <= 1e-3 * (self.f_best - step.floor)
        value = max(step.model if solved else min(step.floor, known), self.f_lower)
        self._lowest = step.x if solved else None, value
        return value if value > -math.inf else step.floor

    def explore(
        self,
        centre: Array,
        t: float,
        metric: Array | Basis,
        accuracy: float,
        weights: Array,
        passes: int = MAX_PASSES,
    ) -> Step:
        """A proximal step from these `weights`, which leaves the model as it is."""
        diagonal = metric if isinstance(metric, np.ndarray) else self.euclidean
        goal = Accuracy(accuracy, self.f_best)
        master = Master(self.cuts.rows(), self.known, diagonal, centre, t, goal)
        if isinstance(metric, np.ndarray):
            return solve_master(master, weights, self._workspace, passes)
        return solve_in_basis(master, metric, weights, self._workspace, passes)

    def _step(
        self, centre: Array, t: float, metric: Array | Basis | None, accuracy: float
    ) -> Step:
        metric = self.last_metric = self.euclidean if metric is None else metric
        step = self.explore(centre, t, metric, accuracy, self.cuts.starting_weights())
        self.adopt(step.weights, step.pulls)
        return step

    def _cover_multipliers(self, step: Step, asked: float) -> Step:
        """The toll is exact while it exceeds the walls' multipliers."""
        # Multipliers grow as 1 / t, and mean nothing once a level has let t collapse.
        if self._strayed and step.t > 0.1 * asked:
            needed = 2 * float(step.weights[self.cuts.learnt_walls()].sum())
            if math.isfinite(needed):
                self._toll = max(needed, 0.9 * self._toll + 0.1 * needed)
                self.f_best = self.value(self.incumbent)
        return step
