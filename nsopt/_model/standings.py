"""Which point is the best so far, and how points outside the constraints compare."""

import math

from .point import Point


class Standings:
    """`best` is the lowest feasible point, or else the least infeasible one.

    `incumbent` is the lowest by `merit`, at `f_best`, and so may be slightly infeasible.
    """

    def __init__(self, first: Point, penalty_parameter: float) -> None:
        self.best = self.incumbent = first
        self.penalty_parameter = penalty_parameter
        self.f_best = self.merit(first)
        self.strayed = False  # whether any point was outside the nonlinear constraints

    def merit(self, point: Point) -> float:
        """The objective, plus an exact penalty on the distance from the constraints."""
        return point.fun + self.penalty_parameter * point.distance

    def consider(self, point: Point) -> None:
        best = self.best
        if point.feasible:
            better = point.fun < best.fun or not best.feasible
        else:
            better = point.violation < best.violation and not best.feasible
        self.best = point if better else best
        self.strayed = self.strayed or point.distance > 0
        if self.strayed:
            self.incumbent = min(self.best, self.incumbent, point, key=self.merit)
        else:
            self.incumbent = self.best
        self.f_best = self.merit(self.incumbent)

    def cover(self, multipliers: float) -> None:
        """The penalty is exact while its parameter exceeds the walls' `multipliers`."""
        needed = 2 * multipliers
        if math.isfinite(needed):
            self.penalty_parameter = max(
                needed, 0.9 * self.penalty_parameter + 0.1 * needed
            )
            self.f_best = self.merit(self.incumbent)
