"""Local problems as users leave them: not centred, not whitened, and with unstated noise.

All are convex in curved coordinates, or on a sphere. So neither the objective nor the
violation has a false minimum, and status 2 is wrong.
"""

import zlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint

from ..problem import Array, Problem, Truth
from . import nonconvex, values_only
from .case import pick, rounding_of
from .shapes import NORMS, rotation
from .warped import WarpedPlan

_SIZES = [2, 2, 2, 3, 3, 4, 6]
_NOISE_MULTIPLE = 10  # as the judge allows of the tolerance: the solver must estimate it
_NOISE_SAMPLES = 50


def build_with_slopes(rng: np.random.Generator) -> Problem:
    case = _draw(rng, [_offset, _offset, _dependent, _rotated, _flat, _late_bend])
    return case.given(convex=False, options={"maxfev": nonconvex.MAX_CALLS})


def build_from_values(rng: np.random.Generator) -> Problem:
    kinds = [_offset, _offset, _dependent, _rotated, _flat, _late_bend, *[_noisy] * 3]
    return values_only.without_slopes(rng, _draw(rng, kinds))


def _draw(rng: np.random.Generator, kinds: list[Any]) -> Problem:
    units, factor = nonconvex.odd_units(rng, pick(rng, _SIZES))
    case = pick(rng, kinds)(rng, units, factor)
    truth = replace(case.truth, descent_finds_feasible=True)
    return nonconvex.labelled(replace(case, truth=truth), units, factor)


def _plan(rng: np.random.Generator, units: Array, **frame: Any) -> tuple[WarpedPlan, str]:
    shape, n = pick(rng, ["convex", "convex", "valley", "valley", "saddle"]), len(units)
    straight = n if shape == "convex" else int(rng.integers(1, n))
    plan = WarpedPlan(rng, units, straight, folded=shape == "saddle", **frame)
    return plan, shape


def _restricted(plan: WarpedPlan, shape: str) -> str:
    """Half are left free, as most fits are."""
    features = nonconvex.restrict(plan) if plan.rng.random() < 0.5 else []
    return ", ".join([shape, *features])


def _near_start(plan: WarpedPlan) -> Array:
    return plan.start(pick(plan.rng, [1.0, 3.0, 10.0]))


def _offset(rng: np.random.Generator, units: Array, factor: float) -> Problem:
    """As a date or a map coordinate is. The plan's rounding grows with the shift."""
    n = len(units)
    moved = (rng.random(n) < 0.4) | (np.arange(n) == rng.integers(n))
    shift = moved * rng.choice([-1, 1, 1], n) * 10.0 ** rng.uniform(3, 9, n)
    plan, shape = _plan(rng, units, shift=shift * units)
    variant = f"offset by {np.abs(shift).max():.0e}, {_restricted(plan, shape)}"
    return plan.case(variant, x0=_near_start(plan), factor=factor)


def _dependent(rng: np.random.Generator, units: Array, factor: float) -> Problem:
    """It sees x through a design with one column that the others nearly make up."""
    n, apart = len(units), 10.0 ** rng.uniform(-7, -2)
    design = rng.normal(size=(4 * n, n))
    sources = design[:, : int(rng.integers(1, n))]
    design[:, -1] = sources.sum(axis=1) + apart * design[:, -1]
    turn = np.linalg.qr(design[:, rng.permutation(n)] / np.sqrt(4 * n))[1]
    return _turned(rng, units, factor, turn, f"columns dependent to {apart:.0e}")


def _rotated(rng: np.random.Generator, units: Array, factor: float) -> Problem:
    n, decades = len(units), rng.uniform(1, 6)
    spectrum = pick(rng, [np.linspace(0, 1, n), np.arange(n) == 0, np.arange(n) > 0])
    stretches = 10.0 ** (decades * (spectrum - pick(rng, [0.0, 0.5, 1.0])))
    turn = stretches[:, None] * rotation(rng, n)
    return _turned(rng, units, factor, turn, f"rotated stretch of {10**decades:.0e}")


def _turned(
    rng: np.random.Generator, units: Array, factor: float, turn: Array, variant: str
) -> Problem:
    plan, shape = _plan(rng, units, turn=turn)
    variant = f"{variant}, {_restricted(plan, shape)}"
    # A start of the size of the units gives no hint of how long the valley is.
    x0 = pick(rng, [0 * units, units * rng.normal(size=plan.n), _near_start(plan)])
    return plan.case(variant, x0=x0, factor=factor)


def _noisy(rng: np.random.Generator, units: Array, factor: float) -> Problem:
    plan, shape = _plan(rng, units)
    variant, x0 = _restricted(plan, shape), pick(rng, [0 * units, _near_start(plan)])
    case = plan.case(variant, x0=x0, dtypes=[np.float64], factor=factor)
    size, share = factor * 10.0 ** rng.uniform(-8, -2), rng.uniform(0.5, 0.99)

    def exact(x: Array) -> float:
        return float(case.oracle(x)[0])

    def rounded(x: Array) -> float:
        return float(np.round(exact(x) / size) * size)

    def hashed(x: Array) -> float:
        return exact(x) + size * (zlib.crc32(x.tobytes()) / 2**31 - 1)

    def partly_float32(x: Array) -> float:
        """The part in float64 fills the digits that would betray the rest."""
        with np.errstate(all="ignore"):
            single = float(np.float32(exact(x.astype(np.float32).astype(float))))
        return share * single + (1 - share) * exact(x)

    noisy = pick(rng, [rounded, hashed, partly_float32])
    around = [plan.start(0.1) for _ in range(_NOISE_SAMPLES)]
    noise = max(abs(noisy(x) - exact(x)) for x in around)
    return replace(
        case,
        name=f"noise of {noise:.0e} ({noisy.__name__}), {case.name}",
        oracle=lambda x: (noisy(x), None),
        truth=replace(case.truth, rounding=case.truth.rounding + _NOISE_MULTIPLE * noise),
    )


def _flat(rng: np.random.Generator, units: Array, factor: float) -> Problem:
    """A constant, or a hinge that is level over some of the feasible set."""
    if rng.random() < 0.3:
        return _flat_on_a_sphere(rng, units, factor)
    plan, shape = _plan(rng, units)
    features = [pick(rng, NORMS) for _ in range(rng.integers(0, 3))]
    for norm in features:
        plan.constrain(plan.add_region(norm, active=True))
    if not features or rng.random() < 0.3:
        plan.add_equality()
        features.append("an equality")
    variant = f"{shape}, under {' and '.join(features)}"
    case = plan.case(variant, x0=_near_start(plan), dtypes=[np.float64], factor=factor)
    if rng.random() < 0.5:
        level = pick(rng, [0.0, case.f_star])
        return replace(
            case,
            name=f"flat everywhere, {case.name}",
            oracle=lambda x: (level, np.zeros(len(x))),
            f_star=level,
            truth=replace(case.truth, error=lambda x: 0.0),
        )
    depth = factor * 10.0 ** rng.uniform(-1, 2)
    floor = case.f_star + depth

    def hinge(x: Array) -> tuple[float, Array]:
        value, slope = case.oracle(x)
        return (floor, np.zeros(len(x))) if value <= floor else (value, slope)

    truth = replace(
        case.truth,
        error=lambda x: max(case.truth.error(x) - depth, 0.0),
        rounding=case.truth.rounding + rounding_of(depth),
    )
    name = f"flat below a level, {case.name}"
    return replace(case, name=name, oracle=hinge, f_star=floor, truth=truth)


def _flat_on_a_sphere(rng: np.random.Generator, units: Array, factor: float) -> Problem:
    """A hinge that is level on half of the sphere, or else 0 everywhere."""
    n = len(units)
    centre, normal = rng.normal(size=(2, n)) * (rng.random((2, 1)) < 0.7)
    rounding = rounding_of(1 + centre @ centre)

    def hinge(x: Array) -> tuple[float, Array]:
        height = normal @ (x / units - centre)
        return factor * max(height, 0.0), factor * (height > 0) * normal / units

    def square(x: Array) -> float:
        with np.errstate(all="ignore"):
            return float(np.sum((x / units - centre) ** 2))

    sphere = NonlinearConstraint(square, 1, 1, lambda x: 2 * (x / units - centre) / units)
    truth = Truth(
        error=lambda x: hinge(x)[0],
        scale=factor,
        rounding=factor * rounding,
        violation=lambda x: abs(square(x) - 1) - rounding,
    )
    x0 = units * (centre + pick(rng, [0.3, 1.0, 5.0]) * rng.normal(size=n))
    return Problem("flat on a sphere", hinge, x0, 0.0, constraints=[sphere], truth=truth)


@dataclass(frozen=True)
class _Knee:
    """A warp that is straight until ``u[0] = -before``, and then bends the last of u."""

    before: float
    height: float
    power: int  # 1 for a kink, 2 for a smooth onset

    def __call__(self, u: Array) -> tuple[Array, Array]:
        past = max(1 + u[0] / self.before, 0.0)
        v, jacobian = u.copy(), np.eye(len(u))
        v[-1] += self.height * self.before * (past**self.power - 1) / self.power
        jacobian[-1, 0] = self.height * (past > 0) * past ** (self.power - 1)
        return v, jacobian


def _late_bend(rng: np.random.Generator, units: Array, factor: float) -> Problem:
    """An equality that is affine all around the start, and bends before the minimiser."""
    n, far = len(units), 10.0 ** rng.uniform(1.8, 3)
    plan = WarpedPlan(rng, units, straight=1, shift=far * units * (np.arange(n) == 0))
    height = rng.choice([-1, 1]) * rng.uniform(0.3, 2)
    plan.warp = _Knee(far * rng.uniform(0.05, 0.4), height, pick(rng, [1, 2]))
    plan.add_equality()
    x0 = units * rng.normal(size=n) * (rng.random() < 0.5)
    return plan.case(f"late bend, {far:.0f} away", x0=x0, factor=factor)
