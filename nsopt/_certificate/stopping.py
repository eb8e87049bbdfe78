"""The stopping test.

Any multipliers give an affine minorant of f on the feasible set, with slope p and
with error e at the best point, so ``f(best) - f(z) <= e + |p| |z - best|``. The gap
is that bound for a radius R, a few times the distance travelled. That a minimiser
lies within R is the only estimate in it.

Norms weigh each variable by the largest share it has had in a subgradient, so a
variable in small units cannot hide a long descent.
"""

import math
from enum import Enum

import numpy as np

from .._master.data import Accuracy, Step
from .._master.dual_bound import aggregate, objective_terms
from .._master.lengthening import lengthening_steps
from .._model.model import Model
from .._model.point import Point
from .._model.yardstick import RADIUS_FACTOR, ROUNDING
from .._types import EPS, TINY, Array

_Finding = Enum("_Finding", "PASSED FAILED REANCHORED")


class StoppingTest:
    def __init__(self, model: Model) -> None:
        self._model, self._yardstick = model, model.yardstick
        self.gap = math.inf
        self._wait = self._failures = 0

    def passed(self, best: Point, step: Step) -> bool:
        """Update `gap` from the method's `step`, or from a better certificate."""
        model = self._model
        slope = step.slope / self._yardstick.scale
        error = best.fun - step.floor - float(step.slope.dot(best.x - step.x))
        gap = error + math.sqrt(slope.dot(slope)) * self._yardstick.radius
        if (
            best is self._yardstick.origin
        ):  # no journey yet, so report it for the first step's length
            self.gap = max(gap, float(np.linalg.norm(step.slope)) * model.first_radius)
        else:
            self.gap = gap
        self.gap = max(min(self.gap, best.fun - model.f_lower), 0.0)
        if best.fun - model.f_lower <= self._yardstick.requested:
            return True
        self._wait -= 1
        promised = best.fun - step.model
        hopeful = self._wait <= 0 and promised <= max(
            model.tolerance, self._yardstick.rough
        )
        if gap > model.tolerance and not hopeful:
            return False
        radius = self._yardstick.remeasure()
        self.gap = best.fun - model.f_lower
        finding = self._verify(best, step, radius)
        if finding is not _Finding.FAILED or self._wait > 0:
            return finding is _Finding.PASSED
        # Each search costs master problems, so failures make them rarer.
        self._failures += 1
        self._wait = 1 + self._failures // 3
        return self._search(best, step, radius)

    def _search(self, best: Point, step: Step, radius: float) -> bool:
        """A step of size ``2 R^2 / tolerance`` has nearly the multipliers of least gap."""
        model, metric = self._model, self._yardstick.scale**-2
        moved, slope = (
            self._yardstick.scale * (step.x - best.x),
            step.slope / self._yardstick.scale,
        )
        t_now = math.sqrt(moved.dot(moved) / (slope.dot(slope) + TINY))
        t_range = t_now, 2 * radius * radius / max(model.tolerance, 1e-150)
        rows, accuracy = model.cuts.rows(), Accuracy(0.05, best.fun)
        for longer in lengthening_steps(
            rows, model.box, metric, best.x, t_range, step.weights, accuracy
        ):
            finding = self._verify(best, longer, radius)
            if finding is not _Finding.FAILED:
                return finding is _Finding.PASSED
            if best.fun - longer.model > model.tolerance:
                break
        return False

    def _verify(self, best: Point, step: Step, radius: float) -> _Finding:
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
        gap += float(np.linalg.norm(slope / self._yardstick.scale)) * radius

        size = self._size(terms, best.x, radius)
        if rows.constrained:
            terms = objective_terms(rows, weights, best.x)
            fair = min(size, 4 * self._size(terms, best.x, radius))
            gap, size = gap + 2 * EPS * (size - fair), fair
        self._yardstick.resolve(ROUNDING * (abs(best.fun) / 8 + size))
        passed = gap <= model.tolerance
        if (
            passed
            and self._yardstick.rounding > self._yardstick.requested
            and self._yardstick.forget_far_start(best)
        ):
            cuts.distrust(1e-12)
            return _Finding.REANCHORED
        self.gap = max(float(gap), 0.0) if passed else min(self.gap, float(gap))
        if passed:
            cuts.keep_weights(weights)
        return _Finding.PASSED if passed else _Finding.FAILED

    def _size(self, terms: Array, x: Array, radius: float) -> float:
        """How much f moves, by slopes of size `terms`, over `x` and the journey to it."""
        journey = (
            float(np.linalg.norm(terms / self._yardstick.scale)) * radius / RADIUS_FACTOR
        )
        # Searches that keep failing show a master problem that resolves less.
        blur = 2.0 ** min(max(self._failures - 10, 0), 10)
        return float(terms.dot(np.abs(x))) + blur * journey
