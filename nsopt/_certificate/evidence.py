"""What multipliers show about the best point, recomputed without trusting any solver.

They give an affine minorant of the objective with slope p, and with error e at the best
point. If p vanishes, or the penalty and the bounds stop it, its minimum is a proven
`bound`. Otherwise ``e + |p| R`` is an `estimate` of the gap, for the yardstick's radius R.
"""

import math

import numpy as np

from .._inexact import floor, interior_error, slope_error, worst
from .._master.data import Step
from .._master.dual_bound import Minorant, least_value, minorant, polished
from .._master.terms.separable import Clipping
from .._model.state import State
from .._types import EPS, Array

_HIDDEN_TOLERANCES = 10.0
# Against the slopes around the best point, a smaller one is beyond what a master problem
# resolves, and the estimate takes it for none.
_VANISHED = 1e-12


class Evidence:
    """`estimate` is the least since the last `glance`, and `bound` the highest of all.

    `flat` is what rounding alone could leave of the last p.
    """

    def __init__(self, state: State) -> None:
        self._state = state
        self.bound, self.estimate = -math.inf, math.inf
        self.slope = math.inf  # the length of the last p, against the first slope
        self.vanished = False
        self.unresolved = 0.0  # the gap that the oracle's worst rounding could explain
        self.flat = np.zeros(len(state.standings.best.x))
        self._t = self._proof_t = 1.0  # step sizes, at which a prox gives its tangent
        self._proof_x: Array | None = None  # from where: another point's may prove nothing

    @property
    def step_size(self) -> float:
        """Of the step that gave the estimate."""
        return self._t

    @property
    def proven_gap(self) -> float:
        return self._state.standings.best.fun - self.bound

    @property
    def proven(self) -> bool:
        return self.proven_gap <= self._state.yardstick.tolerance

    @property
    def estimated(self) -> bool:
        return self.estimate <= self._state.yardstick.tolerance

    @property
    def gap(self) -> float:
        """The running estimate, within what is proven."""
        model, standings, yardstick, _, _ = self._state
        estimate = self.estimate
        if standings.best is yardstick.origin and not self.estimated:  # no journey yet
            estimate = max(estimate, yardstick.first_slope * yardstick.first_radius)
        return max(min(estimate, self.proven_gap, standings.best.fun - model.f_lower), 0.0)

    def glance(self, step: Step) -> None:
        """Take the estimate that a step claims for itself, at no cost."""
        self.estimate, self._t = self._within_radius(step.floor, step.slope, step.x), step.t

    def weigh_anew(self, step: Step) -> None:
        self.estimate = math.inf
        self.weigh(step)

    def weigh(self, step: Step, polish: bool = False) -> None:
        """If it is the best so far, the result gets the step's multipliers."""
        cuts, (term, foreign, bands) = self._state.model.cuts, self._state.model.known
        weights = cuts.normalised(step.weights)
        self._weigh(weights, step.pulls, step.t)
        if polish and not self.proven and foreign is None and bands is None:
            better = polished(cuts.rows(), weights, term, step.x)
            self._weigh(cuts.normalised(better), None, step.t)

    def confirms(self, gap: float) -> bool:
        """Whether the user's bound or ours, worked out anew, is within `gap`."""
        model, standings, yardstick, _, _ = self._state
        if standings.best.fun - model.f_lower <= yardstick.requested:
            return True
        if self.proven_gap <= gap:
            self.recompute()
        return self.proven_gap <= gap

    def recompute(self) -> None:
        """Drop the bound and find it again, as its cuts may have gone or been lowered."""
        cuts = self._state.model.cuts
        proof = cuts.normalised(cuts.proof), cuts.proof_pulls
        was_finite, self.bound, self.estimate = self.bound > -math.inf, -math.inf, math.inf
        self._weigh(cuts.normalised(cuts.weights), cuts.pulls, self._t)
        if was_finite and not self.proven:
            self._weigh(*proof, self._proof_t, self._proof_x)
            if self.proven_gap <= max(self._state.yardstick.tolerance, self.unresolved):
                cuts.keep_weights(*proof)

    def _weigh(
        self, weights: Array, pulls: Array | None, t: float, x: Array | None = None
    ) -> None:
        model, standings, yardstick, _, _ = self._state
        (term, foreign, bands), best = model.known, standings.best
        x = best.x if x is None else x
        line = minorant(model.cuts.rows(), weights, x, bands, pulls)
        blur: Array | float = 0.0
        if foreign is not None:
            line, blur = foreign.add_tangent(line, t)
        self._resolve(line, weights)
        self.flat = slope_error(line.terms, yardstick.origin.jac)
        bound = least_value(line, term, self.flat - blur)
        gap = min(self._estimate(line, blur), best.fun - bound)
        if gap <= yardstick.tolerance and gap < self.estimate:
            model.cuts.keep_weights(weights, pulls)
            self._t = t
        self.estimate = min(self.estimate, gap)
        if bound > self.bound:
            self.bound, self._proof_t = bound, t
            self._proof_x = None if foreign is None else line.x
            model.cuts.keep_proof(weights, pulls)

    def _resolve(self, line: Minorant, weights: Array) -> None:
        """Floor the tolerance at the inexactness of what went into `line`."""
        model, standings, yardstick, _, _ = self._state
        rows, height, x = model.cuts.rows(), abs(standings.best.fun), np.abs(line.x)
        own = weights * (rows.owner < rows.pieces)
        size, coarse = height + own.dot(np.abs(rows.offsets)) + line.terms.dot(x), 0.0
        if any(model.single):
            single = np.append(model.single, np.zeros(rows.pieces + 1 - len(model.single)))
            coarse = minorant(rows, weights * single[rows.owner], line.x).size
        rounding = floor(size) + floor(coarse, single=True)
        if model.known.bands is not None:
            rounding += interior_error(height)
        yardstick.resolve(float(rounding))
        # Slopes can cancel inside the oracle, and the first one shows how large they were.
        hidden = floor(np.abs(yardstick.origin.jac).dot(x), any(model.single))
        hidden = min(hidden, _HIDDEN_TOLERANCES * yardstick.tolerance)
        self.unresolved = float(worst(size) + worst(coarse, single=True) + hidden)

    def _estimate(self, line: Minorant, blur: Array | float) -> float:
        """The penalty's tangent is taken where a step as long as the radius would end."""
        yardstick, term = self._state.yardstick, self._state.model.known.separable
        value = line.value - EPS * line.size
        if term is None:
            return self._within_radius(
                value, line.slope + np.copysign(blur, line.slope), line.x
            )
        radius = yardstick.radius()
        t = radius * radius / max(yardstick.tolerance, 1e-150)
        clipping = Clipping(term, line.x, t, self._state.geometry.diagonal)
        d = clipping.step(clipping.unclipped(line.slope))
        x = clipping.point(d)
        value += line.slope.dot(d) + term.value(x)
        return self._within_radius(value, term.residual(line.slope, x), x)

    def _within_radius(self, value: float, slope: Array, x: Array) -> float:
        """Noise can make the error negative, which must not excuse a slope."""
        best, yardstick = self._state.standings.best, self._state.yardstick
        radius = yardstick.radius()
        error = best.fun - value - float(slope.dot(best.x - x))
        steepness = self._state.geometry.steepness(slope)
        self.slope = steepness / (yardstick.weighed_slope or 1.0)
        self.vanished = (
            self.slope < _VANISHED and steepness < _VANISHED * self._slopes_around()
        )
        estimate = max(error, 0.0) + steepness * radius
        return min(estimate, max(error, yardstick.tolerance)) if self.vanished else estimate

    def _slopes_around(self) -> float:
        """The steepest of the cuts that are lower by no more than f is large."""
        model, standings, _, _, geometry = self._state
        rows, best = model.cuts.rows(), standings.best
        near = (rows.owner < rows.pieces) & (rows.errors(best.x) <= 1 + abs(best.fun))
        slots, squares, steepest = np.flatnonzero(near), geometry.lengths**2, 0.0
        for start in range(0, len(slots), block := max(2**18 // len(squares), 1)):
            part = rows.slopes[slots[start : start + block]]
            steepest = max(steepest, np.square(part, out=part).dot(squares).max())
        return math.sqrt(steepest)
