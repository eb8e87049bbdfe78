"""Leaps along a curved valley, in which the method's steps only crawl.

A step ends where the valley bends away from it. But many together show the bend, and from
a point far along it probes can go down to the floor.
"""

import math

import numpy as np

from .._certificate.probing import Calls
from .._model.state import State
from .._types import TINY, Array
from .floors import floor_from

# Steps between two marks. A leap that fails costs about as many calls.
_STEPS, _STEPS_PER_VARIABLE = 20, 3
# Steps crawl if one stretch gains this share of the last, and their angle has this cosine.
_STEADY, _ALIGNED = 0.05, 0.8
_GROWTH = 1.5  # from leap to leap: the error of a parabola grows with the cube of that
_MOST_LEAPS = 12  # in a row: the method's own steps then show the way anew
_MOST_FACTOR = 1e3  # on a variable, in one leap: its logarithm could lead to overflow
_AIM = 0.5  # of the last gain: the valley flattens, and the next leap goes on down anyway


class Crawl:
    """It keeps the best point at intervals, and leaps on from the last three such marks."""

    def __init__(self, state: State) -> None:
        self._state, self._marks = state, [state.standings.incumbent]
        self._interval = _STEPS + _STEPS_PER_VARIABLE * len(state.geometry.lengths)
        self._steps = 0

    def is_due(self) -> bool:
        """Whether to `leap`. It is asked before each step."""
        self._steps += 1
        if self._steps % self._interval:
            return False
        self._marks = [*self._marks[-2:], self._state.standings.incumbent]
        return len(self._marks) == 3 and self._is_steady()

    def leap(self) -> Calls[None]:
        """For as long as each floor is lower than the last."""
        model, standings, yardstick, _, _ = self._state
        growth = 1.0
        for _ in range(_MOST_LEAPS):
            before, level = map(standings.merit, self._marks[1:])
            away = self._onwards(growth)
            inside = model.project(self._marks[2].x + away)
            if inside.miss or (end := (yield inside.x)) is None:
                return
            low, tolerance = level - _AIM * (before - level), yardstick.resolution
            floor = yield from floor_from(self._state, end, away, low, level, tolerance)
            if standings.merit(floor) >= level - tolerance:
                return
            self._marks, growth = [*self._marks[1:], floor], _GROWTH

    def _is_steady(self) -> bool:
        _, standings, yardstick, _, geometry = self._state
        first, middle, last = map(standings.merit, self._marks)
        one, two = geometry.frame.moves_in(np.diff([m.x for m in self._marks], axis=0))
        aligned = one.dot(two) > _ALIGNED * (one.dot(one) * two.dot(two)) ** 0.5
        least = max(yardstick.resolution, _STEADY * (first - middle))
        return bool(aligned and middle - last > least)

    def _onwards(self, growth: float) -> Array:
        """By this multiple of the last chord, along the parabola through the marks.

        Or through their logarithms, if that is straighter, as it is where a product of
        variables is all that matters.
        """
        marks = np.array([mark.x for mark in self._marks])
        x, signed = marks[2], (marks * marks[2] > 0).all(axis=0)
        logs = np.where(signed, x * np.log(marks / x), marks - x)
        (move, bend), (in_logs, of_logs) = (self._along(m, growth) for m in (marks, logs))
        if bend <= of_logs:
            return move
        folds = np.abs(in_logs / x)[signed].max(initial=TINY)
        in_logs *= min(math.log(_MOST_FACTOR) / folds, 1.0)
        return np.where(signed, x * np.expm1(in_logs / x), in_logs)

    def _along(self, marks: Array, growth: float) -> tuple[Array, float]:
        """The move along their parabola, and its bend as a share of the last chord."""
        distance, (one, two) = self._state.geometry.distance, np.diff(marks, axis=0)
        first, second = distance(one), distance(two)
        bend = (two - one * (second / first)) * (second / (first + second))
        return growth * (two + (1 + growth) * bend), distance(bend) / second
