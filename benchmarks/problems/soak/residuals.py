"""Planted fits from residuals: every loss, in odd units and offsets, with all restrictions.

Each is convex in coordinates z that are a smooth, invertible warp of x, so its one local
minimum is the planted one, at z = 0. The first `straight` coordinates are not warped, and
carry the bounds, the linear rows and the penalties.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from nsopt import L1, Ridge

from ..models.forms import loss_argument, loss_of
from ..problem import Array, Fit, Problem, Truth
from .case import pick, rounding_of, small_size
from .nonconvex import odd_units

LOSSES = ["l1", "linf", "max", "squares", "quantile", "huber"]
_MAX_SLOPES = 600


class _Plan:
    """`pull` is the slope in z of all but the loss, which the loss must cancel."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng, n = rng, small_size(rng)
        self.units, self.factor = odd_units(rng, n)
        self.straight = pick(rng, [n, int(rng.integers(1, n + 1)), 1])
        offsets = 10 ** rng.uniform(0, 7, n) * (rng.random(n) < pick(rng, [0, 0, 0.5]))
        self.best = self.units * (rng.normal(size=n) + offsets)
        self._warp = np.tril(rng.normal(size=(n, n)), -1) * pick(rng, [0.3, 1.0])
        self._warp[: self.straight] = 0
        self.pull, self.features = np.zeros(n), list[str]()
        self.bounds: Bounds | None = None
        self.constraints: list[Any] = []
        self.penalties: list[Any] = []

    def z(self, x: Array) -> Array:
        u = (x - self.best) / self.units
        return u + self._warp @ np.sin(u)

    def z_slopes(self, x: Array) -> Array:
        u = (x - self.best) / self.units
        return (np.eye(len(x)) + self._warp * np.cos(u)) / self.units

    def _on_straight(self, values: Array) -> Array:
        return values * (np.arange(len(self.best)) < self.straight)

    def _multiplier(self) -> float:
        return pick(self.rng, [0.0, 1.0, 1.0]) * self.rng.uniform(0.2, 2)

    def add_bounds(self) -> None:
        rng, n = self.rng, len(self.best)
        sides = self._on_straight(rng.integers(-1, 2, n))
        room = self.units * rng.choice([0.5, 5, np.inf], (2, n))
        room[:, self.straight :] = np.inf
        room[0, sides < 0] = room[1, sides > 0] = 0
        self.bounds = Bounds(self.best - room[0], self.best + room[1])
        self.pull += sides * [self._multiplier() for _ in sides]

    def add_row(self) -> None:
        normal = self._on_straight(self.rng.normal(size=len(self.best)))
        row = normal / self.units
        limit = row @ self.best
        lower = pick(self.rng, [limit, -np.inf, -np.inf])
        self.constraints.append(LinearConstraint(row[None], lower, limit))
        self.pull += self._multiplier() * normal

    def add_curved(self) -> None:
        """A ball in z through the minimiser, or a plane in z as an equality."""
        normal, bend = self.rng.normal(size=len(self.best)), pick(self.rng, [0.0, 0.3, 0.3])
        self.constraints.append(
            NonlinearConstraint(
                lambda x: (normal + bend * self.z(x)) @ self.z(x),
                -np.inf if bend else 0,
                0,
                jac=lambda x: (normal + 2 * bend * self.z(x)) @ self.z_slopes(x),
            )
        )
        self.pull += self._multiplier() * normal

    def add_l1(self) -> None:
        rng, n = self.rng, len(self.best)
        weights, sides = self._on_straight(rng.uniform(0.2, 2, n)), rng.integers(-1, 2, n)
        matrix = pick(rng, [None, np.eye(n)])
        kinks = self.best - sides * self.units
        self.penalties.append(L1(self.factor * weights / self.units, matrix, kinks))
        self.pull += weights * np.where(sides, sides, rng.uniform(-0.9, 0.9, n))

    def add_ridge(self) -> None:
        u = self.best / self.units
        weights = self._on_straight(1 / (1 + u * u))
        self.penalties.append(Ridge(self.factor * weights / self.units**2))
        self.pull += weights * u


def _at_minimum(rng: np.random.Generator, fit: Fit, m: int, n: int) -> tuple[Array, Array]:
    """Residuals, of which a few are on kinks, and a subgradient of their loss."""
    residuals = rng.standard_t(2, m)
    kinked = np.arange(m) < pick(rng, [n + 1, int(rng.integers(1, n + 2))])
    if fit.loss in ("linf", "max"):
        signs = np.sign(residuals) if fit.loss == "linf" else np.ones(m)
        weights = kinked * rng.uniform(0.2, 1, m)
        heights = np.where(kinked, 1.0, rng.uniform(0, 0.9, m))
        level = 0.0 if fit.loss == "linf" else pick(rng, [0.0, -1.0, -30.0])
        return signs * heights + level, signs * weights / weights.sum()
    if fit.loss in ("squares", "huber"):
        return residuals, loss_of(fit, residuals)[1]
    ends = (loss_of(fit, np.full(m, side))[1] for side in (-1.0, 1.0))
    share = rng.uniform(0.05, 0.95, m)
    inside = (1 - share) * next(ends) + share * next(ends)
    return residuals * ~kinked, np.where(kinked, inside, loss_of(fit, residuals)[1])


def _planted_fit(plan: _Plan) -> Fit:
    rng, n, loss = plan.rng, len(plan.best), pick(plan.rng, LOSSES)
    m = (n + 2) * pick(rng, [1, 2, 5, 20])
    parameter = pick(rng, [0.05, 0.5, 0.9, 1.0]) if loss == "quantile" else 0.7
    at_best, weights = _at_minimum(rng, Fit(abs, abs, loss, parameter), m, n)
    matrix = rng.normal(size=(m, n)) * (rng.random((m, n)) < pick(rng, [1, 1, 0.6]))
    if n > 2 and rng.random() < 0.2:
        matrix[:, 2] = matrix[:, 0] + matrix[:, 1] + pick(rng, [0, 1e-5]) * matrix[:, 2]
        plan.features.append("collinear")
    # A censored residual stays convex under these two, and keeps any weight of at least 0.
    censored = (weights > 0) & (loss in ("l1", "quantile") and rng.random() < 0.2)
    plan.features += ["censored"] * bool(censored.any())
    matrix -= np.outer(weights, weights @ matrix + plan.pull) / (weights @ weights)
    unit = plan.factor ** (0.5 if loss in ("squares", "huber") else 1)
    floors = np.where(censored, 0.0, -np.inf)

    def residuals(x: Array) -> Array:
        return unit * np.maximum(at_best + matrix @ plan.z(x), floors)

    def jacobian(x: Array) -> Array:
        sloped = at_best + matrix @ plan.z(x) > floors
        return unit * sloped[:, None] * matrix @ plan.z_slopes(x)

    return Fit(residuals, jacobian, loss, parameter * (unit if loss == "huber" else 1))


def _as_called(rng: np.random.Generator, fit: Fit) -> tuple[str, Any, Any]:
    """One of the ways to give the Jacobian: its name, the function and `jac`."""
    return pick(
        rng,
        [
            ("paired", lambda x: (fit.residuals(x), fit.jacobian(x)), True),
            ("sparse", fit.residuals, lambda x: sparse.csr_array(fit.jacobian(x))),
            ("callable jac", fit.residuals, fit.jacobian),
            ("values only", fit.residuals, "2-point"),
        ],
    )


def build(rng: np.random.Generator) -> Problem:
    plan = _Plan(rng)
    for add in plan.add_bounds, plan.add_row, plan.add_curved, plan.add_l1, plan.add_ridge:
        if rng.random() < 0.2:
            add()
            plan.features.append(add.__name__.removeprefix("add_"))
    fit, n = _planted_fit(plan), len(plan.best)
    way, function, jac = _as_called(rng, fit)

    def value(x: Array) -> float:
        return loss_of(fit, fit.residuals(x))[0] + sum(h(x) for h in plan.penalties)

    def violation(x: Array) -> float:
        curved = [c for c in plan.constraints if isinstance(c, NonlinearConstraint)]
        return max([max(c.fun(x), c.lb - c.fun(x)) for c in curved], default=0.0)

    f_star = value(plan.best)
    # The loss's slope by each residual is at most about this, and x has only its digits.
    steepest = plan.factor**0.5 if fit.loss in ("squares", "huber") else 1.0
    terms = steepest * (np.abs(fit.jacobian(plan.best)) @ np.abs(plan.best)).sum()
    rounding = rounding_of(terms + abs(f_star))
    scale = plan.factor + abs(f_star)
    truth = Truth(lambda x: value(x) - f_star, scale, rounding, violation)
    calls = _MAX_SLOPES * (n + 1 if way == "values only" else 1)
    case = Problem(
        ", ".join([fit.loss, way, *plan.features]),
        function,
        plan.best + plan.units * rng.normal(size=n) * pick(rng, [0, 0.1, 1, 1, 5]),
        f_star,
        plan.bounds,
        plan.constraints,
        truth=truth,
    ).given(jac=jac, loss=loss_argument(fit), penalty=plan.penalties, convex=False)
    earlier = case.given(options={"maxiter": 2}) if rng.random() < 0.1 else None
    return replace(case.given(options={"maxfev": calls}), earlier=earlier)
