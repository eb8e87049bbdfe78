"""Nonconvex problems whose local minima are all known: valleys, saddles and basins."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..problem import Array, Oracle, Problem
from .case import pick
from .shapes import NORMS
from .warped import WarpedPlan

SHAPES = ["valley", "valley", "valley", "flattening", "saddle", "saddle", "basins"]
MAX_CALLS = 600


def build(rng: np.random.Generator) -> Problem:
    case = planted_case(rng, pick(rng, SHAPES))
    return case.given(convex=False, options={"maxfev": MAX_CALLS})


def planted_case(
    rng: np.random.Generator, shape: str, dtype: Any = np.float64, constant: float = 0.0
) -> Problem:
    """`shape` is one of `SHAPES`, or "convex". `constant` is in the units of f."""
    units, factor = odd_units(rng, pick(rng, [1, 2, 2, 2, 3, 3, 4, 6]))
    if shape == "basins":
        case = _basins(rng, units, dtype=dtype, factor=factor, constant=factor * constant)
        return labelled(case, units, factor)

    n = len(units)
    straight = n if shape == "convex" else int(rng.integers(1, max(n, 2)))
    plan = WarpedPlan(rng, units, straight, folded=shape == "saddle")
    features = restrict(plan)
    penalty = None
    # A penalty balances f as it is planted, so f can be neither scaled nor flattened.
    if shape != "flattening" and plan.straight.any() and rng.random() < 0.25:
        penalty, factor = plan.add_straight_penalty(), 1.0
        features.append(type(penalty).__name__)
    x0 = plan.start(pick(rng, [0.0, 1.0, 3.0, 10.0]))
    if shape == "saddle" and rng.random() < 0.7:
        x0[-1] = 0
        features.append("from the line of symmetry")
    case = plan.case(
        ", ".join([shape, *features]),
        x0=x0,
        dtypes=[dtype] * (1 if shape == "flattening" else pick(rng, [1, 1, 3])),
        factor=factor,
        constant=factor * constant,
    ).given(penalty=penalty)
    if shape == "flattening":
        case = _flattened(case, factor)
    elif case.keywords["combine"] and rng.random() < 0.5:
        case = replace(case, oracle=_stacked(case.oracle))
    return labelled(case, units, factor)


def odd_units(rng: np.random.Generator, n: int) -> tuple[Array, float]:
    """Of the variables, and of f."""
    decades = rng.uniform(-4, 4, pick(rng, [1, n])) * (rng.random() < 0.5)
    factor = 10.0 ** rng.uniform(-6, 6) if rng.random() < 0.35 else 1.0
    return 10.0**decades * np.ones(n), factor


def labelled(case: Problem, units: Array, factor: float) -> Problem:
    scales = f"x in {units.min():.0e} to {units.max():.0e}, f times {factor:.0e}"
    return replace(case, name=f"{case.name}, {scales}")


def restrict(plan: WarpedPlan) -> list[str]:
    rng, features = plan.rng, []
    # Bounds are on x, so they are straight only if the axes are those of u.
    if plan.matrix.ndim == 1 and plan.straight.any() and rng.random() < 0.3:
        plan.add_straight_bounds()
        features.append("bounds")
    if plan.straight.any() and rng.random() < 0.2:
        plan.add_straight_row()
        features.append("a row")
    if rng.random() < 0.25:
        region = plan.add_region(pick(rng, NORMS), active=rng.random() < 0.8)
        plan.constrain(region)
        features.append(f"{region.norm} constraint")
    if plan.n > 1 and rng.random() < 0.2:
        plan.add_equality()
        features.append("an equality")
    return features


def _stacked(pieces: list[Oracle]) -> Oracle:
    return lambda x: tuple(map(np.array, zip(*(piece(x) for piece in pieces), strict=True)))


def _flattened(case: Problem, unit: float) -> Problem:
    """Under an increasing map that is concave above f*, as a robust loss is."""

    def squeezed(excess: Any) -> Any:
        return 0.05 * excess + 0.95 * unit * np.arcsinh(excess / unit)

    def flattened(x: Array) -> tuple[Any, Array]:
        value, slope = case.oracle(x)
        with np.errstate(all="ignore"):
            excess = float(value) - case.f_star
            rate = 0.05 + 0.95 / np.hypot(1, excess / unit)
            new_value = slope.dtype.type(case.f_star + squeezed(excess))
            return new_value, (rate * slope).astype(slope.dtype)

    truth = replace(case.truth, error=lambda x: squeezed(case.truth.error(x)))
    return replace(case, oracle=flattened, truth=truth)


def _basins(rng: np.random.Generator, units: Array, dtype: Any, **scales: Any) -> Problem:
    """The least of a few valleys. A local minimum of it is that of the lowest there."""
    plans = [WarpedPlan(rng, units, straight=1) for _ in range(rng.integers(2, 5))]
    cases = [plan.case(f"{len(plans)} basins", dtypes=[dtype], **scales) for plan in plans]

    def least(x: Array) -> tuple[Any, ...]:
        return min((case.oracle(x) for case in cases), key=lambda answer: answer[0])

    def basin_at(x: Array) -> Problem:
        with np.errstate(all="ignore"):
            return min(cases, key=lambda case: case.f_star + case.truth.error(x))

    deepest = min(cases, key=lambda case: case.f_star)
    truth = replace(deepest.truth, basin_at=basin_at)
    return replace(cases[0], oracle=least, f_star=deepest.f_star, truth=truth)
