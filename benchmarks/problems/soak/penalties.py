"""Known penalties, alone and in sums, and foreign ones that offer only their prox."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

import nsopt

from ..problem import Array, Problem
from .case import pick, small_size
from .planted import Plan


def build(rng: np.random.Generator) -> Problem:
    plan = Plan(rng, on_grid(rng, small_size(rng)))
    if rng.random() < 0.3:  # these need not combine with bounds or rows
        return pick(rng, [with_group_norm, with_box, with_ball])(plan)
    plan.maybe_restrict()
    variant, penalty = add_known_penalty(plan)
    return plan.case(variant).given(penalty=penalty)


def on_grid(rng: np.random.Generator, shape: Any) -> Array:
    """Halves, with many zeros and ties, so that a kink is hit exactly or not at all."""
    return rng.integers(-4, 5, shape) / 2 * (rng.random(shape) < 0.6)


def add_known_penalty(plan: Plan) -> tuple[str, Any]:
    """The plan's minimiser must be on the grid."""
    rng = plan.rng
    forms = ["L1", "L1", "offset L1", "matrix L1", "sparse L1", "Ridge"]
    chosen = [pick(rng, forms) for _ in range(pick(rng, [1, 1, 2, 3]))]
    terms = [add_ridge(plan) if form == "Ridge" else add_l1(plan, form) for form in chosen]
    return " + ".join(chosen), terms if len(terms) > 1 else terms[0]


def add_l1(plan: Plan, form: str) -> Any:
    rng, n = plan.rng, plan.n
    matrix: Any = sparse.identity(n, format="csr")
    given: dict[str, Any] = {}
    if form == "matrix L1":
        given["matrix"] = matrix = on_grid(rng, (rng.integers(1, 2 * n + 1), n))
    elif form == "sparse L1":  # total variation
        given["matrix"] = matrix = matrix[1:] - matrix[:-1] if n > 1 else matrix
    image = matrix @ plan.minimiser
    offset: Any = 0.0
    if form == "offset L1" or (given and rng.random() < 0.5):
        given["offset"] = offset = pick(rng, [0.5, image - on_grid(rng, len(image))])
    weight = _weight(rng, len(image))
    signs = np.where(
        image == offset, rng.uniform(-1, 1, len(image)), np.sign(image - offset)
    )
    plan.add_penalty(
        lambda x: np.sum(weight * np.abs(matrix @ x - offset)), matrix.T @ (weight * signs)
    )
    return nsopt.L1(weight, **given)


def add_ridge(plan: Plan) -> Any:
    weight = _weight(plan.rng, plan.n)
    plan.add_penalty(lambda x: np.sum(weight * x**2) / 2, weight * plan.minimiser)
    return nsopt.Ridge(weight)


def _weight(rng: np.random.Generator, count: int) -> Any:
    size = 0.0 if rng.random() < 0.03 else 10.0 ** rng.uniform(-2, 1)
    if rng.random() < 0.5:
        return size
    return size * rng.uniform(0.2, 2, count) * (rng.random(count) < 0.8)


@dataclass(frozen=True)
class GroupNorm:
    weight: float
    groups: Array

    def lengths(self, x: Array) -> Array:
        return np.sqrt(np.bincount(self.groups, x**2))

    def __call__(self, x: Array) -> float:
        return self.weight * float(self.lengths(x).sum())

    def prox(self, x: Array, t: float) -> Array:
        lengths = self.lengths(x)[self.groups]
        kept = np.maximum(lengths - t * self.weight, 0)
        return x * (kept / np.where(lengths > 0, lengths, 1))


@dataclass(frozen=True)
class Indicator:
    """It has no tolerance, so rounding can make it reject its own projection."""

    excess: Any
    project: Any
    as_bool: bool  # as PyProximal answers

    def __call__(self, x: Array) -> float:
        inside = bool(self.excess(x) <= 0)
        return inside if self.as_bool else 0.0 if inside else np.inf

    def prox(self, x: Array, t: float) -> Array:
        return self.project(x)


def with_group_norm(plan: Plan) -> Problem:
    rng, size = plan.rng, int(plan.rng.integers(1, 4))
    norm = GroupNorm(10.0 ** rng.uniform(-1, 1), np.arange(plan.n) // size)
    lengths = norm.lengths(plan.minimiser)[norm.groups]
    within_ball = rng.uniform(-1, 1, plan.n) / np.sqrt(size)
    direction = np.divide(plan.minimiser, lengths, out=within_ball, where=lengths > 0)
    plan.add_penalty(norm, norm.weight * direction)
    return plan.case("group norm").given(penalty=norm)


def with_box(plan: Plan) -> Problem:
    plan.add_bounds()
    box, plan.bounds = plan.bounds, None
    assert box is not None
    return _with_indicator(
        plan,
        "box",
        lambda x: float(np.maximum(box.lb - x, x - box.ub).max()),
        lambda x: np.clip(x, box.lb, box.ub),
    )


def with_ball(plan: Plan) -> Problem:
    centre, radius = plan.to_x(plan.inward), float(np.linalg.norm(plan.inward))
    if plan.rng.random() < 0.8:
        plan.push(-plan.rng.uniform(0.2, 2) * plan.inward / radius)
    else:
        radius *= 1.5

    def project(x: Array) -> Array:
        distance = np.linalg.norm(x - centre)
        return x if distance <= radius else centre + (x - centre) * (radius / distance)

    return _with_indicator(
        plan, "ball", lambda x: float(np.linalg.norm(x - centre)) - radius, project
    )


def _with_indicator(plan: Plan, shape: str, excess: Any, project: Any) -> Problem:
    as_bool = plan.rng.random() < 0.5
    case = plan.case(f"{shape} indicator{' as bool' * as_bool}")
    case = case.given(penalty=Indicator(excess, project, as_bool))
    return replace(case, truth=replace(case.truth, violation=excess))
