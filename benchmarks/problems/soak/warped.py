"""Planted problems that are convex in curved coordinates, and so have no false minima.

The objective and the nonlinear constraints are convex functions of ``v = warp(u)``. The
warp leaves the first few coordinates straight, and bounds, rows and penalties touch only
those. The whole problem is thus convex in v, and every local minimum has the value f*.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import nsopt

from ..problem import Array, Oracle
from .case import pick, rounding_of
from .planted import Plan
from .shapes import Piece, Region


@dataclass(frozen=True)
class Warp:
    """It adds to each coordinate a curve in the earlier ones, and so can be undone.

    With a `fold`, the last coordinate is instead even about ``u = -fold``. That doubles
    the minimiser, and puts a ridge with a saddle between the two.
    """

    mixing: Array  # strictly lower triangular
    heights: Array
    wavy: bool
    fold: float = 0.0

    def __call__(self, u: Array) -> tuple[Array, Array]:
        """The image and its Jacobian, in the precision of `u`."""
        mixing, heights = self.mixing.astype(u.dtype), self.heights.astype(u.dtype)
        t = mixing @ u
        if self.wavy:
            curve, turn = np.sin(t), np.cos(t)
        else:
            root = np.sqrt(1 + t * t)
            curve, turn = t * t / (1 + root), t / root
        v = u + heights * curve
        jacobian = np.eye(len(u), dtype=u.dtype) + (heights * turn)[:, None] * mixing
        if self.fold:
            ratio = u[-1] / u.dtype.type(self.fold)
            v[-1], jacobian[-1] = u[-1] * (1 + ratio / 2), 0
            jacobian[-1, -1] = 1 + ratio
        return v, jacobian


class WarpedPlan(Plan):
    """A folded plan is symmetric about the plane where the last variable is 0.

    The variables may be moved by `shift` and then, in their units, mixed by `turn`. The
    plane of symmetry goes with them.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        units: Array,
        straight: int,
        folded: bool = False,
        turn: Array | None = None,
        shift: Array | None = None,
    ) -> None:
        n = len(units)
        place = 2 * rng.normal(size=n) * (rng.random(n) < 0.8)
        if folded:
            place[-1] = rng.uniform(0.5, 2)
        at = units * (place if turn is None else np.linalg.solve(turn, place))
        matrix = 1 / units if turn is None else turn / units
        super().__init__(rng, at if shift is None else at + shift, matrix)
        self.straight = np.arange(n) < min(straight, n - folded)
        earlier = np.tril(rng.normal(size=(n, n)), -1)
        self.warp: Callable[[Array], tuple[Array, Array]] = Warp(
            mixing=earlier / np.sqrt(np.arange(1, n + 1))[:, None],
            heights=rng.uniform(-2, 2, n) * ~self.straight,
            wavy=rng.random() < 0.5,
            fold=folded * (1 / units[-1]) * (place[-1] * units[-1]),
        )

    def to_u(self, x: Array) -> Array:
        """The coordinates in which the problem is convex."""
        return self.warp(super().to_u(x))[0]

    def in_x(
        self,
        function: Piece | Region,
        dtype: Any = np.float64,
        factor: float = 1.0,
        constant: float = 0.0,
    ) -> Oracle:
        convex = function.astype(dtype) if isinstance(function, Piece) else function

        def curved(u: Array) -> tuple[Any, Array]:
            v, jacobian = self.warp(u)
            value, slope = convex(v)
            return value, slope @ jacobian

        shape: Any = curved
        return super().in_x(shape, dtype, factor, constant)

    def add_straight_bounds(self) -> None:
        rng, n = self.rng, self.n
        active, side = self.straight & (rng.random(n) < 0.5), -np.sign(self.inward)
        widths = np.where(self.straight, rng.choice([0.5, 3.0, np.inf], (2, n)), np.inf)
        widths[0, active & (side < 0)] = widths[1, active & (side > 0)] = 0
        below, above = widths * self.extents
        self.bounds = Bounds(self.minimiser - below, self.minimiser + above)
        self.push(side * active * self._weights(n) / self.extents)

    def add_straight_row(self) -> None:
        normal = self.rng.normal(size=self.n) * self.straight
        row = self.rows_in_x(-np.sign(normal @ self.inward) * normal)
        slack = pick(self.rng, [0.0, 0.0, 1.0])
        self.constraints.append(LinearConstraint(row, ub=row @ self.minimiser + slack))
        self.push((slack == 0) * self._weights(1) * row)

    def add_straight_penalty(self) -> nsopt.L1 | nsopt.Ridge:
        rng, at = self.rng, self.minimiser
        weight = 10.0 ** rng.uniform(-1.5, 0.5) * self.straight / self.extents
        if rng.random() < 0.4:
            weight = weight / self.extents
            self.add_penalty(lambda x: weight @ x**2 / 2, weight * at)
            return nsopt.Ridge(weight)
        signs = np.where(at == 0, rng.uniform(-1, 1, self.n), np.sign(at))
        self.add_penalty(lambda x: weight @ np.abs(x), weight * signs)
        return nsopt.L1(weight)

    def add_equality(self) -> None:
        """A plane in v, which holds the direction in which the inequalities slacken."""
        along = self.inward / np.linalg.norm(self.inward)
        normal = self.rng.normal(size=self.n)
        normal -= (normal @ along) * along
        normal /= np.linalg.norm(normal)
        plane = Region("plane", normal[None], np.zeros(self.n))
        self.regions += [plane, replace(plane, root=-plane.root)]
        self._slope -= self._weights(1) * normal
        self._region_rounding = max(self._region_rounding, rounding_of(self._terms()))
        both = self.in_x(plane)
        self.constraints.append(
            NonlinearConstraint(lambda x: both(x)[0], 0, 0, jac=lambda x: both(x)[1])
        )
