"""The stopping test.

Any multipliers give an affine minorant of f on the feasible set, with slope p and
with error e at the best point, so ``f(best) - f(z) <= e + |p| |z - best|``. The gap
is that bound for a radius R, a few times the distance travelled. That a minimiser
lies within R is the only estimate in it.

Norms weigh each variable by the largest share it has had in a subgradient, so a
variable in small units cannot hide a long descent.
"""

import math

import numpy as np

from ._inputs.options import Options
from ._master.data import Accuracy, Step
from ._master.dual_bound import aggregate, objective_terms
from ._master.lengthening import lengthening_steps
from ._model import Model, Point
from ._types import EPS, TINY, Array

_RADIUS_FACTOR = 3.0
_LEAST_SHARE = 1e-9
_ROUNDING = 64 * EPS


class StoppingTest:
    def __init__(self, model: Model, options: Options, origin: Point) -> None:
        self._model = model
        self._tol = max(options.tol, 4 * EPS)
        self.origin, self._anchor = origin, origin.x
        # A little of the range that the first call suggests, for a start near the end.
        steepness = np.abs(origin.jac)
        self._hinted = 0.01 * float(steepness.dot(np.abs(origin.x) + 0.01 / len(origin.x)))
        self.scale = np.full(len(origin.x), _LEAST_SHARE)
        self.gap = math.inf
        self.requested = self.rounding = 0.0
        self._wait = self._failures = 0
        self._measured: Point | None = None

    def observe(self, point: Point) -> None:
        """Update the units, and the model's view of the tolerance and of distance."""
        model = self._model
        length = math.sqrt(point.jac.dot(point.jac))
        if length:
            self.scale = np.maximum(self.scale, np.abs(point.jac) / length)
        best = model.incumbent
        if best is self._measured:
            return
        self._measured = best
        self._moved = best.x - self._anchor
        model.reach = max(math.sqrt(self._moved.dot(self._moved)), model.first_radius)
        # Against what f has shown of its range: 1 + |f| alone would be far too
        # loose for a tiny f, or one that rides on a large constant.
        variation = max(abs(self.origin.fun - best.fun), self._hinted)
        self.requested = self._tol * min(1 + abs(best.fun), variation)
        model.tolerance = max(self.requested, self.rounding, 4 * EPS * abs(best.fun))
        # An upper estimate of `rounding`, which only a certificate can measure.
        self._rough = 4 * _ROUNDING * (abs(best.fun) + length * model.reach)
        self._radius = self._measure_radius()

    def _measure_radius(self) -> float:
        """After a short journey, long enough that the slope must have nearly vanished."""
        model = self._model
        moved = self.scale * self._moved
        travelled = _RADIUS_FACTOR * math.sqrt(moved.dot(moved))
        slope = self.origin.jac / self.scale
        flat = max(self._tol, 1e-6) * math.sqrt(slope.dot(slope))
        if flat * model.first_radius > model.tolerance:
            return max(travelled, model.tolerance / flat)
        return max(travelled, model.first_radius)

    def passed(self, best: Point, step: Step) -> bool:
        """Update `gap` from the method's `step`, or from a better certificate."""
        model = self._model
        slope = step.slope / self.scale
        error = best.fun - step.floor - float(step.slope.dot(best.x - step.x))
        gap = error + math.sqrt(slope.dot(slope)) * self._radius
        if best is self.origin:  # no journey yet, so report it for the first step's length
            self.gap = max(gap, float(np.linalg.norm(step.slope)) * model.first_radius)
        else:
            self.gap = gap
        self.gap = max(min(self.gap, best.fun - model.f_lower), 0.0)
        if best.fun - model.f_lower <= self.requested:
            return True
        self._wait -= 1
        promised = best.fun - step.model
        hopeful = self._wait <= 0 and promised <= max(model.tolerance, self._rough)
        if gap > model.tolerance and not hopeful:
            return False
        radius = self._radius = self._measure_radius()
        self.gap = best.fun - model.f_lower
        if self._verify(best, step, radius):
            return True
        if self._wait > 0 or self._radius != radius:
            return False
        # Each search costs master problems, so failures make them rarer.
        self._failures += 1
        self._wait = 1 + self._failures // 3
        return self._search(best, step, radius)

    def _search(self, best: Point, step: Step, radius: float) -> bool:
        """A step of size ``2 R^2 / tolerance`` has nearly the multipliers of least gap."""
        model, metric = self._model, self.scale**-2
        moved, slope = self.scale * (step.x - best.x), step.slope / self.scale
        t_now = math.sqrt(moved.dot(moved) / (slope.dot(slope) + TINY))
        t_range = t_now, 2 * radius * radius / max(model.tolerance, 1e-150)
        rows, accuracy = model.cuts.rows(), Accuracy(0.05, best.fun)
        for longer in lengthening_steps(
            rows, model.box, metric, best.x, t_range, step.weights, accuracy
        ):
            if self._verify(best, longer, radius):
                return True
            if best.fun - longer.model > model.tolerance or self._radius != radius:
                break
        return False

    def _verify(self, best: Point, step: Step, radius: float) -> bool:
        """The gap from the multipliers and the cuts alone, trusting no solver."""
        model, cuts = self._model, self._model.cuts
        rows, weights = cuts.rows(), cuts.normalised(step.weights)
        value, slope, terms = aggregate(rows, weights, best.x)
        gap = best.fun - value
        if model.box is not None:
            bound = np.where(slope > 0, model.box.lower, model.box.upper)
            stopped = step.x == bound
            gap += slope[stopped].dot((best.x - bound)[stopped])
            slope[stopped] = 0.0
        gap += float(np.linalg.norm(slope / self.scale)) * radius

        size = self._size(terms, best.x, radius)
        if rows.constrained:
            terms = objective_terms(rows, weights, best.x)
            fair = min(size, 4 * self._size(terms, best.x, radius))
            gap, size = gap + 2 * EPS * (size - fair), fair
        self.rounding = _ROUNDING * (abs(best.fun) / 8 + size)
        model.tolerance = max(self.requested, self.rounding)
        passed = gap <= model.tolerance
        if passed and self.rounding > self.requested and self._forget_far_start(best):
            return False
        self.gap = max(float(gap), 0.0) if passed else min(self.gap, float(gap))
        if passed:
            cuts.weights[: cuts.size] = weights
        return bool(passed)

    def _forget_far_start(self, best: Point) -> bool:
        """A start far beyond the end rounds coarsely. Measure anew from the best point."""
        if not np.linalg.norm(self._moved) > 1e3 * (1 + np.linalg.norm(best.x)):
            return False
        self._model.cuts.distrust(1e-12)
        self._anchor, self._measured, self.rounding = best.x, None, 0.0
        self.observe(best)
        return True

    def _size(self, terms: Array, x: Array, radius: float) -> float:
        """How much f moves, by slopes of size `terms`, over `x` and the journey to it."""
        journey = float(np.linalg.norm(terms / self.scale)) * radius / _RADIUS_FACTOR
        # Searches that keep failing show a master problem that resolves less.
        blur = 2.0 ** min(max(self._failures - 10, 0), 10)
        return float(terms.dot(np.abs(x))) + blur * journey

    def message(self, best: Point) -> str:
        if best.fun - self._model.f_lower <= self.requested:
            return "Converged: f is within the tolerance of f_lower."
        if self.gap > self.requested or self.rounding > self.requested > 0:
            return (
                "Converged as far as rounding allows: the estimated gap is "
                f"{self.gap:.1e}, and a smaller tol cannot be resolved."
            )
        return "Converged: the estimated gap is within the tolerance."
