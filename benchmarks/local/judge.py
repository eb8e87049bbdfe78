"""Whether a claimed minimum is one, by what short steps of another method then gain.

It always sees the problem in its own units and precision, with exact slopes if it has any.
"""

import warnings
from collections.abc import Callable, Iterator

import numpy as np
from scipy.optimize import Bounds, least_squares, minimize

from ..harness.penalised import can_drop_constraints, unconstrained
from ..problems.problem import Array, Problem, overshoot
from .bfgs import bfgs

ACCURACY = 1e-5
_FALSE_GAIN = 1e-4
_DEFAULT_TOL = 1e-6
OPTIMUM, OTHER_MINIMUM, LOOSE, FALSE = VERDICTS = ("optimum", "other", "loose", "false")
UNCLAIMED, UNJUDGED, RAISED = "no claim", "unjudged", "raised"
Judge = Callable[[Problem, Array], str]

# Relative to the variables' sizes. A nudge leaves a kink or a saddle.
_NUDGES = (1e-8, 1e-6, 1e-4)
_SHORT_STEP = 1e-3
_CALLS = 1500


def judge_claim(problem: Problem, x: Array) -> str:
    """A claim is loose if short steps gain between 1e-5 and 1e-4 of ``1 + |f|``."""
    if not (np.isfinite(x).all() and problem.feasible(x)):
        return FALSE
    if problem.error(problem.oracle(x)[0]) <= ACCURACY:
        return OPTIMUM
    gain = local_gain(problem, x)
    return OTHER_MINIMUM if gain <= ACCURACY else LOOSE if gain <= _FALSE_GAIN else FALSE


def judge_by_value(problem: Problem, x: Array) -> str:
    """Without slopes, nothing tells another minimum from a false claim."""
    if not (np.isfinite(x).all() and problem.feasible(x)):
        return FALSE
    return OPTIMUM if problem.excess(problem.exact_value(x)) <= ACCURACY else UNJUDGED


def judge_least_squares(problem: Problem, x: Array) -> str:
    """False if Levenberg-Marquardt gains over 1e-5 of the sum, plus the tolerance."""
    fit, value = problem.fit, problem.value(x)
    assert fit is not None
    if not np.isfinite(value):
        return FALSE
    tight = dict.fromkeys(["ftol", "xtol", "gtol"], 1e-14)
    with np.errstate(all="ignore"):
        found = least_squares(
            fit.residuals, x, fit.jacobian, method="lm", x_scale="jac", **tight
        )
    if value - fit.weight * found.cost > ACCURACY * value + _DEFAULT_TOL * (1 + value):
        return FALSE
    return OPTIMUM if problem.error(value) <= ACCURACY else OTHER_MINIMUM


def local_gain(problem: Problem, x: Array) -> float:
    """Relative to ``1 + |f|``. The search ends once it is enough to refute a claim."""
    value, gain = problem.oracle(x)[0], 0.0
    if not np.isfinite(value):
        return np.inf
    sizes = np.maximum(np.abs(x), problem.sizes)
    descend = _descend_by_bfgs if can_drop_constraints(problem) else _descend_by_slsqp
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        for lower in descend(problem, x, sizes):
            gain = max(gain, (value - lower) / (1 + abs(value)))
            if gain > _FALSE_GAIN:
                break
    return gain


def _nudges(n: int) -> Array:
    return np.array(_NUDGES)[:, None] * np.random.default_rng(0).uniform(-1, 1, (3, n))


def _descend_by_bfgs(problem: Problem, x: Array, sizes: Array) -> Iterator[float]:
    merit = unconstrained(problem).oracle

    def scaled(u: Array) -> tuple[float, Array]:
        value, slope = merit(x + sizes * u)
        return value, sizes * slope

    u = np.zeros(len(x))
    for nudge in _nudges(len(x)):
        u = bfgs(scaled, u + nudge, _CALLS, _SHORT_STEP)
        yield scaled(u)[0]


def _descend_by_slsqp(problem: Problem, x: Array, sizes: Array) -> Iterator[float]:
    """For smooth problems, in a box around each point that it reaches."""
    reach = 20 * _SHORT_STEP * sizes
    for nudge in _nudges(len(x)).repeat(3, axis=0):
        found = minimize(
            problem.oracle,
            problem.clipped(x + sizes * nudge),
            jac=True,
            method="SLSQP",
            bounds=Bounds(problem.clipped(x - reach), problem.clipped(x + reach)),
            constraints=problem.constraints,
            options={"ftol": 1e-14},
        )
        if all(abs(overshoot(rows, found.x)).max() <= 1e-8 for rows in problem.constraints):
            x = found.x
            yield found.fun
