"""Proximal steps of growing length from the best point. They cost no calls.

The longer the step, the smaller the slope that its multipliers leave, until they prove a
bound. A step that falls far below the best value shows where the cuts leave the model open.
"""

import math
from collections.abc import Iterator

import numpy as np

from .._inexact import floor
from .._master.basis import Basis
from .._master.data import Step
from .._model.point import Point
from .._model.state import State
from .._sizes import MAX_PROVEN
from .._types import TINY, Array
from .evidence import Evidence
from .probing import Opening, Openings

_AIM = 0.9  # of the tolerance, so that a cut there can prove it
_STRIDE = 10.0  # times the distance travelled: the furthest that a first probe goes
# A step bends towards the earlier probes, and that spoils its aim unless it goes far beyond
# them. So unless the cuts can surround a point for a proof, it is planned this much deeper.
_FAR_SIGHT = 1e6
# A step size is measured by the decrease that one cut would promise, in tolerances.
_SHORTEST, _LONGEST = 1e2, 1e22
_STAGE = 10.0  # a longer jump changes more rows in use than it saves passes
_SAMPLE_ENTRIES = 2**21  # bounds the memory of the cuts that set the first step size
_UNSEEN = 1e8  # units apart: the square is beyond what a master problem resolves
_PASSES_IF_FEW = 100
_LEAST_PASSES, _LEAST_WITH_PROX = 4, 2  # for one step; a pass can take a prox for each cut
_SHARE = 0.03  # of the passes of the run so far, for one search among many variables


class Search:
    """With `few` variables it is cheap. A run `must_prove` if the cuts can, too."""

    def __init__(self, state: State, evidence: Evidence) -> None:
        self._state, self._evidence, model = state, evidence, state.model
        n, self._effort = len(state.standings.best.x), model.workspace.effort
        self._plain = model.known.allows_basis
        self.few = self._plain and n <= MAX_PROVEN
        # A proof takes n + 1 cuts, and one more for each further piece.
        self.must_prove = self.few and model.sizing.capacity > n + model.sizing.groups + 1
        self._stretch = _SHORTEST

    @property
    def is_blind(self) -> bool:
        """A prox is taken in the user's units, so no step can follow a far gentler one."""
        lengths, foreign = self._state.geometry.lengths, self._state.model.known.foreign
        uneven = lengths.max() > _UNSEEN * lengths.min()
        return bool(foreign is not None and uneven and not self._evidence.vanished)

    def for_bound(self) -> None:
        self._state.geometry.review_units()
        self.for_proof(math.inf)

    def for_estimate(self, step: Step) -> None:
        """A step as long as the radius has nearly the multipliers of least gap."""
        best, yardstick = self._state.standings.best, self._state.yardstick
        radius = yardstick.radius()
        for longer in self._steps(step, self._state.solver.metric):
            self._evidence.weigh(longer)
            beyond = self._state.geometry.distance(longer.x - best.x) > radius
            is_open = best.fun - longer.model > yardstick.tolerance
            if self._evidence.estimated or beyond or is_open:
                return

    def openings(self, step: Step, calls: bool, at_floor: bool = False) -> Openings:
        """Each is found by a search for a proof, which runs even if no `calls` are due.

        They end with a proof, unless its gap is to be narrowed `at_floor`.
        """
        evidence, first = self._evidence, [step]
        longest = _STRIDE * self._state.yardstick.reach
        # What the sparse solver leaves of a vanishing slope points nowhere.
        tiny = evidence.estimate <= 0.01 * self._state.yardstick.tolerance
        futile = tiny and self._state.model.known.bands is not None

        def opening(stride: float, _start: Point) -> Opening | None:
            if futile or (evidence.proven and not at_floor):
                return None
            model, standings, yardstick, _, _ = self._state
            sight = 1.0 if self.few and model.cuts.count > len(step.x) else _FAR_SIGHT
            last = self.for_proof(
                sight * stride * yardstick.resolution, first.pop() if first else None
            )
            raw = self._plain and self._state.geometry.uneven
            if raw and last and last.model > standings.best.fun + yardstick.resolution:
                # So long a step was beyond the master problem, and shows no minimum.
                self._stretch /= _FAR_SIGHT
                last = self.for_proof(stride * yardstick.resolution)
            due = (calls or evidence.estimated) and (at_floor or not evidence.proven)
            vanished = evidence.vanished and evidence.estimated and not self.few
            if vanished or not (due and last and last.feasible):
                return None
            move, promised = last.x - standings.best.x, standings.best.fun - last.model
            doubt = floor(np.abs(yardstick.origin.jac).dot(np.abs(move)))
            length = float(np.linalg.norm(move)) / longest
            return Opening(last.x, promised, length, _AIM * yardstick.resolution, doubt)

        return opening

    def for_proof(self, depth: float, step: Step | None = None) -> Step | None:
        """The first step that falls `depth` below the best value, or else the deepest.

        Without the method's `step`, it goes on from the last search.
        """
        model, standings, yardstick, _, _ = self._state
        evidence, best, deepest = self._evidence, standings.best, None
        whitened = self._state.whitened() if self.few else None
        for last in self._steps(step, whitened or self._state.solver.metric):
            if deepest is None or (last.feasible and last.model < deepest.model):
                deepest = last
            model.cuts.keep_far_weights(last.weights)
            promised = best.fun - last.model
            # An open step ends the search, unless all that it finds may be rounding.
            if promised > max(depth, evidence.unresolved):
                break
            at_vertex = last.proximal <= 0.1 * max(abs(promised), yardstick.tolerance)
            evidence.weigh(last, polish=at_vertex and self._affordable(last))
            if evidence.proven or evidence.proven_gap <= 1.01 * promised:
                break
            if not np.linalg.norm(last.x - best.x) < 1e22 * yardstick.reach:
                break
        return deepest

    def _affordable(self, step: Step) -> bool:
        """Whether a polish can cancel the slope, at a small part of the run's cost."""
        model, used = self._state.model, int(np.count_nonzero(step.weights))
        term, free = model.known.separable, len(step.x)
        if term is not None:
            free = int(np.count_nonzero((step.x != term.ends).all(axis=0)))
        size = model.cuts.size * len(step.x) + 2e5  # the overhead of a pass, in entries
        spent = (self._effort.passes + model.cuts.count // model.cuts.groups) * size
        return bool(used * free * min(used, free) <= spent / 10)

    def _steps(self, step: Step | None, metric: Array | Basis) -> Iterator[Step]:
        model, standings, yardstick, solver, _ = self._state
        effort, weights = self._effort, model.cuts.starting_weights(far=step is None)
        work = max(effort.passes, model.cuts.count // model.cuts.groups)
        passes = _PASSES_IF_FEW if self.few else _LEAST_PASSES + int(_SHARE * work)
        unit = max(yardstick.tolerance, 1e-280) / self._steepness(weights, metric)
        stretch, factor = self._stretch / _STAGE, _STAGE
        if step is not None:
            slope = _length(step.slope[None], metric)[0] + TINY
            t = step.t if metric is solver.last_metric else step.proximal / slope / slope
            stretch = _STAGE * t / unit
            if not self._plain:  # each solve costs the same at any length, so there is one
                far = 4 * yardstick.tolerance / slope / slope / unit
                stretch, passes = min(max(far, stretch), 1e6 * stretch), 0
        stretch, end = max(min(stretch, 1e-6 * _LONGEST), _SHORTEST), effort.passes + passes
        least = _LEAST_PASSES if self._plain else _LEAST_WITH_PROX
        while stretch <= _LONGEST:
            self._stretch, left = stretch, max(end - effort.passes, least)
            t = stretch * unit
            longer = solver.explore(standings.best.x, t, metric, 0.02, weights, left)
            yield longer
            if effort.passes >= end:
                return
            # While the same rows stay in use, the jumps can grow.
            same = np.array_equal(longer.weights > 0, weights > 0)
            small = np.count_nonzero(weights) <= 12
            factor = min(factor * factor, 1e6) if same or small else _STAGE
            weights, stretch = longer.weights, stretch * factor

    def _steepness(self, weights: Array, metric: Array | Basis) -> float:
        """The squared length of the typical cut in use, with the penalty."""
        fixed, rows = self._state.model.fixed, self._state.model.cuts.rows()
        used = np.flatnonzero(weights * (rows.owner < rows.pieces))
        sample = min(max(_SAMPLE_ENTRIES // rows.slopes.shape[1], 2), 20)
        used = used[weights[used].argsort()[-sample:]]
        length = weights[used].dot(_length(rows.slopes[used], metric)) / weights[used].sum()
        if fixed.costly:
            penalty = fixed.steepness(self._state.standings.best)
            length += _length(penalty[None], metric)[0]
        return float(length * length) or 1.0


def _length(slopes: Array, metric: Array | Basis) -> Array:
    turned = (
        slopes * np.sqrt(metric)
        if isinstance(metric, np.ndarray)
        else metric.slopes_in(slopes)
    )
    return np.sqrt(np.einsum("ij,ij->i", turned, turned))
