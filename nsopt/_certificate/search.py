"""Proximal steps of growing length from the best point. They cost no calls.

The longer the step, the smaller the slope that its multipliers leave, until they prove a
bound. A step that falls far below the best value shows where the cuts leave the model open.
"""

import math
from collections.abc import Iterator

import numpy as np

from .._master.basis import Basis
from .._master.data import Step
from .._model.state import State
from .._types import TINY, Array
from .evidence import Evidence
from .whitening import whitening

FEW_VARIABLES = 50
# Whitening costs a cubic decomposition, and tells nothing with fewer cuts than variables.
_MAX_WHITENED = 250
# Below this spread of the slopes, the method's own metric sees every valley, and is warm.
_UNEVEN = 1e3
# A step size is measured by the decrease that one cut would promise, in tolerances.
_SHORTEST, _LONGEST = 1e2, 1e22
_STAGE = 10.0  # a longer jump changes more rows in use than it saves passes
_PASSES_IF_FEW = 100


class Search:
    def __init__(self, state: State, evidence: Evidence) -> None:
        self._state, self._evidence = state, evidence
        self.plain = state.model.known.foreign is None and state.model.known.bands is None
        self.few = self.plain and len(state.standings.best.x) <= FEW_VARIABLES
        self._stretch = _SHORTEST

    def for_estimate(self, step: Step, passes: int) -> None:
        """A step as long as the radius has nearly the multipliers of least gap."""
        state, evidence = self._state, self._evidence
        scale, radius = state.yardstick.weighing()
        for longer in self._steps(step, self._metric(1e-9, whiten=False), passes):
            evidence.weigh(longer)
            beyond = np.linalg.norm((longer.x - state.standings.best.x) * scale) > radius
            if (
                evidence.estimated
                or beyond
                or state.standings.best.fun - longer.model > state.yardstick.tolerance
            ):
                return

    def for_proof(self, step: Step | None, passes: int, depth: float) -> Step | None:
        """The first step that falls `depth` below the best value, or else the last.

        Without the method's `step`, it goes on from the last search.
        """
        state, evidence, n = self._state, self._evidence, len(self._state.standings.best.x)
        whiten = self.few or (
            self.plain and n <= _MAX_WHITENED and state.model.cuts.count > n
        )
        passes = _PASSES_IF_FEW if self.few else passes
        last = None
        for last in self._steps(step, self._metric(1e-20, whiten), passes):
            state.model.cuts.keep_far_weights(last.weights)
            promised = state.standings.best.fun - last.model
            # An open step ends the search, unless all that it finds may be rounding.
            if promised > max(depth, evidence.unresolved):
                break
            at_vertex = last.proximal <= 0.1 * max(abs(promised), state.yardstick.tolerance)
            evidence.weigh(last, polish=at_vertex and self._affordable(last))
            if evidence.proven or evidence.proven_gap <= 1.01 * promised:
                break
            if (
                not np.linalg.norm(last.x - state.standings.best.x)
                < 1e22 * state.yardstick.reach
            ):
                break
        return last

    def _affordable(self, step: Step) -> bool:
        """Whether a polish can cancel the slope, at a small part of the run's cost."""
        state, used = self._state, int(np.count_nonzero(step.weights))
        term, free = state.model.known.separable, len(step.x)
        if term is not None:
            free = int(np.count_nonzero((step.x != term.ends).all(axis=0)))
        size = (
            state.model.cuts.size * len(step.x) + 2e5
        )  # the overhead of a pass, in entries
        spent = (state.model.workspace.effort.passes + state.model.cuts.count) * size
        return bool(used * free * min(used, free) <= spent / 10)

    def _metric(self, least_share: float, whiten: bool) -> Array | Basis:
        model, _, yardstick, solver = self._state
        if model.known.foreign is not None:
            return solver.euclidean
        scale = yardstick.scale(least_share)
        seen = scale[yardstick.shares > 1e-200]
        uneven = seen.max(initial=0.0) > _UNEVEN * seen.min(initial=math.inf)
        if whiten:
            basis, spread = whitening(self._state)
            if uneven or spread > _UNEVEN:
                return basis
        return scale**-2 if uneven else solver.last_metric

    def _steps(
        self, step: Step | None, metric: Array | Basis, passes: int
    ) -> Iterator[Step]:
        model, standings, yardstick, solver = self._state
        weights = model.cuts.starting_weights(far=step is None)
        unit = max(yardstick.tolerance, 1e-280) / self._steepness(weights, metric)
        stretch, factor = self._stretch / _STAGE, _STAGE
        if step is not None:
            slope = _length(step.slope[None], metric)[0] + TINY
            stretch = _STAGE * step.proximal / slope / slope / unit
            if metric is solver.last_metric:
                stretch = _STAGE * step.t / unit
            if not self.plain:  # each solve costs the same at any length, so there is one
                far = 4 * yardstick.tolerance / slope / slope / unit
                stretch, passes = min(max(far, stretch), 1e6 * stretch), 0
        stretch, end = (
            max(min(stretch, 1e-6 * _LONGEST), _SHORTEST),
            model.workspace.effort.passes + passes,
        )
        while stretch <= _LONGEST:
            before, self._stretch = model.workspace.effort.passes, stretch
            longer = solver.explore(
                standings.best.x,
                stretch * unit,
                metric,
                0.02,
                weights,
                max(end - before, 4),
            )
            yield longer
            if model.workspace.effort.passes >= end:
                return
            # While the same rows stay in use, the jumps can grow.
            same = np.array_equal(longer.weights > 0, weights > 0)
            small = np.count_nonzero(weights) <= 12
            factor = min(factor * factor, 1e6) if same or small else _STAGE
            weights, stretch = longer.weights, stretch * factor

    def _steepness(self, weights: Array, metric: Array | Basis) -> float:
        """The squared length of the typical cut in use, with the penalty."""
        state, rows = self._state, self._state.model.cuts.rows()
        used = np.flatnonzero(weights * (rows.owner < rows.pieces))
        used = used[weights[used].argsort()[-20:]]
        length = weights[used].dot(_length(rows.slopes[used], metric)) / weights[used].sum()
        if state.model.fixed.costly:
            length += _length(
                state.model.fixed.steepness(state.standings.best)[None], metric
            )[0]
        return float(length * length) or 1.0


def _length(slopes: Array, metric: Array | Basis) -> Array:
    if isinstance(metric, np.ndarray):
        turned = slopes * np.sqrt(metric)
    else:
        turned = metric.slopes_in(slopes)
    return np.sqrt(np.einsum("ij,ij->i", turned, turned))
