"""Mehrotra's predictor-corrector method, on the optimality conditions of `terms`::

    tilt + damping * d + A.T @ w = 0
    offsets + A @ d - softness * w = excess above - excess below
    excess * (distance of w from that end of its interval) = 0

For one quantile loss this is the Frisch-Newton method of Portnoy and Koenker. A maximum
gets one more variable, its level, which is taken off its rows.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._types import TINY, Array
from .newton import Singular, system
from .terms import Solution, Subproblem, Terms, row_lengths

_MAX_ITERATIONS = 200
# So many iterations may fail to help, once the gap is this share of what else is unmet,
# and that is this share of what was at stake.
_PATIENCE, _SPENT = 3, 1e-3
_FEASIBLE = 1e-12  # of a row's typical change
_INSIDE = 0.9995  # the share that is taken of the way to the boundary
# A step below this share is tried so much further, with its products within this spread.
_LONG, _FURTHER, _SPREAD = 0.8, 1.5, 10.0
_INWARDS = np.array([[1.0], [-1.0]])  # from the lower and the upper end


class _Iterate(NamedTuple):
    """`distance` and `excess` have a row for each end. An infinite one has 1 and 0."""

    move: Array
    multipliers: Array
    distance: Array
    excess: Array


class _Direction(NamedTuple):
    """`opening` and `relief` are the changes of distance and excess, as shares of them."""

    move: Array
    forces: Array
    opening: Array
    relief: Array
    share: float

    def growth(self, share: float) -> Array:
        return (1 + share * self.opening) * (1 + share * self.relief)


def interior_point(
    problem: Subproblem, check_time: Callable[[], object] | None = None
) -> Solution:
    """`check_time` is called at each iteration, and may raise.

    Near the end of the path rounding can spoil the multipliers, though not the move, so
    each is taken from its own best iterate.
    """
    path = _Path(problem)
    best, move, futile = path.at, path.at.move, 0
    least = least_by_rows = math.inf
    with suppress(Singular):
        for _ in range(_MAX_ITERATIONS):
            if check_time is not None:
                check_time()
            if not path.advance():
                break
            by_rows, by_slope = path.unmet()
            unmet = by_rows + by_slope
            spent = path.gap <= _SPENT * unmet and unmet <= _SPENT * path.worth
            futile += spent and not path.gap + unmet < least / 2
            if path.gap + unmet < least:
                best, least = path.at, path.gap + unmet
            if path.gap + by_rows < least_by_rows:
                move, least_by_rows = path.at.move, path.gap + by_rows
            if path.is_solved() or futile >= _PATIENCE:
                break
    return path.solution(best._replace(move=move))


class _Path:
    """It is `at` an iterate, whose `gap` was at first about the `worth` of the reach."""

    at: _Iterate
    _first: Array  # the rows' compliance at the start
    _rigid: Array

    def __init__(self, problem: Subproblem) -> None:
        self._problem, terms = problem, problem.terms
        self._edges = np.cumsum([0] + [len(part.offsets) for part in terms])
        lower, upper, self._softness, totals = (
            self._by_row([part.shape[field] for part in terms]) for field in range(4)
        )
        ends = np.array([lower, upper])
        self._finite = 1.0 * np.isfinite(ends)
        self._infinite, self._inwards = 1 - self._finite, _INWARDS * self._finite
        self._hard = self._by_row([part.shape.hard for part in terms]) > 0
        self._count = float(self._finite.sum())
        # Each level starts at the top of its rows.
        self._offsets = self._by_row(
            [part.offsets - bool(part.shape.total) * part.offsets.max() for part in terms]
        )
        slopes = self._by_row([part.shape.slope(part.offsets) for part in terms])
        self._at_zero = slopes.dot(self._offsets - self._softness / 2 * slopes)
        self._start(ends, slopes * (totals == 0), totals)

        levels = [part.shape.total for part in terms if part.shape.total]
        damping = np.append(problem.damping, np.zeros(len(levels)))
        self._system = system(_with_levels(terms), damping, self._first, self._rigid)
        self._tilt = self._system.coordinates(np.append(problem.tilt, levels))
        self.at = self.at._replace(move=np.zeros(len(damping)))
        self._measure()

    def _by_row(self, parts: list[Any]) -> Array:
        joined = np.empty(self._edges[-1])
        for part, first, last in zip(parts, self._edges, self._edges[1:], strict=False):
            joined[first:last] = part
        return joined

    def _start(self, ends: Array, slopes: Array, totals: Array) -> None:
        """At no move, as far inside as the rows' changes over the `reach` are worth."""
        problem, softness = self._problem, self._softness
        changes = self._by_row(
            [row_lengths(part.matrix, problem.reach) for part in problem.terms]
        )
        self._changes = changes = np.where(changes > 0, changes, changes.mean() or 1.0)
        widths = np.where(totals > 0, totals, (ends[1] - ends[0]) / 2)
        worth = changes * np.minimum(widths, changes / softness)
        worth = worth[np.isfinite(worth)]
        # Constraints alone have no scale, and are worth what the tilt is.
        barrier = (worth if len(worth) else np.abs(problem.tilt) * problem.reach).mean()
        barrier = barrier or problem.damping.dot(problem.reach**2) / len(changes) + TINY

        excess = np.maximum(-_INWARDS * (self._offsets - softness * slopes), 0.0)
        room = np.where(widths < np.inf, barrier / widths, changes * (softness == 0))
        room += np.sqrt(barrier * softness) + excess[1] * (ends[1] == np.inf)
        margins = barrier / (excess + room)
        multipliers = np.clip(slopes, *(ends + _INWARDS * margins))
        distance = np.maximum(_INWARDS * (multipliers - ends), margins)
        distance[self._finite == 0] = 1.0
        excess = self._finite * barrier / distance
        self.at = _Iterate(problem.tilt, multipliers, distance, excess)
        compliance = self._compliance(self.at)
        self._rigid = compliance == 0
        self._first = np.where(self._rigid, changes**2 / barrier, compliance)
        self._prices, self.worth = barrier / changes, barrier * len(changes)

    def _compliance(self, at: _Iterate) -> Array:
        ratios = at.excess / at.distance
        return ratios[0] + ratios[1] + self._softness

    def _measure(self) -> None:
        """What is left of the two linear conditions, without the excesses."""
        (move, multipliers, distance, excess), linear = self.at, self._system
        self._pull = linear.damped(move)
        self._push = -(self._tilt + self._pull + linear.combined(multipliers))
        self._strain = self._offsets + linear.rows @ move - self._softness * multipliers
        self.gap = float(np.vdot(distance, excess))

    def advance(self) -> bool:
        """One iteration. False if it overflows."""
        at = self.at
        self._system.factor(self._compliance(at))
        step = self._direction(0.0 * at.excess)
        if self._count:
            step = self._corrected(step)
        share = step.share
        if not np.isfinite(share * (step.move.sum() + step.forces.sum())):
            return False
        self.at = _Iterate(
            at.move + share * step.move,
            at.multipliers + share * step.forces,
            at.distance * (1 + share * step.opening),
            at.excess * (1 + share * step.relief),
        )
        self._measure()
        return True

    def _direction(self, wanted: Array) -> _Direction:
        """Newton's, towards these products of distance and excess."""
        at = self.at
        target = wanted * self._finite / at.distance
        move, forces = self._system.solve(self._push, self._strain + target[0] - target[1])
        opening = self._inwards * forces / at.distance
        relief = target / (at.excess + self._infinite) - self._finite - opening
        share = _INSIDE / max(_INSIDE, -opening.min(), -relief.min())
        return _Direction(move, forces, opening, relief, share)

    def _corrected(self, affine: _Direction) -> _Direction:
        """By Mehrotra's corrector, and if the step is still short, by one of Gondzio's."""
        products = self.at.distance * self.at.excess
        reached = (products * affine.growth(affine.share)).sum()
        barrier = (reached / self.gap) ** 3 * self.gap / self._count
        wanted = barrier - products * affine.opening * affine.relief
        step = self._direction(wanted)
        if step.share > _LONG:
            return step
        ahead = products * step.growth(min(_FURTHER * (step.share + 1 / _SPREAD), 1.0))
        centred = np.clip(ahead, barrier / _SPREAD, barrier * _SPREAD)
        other = self._direction(wanted + np.maximum(centred - ahead, -barrier * _SPREAD))
        return other if other.share > step.share else step

    def unmet(self) -> tuple[float, float]:
        """What the misses of the rows and of the slope are worth, over the whole reach."""
        _, multipliers, _, excess = self.at
        self._missed = np.abs(self._strain + excess[0] - excess[1])
        by_rows = self._missed.dot(np.abs(multipliers) + self._prices)
        return float(by_rows), math.sqrt(self.worth) * self._system.norm(self._push)

    def is_solved(self) -> bool:
        move, multipliers, _, _ = self.at
        tangent = multipliers.dot(self._offsets - self._softness / 2 * multipliers)
        decrease = abs(self._at_zero - tangent) + move.dot(self._pull) / 2
        allowed = max(self._problem.accuracy * decrease, self._problem.rounding)
        if self.gap > allowed:
            return False
        unmet = self._missed.dot(np.abs(multipliers)) + abs(move.dot(self._push))
        feasible = self._missed <= _FEASIBLE * (self._changes + np.abs(self._offsets))
        return bool(unmet <= allowed and feasible[self._hard].all())

    def solution(self, at: _Iterate) -> Solution:
        linear, n, inner = self._system, len(self._problem.tilt), self._edges[1:-1]
        levels, no_strain = np.zeros(len(self._tilt) - n), np.zeros(self._edges[-1])

        def response(force: Array) -> Array:
            push = linear.coordinates(np.append(force, levels))
            return linear.variables(linear.solve(push, no_strain)[0])[:n]

        # Along the path a row stiffens without end if it is on a kink, and else gives way.
        held = np.split(self._compliance(at) < self._first, inner)
        multipliers = np.split(at.multipliers, inner)
        return Solution(linear.variables(at.move)[:n], multipliers, held, response)


def _with_levels(terms: Sequence[Terms]) -> list[Any]:
    """The matrices, with a column for the level of each maximum."""
    maxima = np.array([k for k, part in enumerate(terms) if part.shape.total])

    def widened(k: int, part: Terms) -> Any:
        columns = np.tile(-1.0 * (maxima == k), (len(part.offsets), 1))
        if sparse.issparse(part.matrix):
            return sparse.hstack([part.matrix, sparse.csr_array(columns)], format="csr")
        return np.hstack([part.matrix, columns])

    return [
        widened(k, part) if len(maxima) else part.matrix for k, part in enumerate(terms)
    ]
