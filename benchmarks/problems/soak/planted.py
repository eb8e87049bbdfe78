"""Problems built around a chosen minimiser, so that the optimum is exact.

The well-scaled coordinates are ``u = matrix @ (x - minimiser)``. Each bound, row, region
or penalty that is added pushes on the minimiser with a chosen multiplier. The objective
comes last and is given the subgradient that balances them, which is the KKT condition.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from ..problem import Array, Oracle, Problem, Truth
from .case import MAX_CALLS, pick, rounding_of
from .shapes import KINDS, Piece, Region, random_piece, random_region, times


class Plan:
    def __init__(
        self, rng: np.random.Generator, minimiser: Array, matrix: Array | None = None
    ) -> None:
        self.rng, self.minimiser, self.n = rng, minimiser, len(minimiser)
        self.matrix = np.ones(self.n) if matrix is None else matrix
        diagonal = self.matrix.ndim == 1
        self._inverse = 1 / self.matrix if diagonal else np.linalg.inv(self.matrix)
        # How far each variable moves when u moves by 1.
        self.extents = np.linalg.norm(self._inverse.reshape(self.n, -1), axis=1)
        # Every inequality slackens this way, so the feasible set is never a sliver.
        self.inward = rng.choice([-1, 1], self.n) * rng.uniform(0.3, 1.5, self.n)
        self.bounds: Bounds | None = None
        self.constraints: list[Any] = []
        self.regions: list[Region] = []
        self.feasible = True
        self._slope = np.zeros(self.n)
        self._multipliers = 0.0
        self._penalties: list[Callable[[Array], float]] = []
        self._region_rounding = 0.0

    def to_x(self, u: Array) -> Array:
        return self.minimiser + times(self._inverse, u)

    def to_u(self, x: Array) -> Array:
        return times(self.matrix, x.astype(np.longdouble) - self.minimiser).astype(float)

    def start(self, distance: float | None = None) -> Array:
        if distance is None:
            distance = pick(self.rng, [0.0, 1.0, 3.0, 30.0])
        if distance == 0:
            return np.zeros(self.n)
        return self.to_x(distance * self.rng.normal(size=self.n))

    def push(self, slope: Array) -> None:
        """Record a subgradient, in x, that the objective has to balance."""
        self._slope -= times(self._inverse.T, slope)

    def add_bounds(self, active_share: float = 0.4) -> None:
        rng, n = self.rng, self.n
        active = rng.random(n) < active_share
        at_lower = times(self._inverse, self.inward) > 0
        widths = rng.choice([0.5, 3.0, np.inf][: rng.integers(2, 4)], (2, n)) * self.extents
        widths[0, active & at_lower] = widths[1, active & ~at_lower] = 0
        self.bounds = Bounds(self.minimiser - widths[0], self.minimiser + widths[1])
        self.push(np.where(at_lower, -1, 1) * active * self._weights(n) / self.extents)

    def add_rows(self) -> None:
        rng = self.rng
        count = int(rng.integers(1, min(self.n, 8) + 2))
        normals = rng.normal(size=(count, self.n))
        normals *= -np.sign(normals @ self.inward)[:, None]
        equal = (rng.random(count) < 0.25) & (np.arange(count) < self.n - 1)
        along = self.inward / np.linalg.norm(self.inward)
        normals[equal] -= np.outer(normals[equal] @ along, along)
        active = equal | (rng.random(count) < 0.5)
        rows = self.rows_in_x(normals)
        values = rows @ self.minimiser
        lower = values - np.where(equal, 0, rng.choice([2.0, np.inf], count))
        upper = values + np.where(active, 0, rng.uniform(0.1, 2, count))
        self.constraints.append(LinearConstraint(rows, lower, upper))
        self._slope -= (active * self._weights(count)) @ normals

    def rows_in_x(self, normals: Array) -> Array:
        return normals * self.matrix if self.matrix.ndim == 1 else normals @ self.matrix

    def maybe_restrict(self, share: float = 0.3) -> None:
        if self.rng.random() < share:
            self.add_bounds()
        if self.rng.random() < share:
            self.add_rows()

    def add_region(self, norm: str, active: bool) -> Region:
        """The caller decides how the solver learns of it."""
        region = random_region(self.rng, norm, self.inward)
        if active:
            self._slope -= self._weights(1) * region.normal
        else:
            level = region.level * self.rng.uniform(1.1, 3)
            region = Region(norm, region.root, region.centre, level)
        self.regions.append(region)
        return region

    def constrain(self, region: Region, dtype: Any = np.float64, **extra: Any) -> None:
        """Give a region as a `NonlinearConstraint`, with `extra` arguments."""
        function = self.in_x(region, dtype)
        terms = region.level + self._terms()
        self._region_rounding = max(self._region_rounding, rounding_of(terms, dtype))
        sign = pick(self.rng, [1, 1, -1])  # a concave function, bounded below
        limits = (-np.inf, 0) if sign > 0 else (0, np.inf)

        def both(x: Array) -> tuple[Any, Array]:
            value, slope = function(x)
            return (value, slope) if sign > 0 else (-value, -slope)

        if extra.get("jac") is True:
            constraint = NonlinearConstraint(both, *limits, **extra)
        else:
            constraint = NonlinearConstraint(
                lambda x: both(x)[0], *limits, jac=lambda x: both(x)[1], **extra
            )
        self.constraints.append(constraint)

    def add_penalty(self, value: Callable[[Array], float], subgradient: Array) -> None:
        self._penalties.append(value)
        self.push(subgradient)

    def in_x(
        self,
        function: Piece | Region,
        dtype: Any = np.float64,
        factor: float = 1.0,
        constant: float = 0.0,
    ) -> Oracle:
        """``factor * function(u) + constant``, rounded as a user's code would round it."""
        matrix, minimiser = self.matrix.astype(dtype), self.minimiser.astype(dtype)
        image, scale, shift = times(matrix, minimiser), dtype(factor), dtype(constant)
        subtract_first = self.rng.random() < 0.5
        if isinstance(function, Piece):
            function = function.astype(dtype)

        def oracle(x: Array) -> tuple[Any, Array]:
            with np.errstate(all="ignore"):
                x = x.astype(dtype, copy=False)
                u = (
                    times(matrix, x - minimiser)
                    if subtract_first
                    else times(matrix, x) - image
                )
                value, slope = function(u)
                return scale * value + shift, scale * times(matrix.T, slope)

        return oracle

    def case(
        self,
        variant: str,
        *,
        x0: Array | None = None,
        kind: str | None = None,
        dtypes: list[Any] | None = None,
        factor: float = 1.0,
        constant: float = 0.0,
        wrap: Callable[[Oracle], Any] = lambda oracle: oracle,
    ) -> Problem:
        """There is one piece for each of `dtypes`, and `wrap` is applied to each."""
        rng = self.rng
        kind = kind or pick(rng, KINDS)
        dtypes = dtypes or [np.float64] * pick(rng, [1, 1, 1, 3])
        count = len(dtypes)
        combine = pick(rng, ["sum", "sum", "max"])
        share = 1 / count if combine == "sum" else 1.0
        tilts = rng.normal(size=(count, self.n))
        slopes = share * self._slope + tilts - tilts.mean(axis=0)
        pieces = [random_piece(rng, kind, slope) for slope in slopes]
        level = pick(rng, [0.0, 1.0, 5.0]) * rng.normal()
        lift = factor * level + constant
        oracles = [
            wrap(self.in_x(piece, dtype, factor, share * lift))
            for piece, dtype in zip(pieces, dtypes, strict=True)
        ]
        x0 = self.start() if x0 is None else x0

        join: Any = sum if combine == "sum" else max
        penalty = self._penalty(self.minimiser)

        def error(x: Array) -> float:
            u = self.to_u(x)
            value = join(float(piece(u)[0]) for piece in pieces)
            return factor * value + self._penalty(x) - penalty

        rounding = join(
            rounding_of(factor * piece.steepness * self._terms() + share * abs(lift), dtype)
            for piece, dtype in zip(pieces, dtypes, strict=True)
        )
        # A constraint's rounding lowers the optimum by its multiplier, or shuts the
        # minimiser out and raises it by the objective's slope.
        steepness = join(piece.steepness for piece in pieces)
        rounding += factor * (self._multipliers + steepness) * self._region_rounding
        truth = Truth(
            error=error,
            scale=factor * (1 + abs(level + penalty)),
            rounding=rounding + rounding_of(penalty),
            violation=self._violation,
        )
        form = f"{combine} of {count} {kind}" if count > 1 else kind
        return Problem(
            f"{variant}, {form}",
            oracles if count > 1 else oracles[0],
            x0,
            lift + penalty if self.feasible else math.inf,
            self.bounds,
            self.constraints,
            truth=truth,
        ).given(combine=combine if count > 1 else None, options={"maxfev": MAX_CALLS})

    def _weights(self, count: int) -> Array:
        """Multipliers. Some are zero, so that complementarity is not always strict."""
        weights = self.rng.uniform(0.2, 2, count) * (self.rng.random(count) < 0.9)
        self._multipliers += weights.sum()
        return weights

    def _terms(self) -> float:
        """The size of the terms that cancel in u near the minimiser."""
        reach = np.abs(self.minimiser) + self.extents
        return float(np.linalg.norm(times(np.abs(self.matrix), reach)))

    def _penalty(self, x: Array) -> float:
        return float(sum(penalty(x) for penalty in self._penalties))

    def _violation(self, x: Array) -> float:
        values = [region(self.to_u(x))[0] for region in self.regions]
        return float(np.max(values, initial=0.0)) - self._region_rounding
