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


class Evidence:
    """`estimate` is the least since the last `reset`, and `bound` the highest of all."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._bound, self._single = -math.inf, state.model.single
        self._sealed = False
        self.estimate = math.inf
        self.unresolved = 0.0  # the gap that the oracle's worst rounding could explain

    @property
    def bound(self) -> float:
        """It lapses with its cuts: if one is dropped, or they turn out to be float32."""
        intact = (
            self._sealed or self._state.model.cuts.proof_intact
        ) and self._single == self._state.model.single
        return self._bound if intact else -math.inf

    @property
    def proven_gap(self) -> float:
        return self._state.standings.best.fun - self.bound

    @property
    def proven(self) -> bool:
        return self.proven_gap <= self._state.yardstick.tolerance

    @property
    def estimated(self) -> bool:
        return self.estimate <= self._state.yardstick.tolerance

    def seal(self) -> None:
        """Give the result the bound's multipliers, so that the bound outlasts its cuts."""
        if not self._sealed:
            cuts = self._state.model.cuts
            cuts.keep_weights(cuts.normalised(cuts.proof), cuts.proof_pulls)
        self._sealed = True

    def reset(self) -> None:
        self.estimate = math.inf

    def glance(self, step: Step) -> float:
        """The estimate that a step claims for itself, at no cost."""
        return self._within_radius(step.floor, step.slope, step.x)

    def weigh(self, step: Step, polish: bool = False) -> None:
        """If it is the best so far, the result gets the step's multipliers."""
        model = self._state.model
        weights = model.cuts.normalised(step.weights)
        line = self._weigh(weights, step.pulls, step)
        if not polish or self.proven or step.pulls is not None or model.known.foreign:
            return
        # The slope of a long step is small but not zero: cancel it where nothing else does.
        residual, columns = line.slope, np.ones(len(step.x), dtype=bool)
        if (term := model.known.separable) is not None:
            residual = term.residual(line.slope, step.x)
            columns = (step.x != term.ends).all(axis=0) | (residual != 0)
            if term.ridge is not None:
                columns &= term.ridge == 0
        better = polished(model.cuts.rows(), weights, residual, columns)
        if np.bincount(model.cuts.rows().owner, better, model.cuts.pieces)[
            : model.cuts.pieces
        ].all():
            self._weigh(model.cuts.normalised(better), None)

    def weigh_last(self) -> None:
        """Weigh the multipliers that the model holds."""
        model = self._state.model
        if model.known.foreign is None:
            self._weigh(model.cuts.normalised(model.cuts.weights), model.cuts.pulls)

    def _weigh(
        self, weights: Array, pulls: Array | None, step: Step | None = None
    ) -> Minorant:
        model, standings, yardstick, _ = self._state
        term, foreign, bands = model.known
        line = minorant(model.cuts.rows(), weights, standings.best.x, bands, pulls)
        self._resolve(line, weights)
        flat = slope_error(line.terms, yardstick.origin.jac)
        if foreign is None or step is None:
            bound, estimate = least_value(line, term, flat), self._estimate(line)
        else:
            estimate = self.glance(step)
            bound = step.floor if (np.abs(step.slope) <= flat).all() else -math.inf
        gap = min(estimate, standings.best.fun - bound)
        if gap <= yardstick.tolerance and gap < self.estimate:
            model.cuts.keep_weights(weights, pulls)
        self.estimate = min(self.estimate, gap)
        if bound > self.bound:
            self._bound, self._single = bound, model.single
            model.cuts.keep_proof(weights, pulls)
        return line

    def _resolve(self, line: Minorant, weights: Array) -> None:
        state, rows = self._state, self._state.model.cuts.rows()
        own = weights * (rows.owner < rows.pieces)
        size = abs(state.standings.best.fun) + own.dot(np.abs(rows.offsets))
        size += line.terms.dot(np.abs(line.x))
        coarse = 0.0
        if any(state.model.single):
            single = np.append(
                state.model.single, np.zeros(rows.pieces + 1 - len(state.model.single))
            )
            coarse = minorant(rows, weights * single[rows.owner], line.x).size
        sparse = (
            0.0
            if state.model.known.bands is None
            else interior_error(abs(state.standings.best.fun))
        )
        state.yardstick.resolve(float(floor(size) + floor(coarse, single=True) + sparse))
        # Slopes can cancel inside the oracle, and the first one shows how large they were.
        hidden = floor(
            np.abs(state.yardstick.origin.jac).dot(np.abs(line.x)), any(state.model.single)
        )
        hidden = min(hidden, _HIDDEN_TOLERANCES * state.yardstick.tolerance)
        self.unresolved = float(worst(size) + worst(coarse, single=True) + hidden)

    def _estimate(self, line: Minorant) -> float:
        """The penalty's tangent is taken where a step as long as the radius would end."""
        state, term = self._state, self._state.model.known.separable
        value = line.value - EPS * line.size
        if term is None:
            return self._within_radius(value, line.slope, line.x)
        scale, radius = state.yardstick.weighing()
        t, metric = radius * radius / max(state.yardstick.tolerance, 1e-150), scale**-2
        clipping = Clipping(term, line.x, t, metric)
        d = clipping.step(clipping.unclipped(line.slope))
        x = clipping.point(d)
        value += line.slope.dot(d) + term.value(x)
        return self._within_radius(value, term.residual(line.slope, x), x)

    def _within_radius(self, value: float, slope: Array, x: Array) -> float:
        """Noise can make the error negative, which must not excuse a slope."""
        best, (scale, radius) = self._state.standings.best, self._state.yardstick.weighing()
        error = best.fun - value - float(slope.dot(best.x - x))
        slope = slope / scale
        return max(error, 0.0) + math.sqrt(slope.dot(slope)) * radius
