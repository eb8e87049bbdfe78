"""A test of the user's subgradients."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from ._arrays import real_array, starting_point
from ._inexact import looks_single
from ._inputs.bounds import read_bounds
from ._inputs.objective import Objective, gives_values_only, read_objective
from ._oracle.answers import Outside, call_pieces, call_stacked, stacked_answers
from ._oracle.residuals import call_for_residuals, read_jacobian
from ._types import EPS, SINGLE_EPS, Array

_BASE_DISTANCES = (0.0, 0.1, 1.0, 1.0, 10.0)
_PAIR_DISTANCES = (1e-6, 1e-4, 1e-2, 1.0, 10.0)
_DIRECTIONS = 4
_LOCAL_BASE_DISTANCES, _LOCAL_DISTANCES = (0.0, 0.01, 0.1, 0.1, 0.3), (1e-4, 1e-2)
_CLOSER = 0.01
_LOCAL_SHARE = 1e-3  # of a rate's terms, which the bends within a step may explain


class _Sample(NamedTuple):
    """The pieces at `x`, with their subgradients as dense or sparse rows."""

    x: Array
    values: Array
    slopes: Any


class _Pair(NamedTuple):
    """By piece, how far the cut from `x` lies above the value at `y`, and their terms."""

    x: Array
    y: Array
    finite: Array
    excess: Array
    size: Array


def check_subgradient(
    fun_and_subgrad: Any,
    x0: Any,
    args: Any = (),
    bounds: Any = None,
    *,
    jac: bool | Callable[..., Any] = True,
    combine: str | None = None,
    loss: Any = None,
    convex: bool = True,
) -> OptimizeResult:
    """Test the subgradient inequality ``f(y) >= f(x) + g(x) @ (y - x)``.

    The counterpart of `scipy.optimize.check_grad` that is valid at kinks. It tries
    seeded pairs of points, near and far, at and around `x0`, in about 200 calls. A
    violation proves that `g` is wrong or `f` is not convex; none is only evidence.

    Parameters
    ----------
    fun_and_subgrad : callable or sequence of callables
        ``fun_and_subgrad(x, *args) -> (f, g)``, or pieces as for `minimize_nonsmooth`.
    x0 : array_like, shape (n,)
        The point to search around.
    args : tuple, optional
        Extra arguments of the function.
    bounds : scipy.optimize.Bounds or sequence of pairs, optional
        The function is not called outside them.
    jac : True or callable, optional
        With a callable, the function returns ``f`` alone and ``jac(x, *args)``
        returns ``g``.
    combine : {'sum', 'max'}, optional
        Says that the function comes in pieces, listed or stacked. Each piece is checked
        by itself, since each gives its own cuts, and the message names the worst.
    loss : str, Quantile or Huber, optional
        Says that the function returns residuals and their Jacobian. Each row of that is
        checked by itself, by the local test, and the message names the worst.
    convex : bool, optional
        If False, the test is local, and holds for any locally Lipschitz function: over a
        short step, f must change at a rate between those that its two ends give.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With the fields ``success`` (no violation beyond rounding), ``message``,
        ``x`` and ``y`` (the worst pair), ``violation`` (by how much the cut from
        ``x`` lies above ``f(y)``, or 0 within rounding) and ``nfev``. Points where
        `f` is NaN, infinite or a `FeasibilityCut` count as outside its domain.

    Examples
    --------
    >>> import numpy as np
    >>> import nsopt
    >>> nsopt.check_subgradient(lambda x: (abs(x).sum(), np.sign(x)), [0, 1]).success
    True
    >>> nsopt.check_subgradient(lambda x: (abs(x).sum(), 2 * np.sign(x)), [0, 1]).success
    False
    """
    if gives_values_only(jac):
        raise ValueError("There is no subgradient to check: jac must be True or callable.")
    start = starting_point(x0)
    box = read_bounds(bounds, len(start))
    objective = read_objective(fun_and_subgrad, args, jac, combine, loss)
    convex = convex and loss is None
    noun = "residual" if loss is not None else "piece" if combine else ""
    values: list[Array] = []

    def sample(x: Array) -> _Sample:
        inside = x if box is None else np.clip(x, *box)
        found = _sample(objective, inside)
        values.append(found.values)
        if len(found.values) and len({len(row) for row in values} - {0}) > 1:
            raise ValueError(f"The number of {noun}s must not change from point to point.")
        return found

    pairs: list[_Pair] = []
    last = None
    rng = np.random.default_rng(0)
    reach = np.maximum(np.abs(start), 1.0) if convex else np.abs(start) + (start == 0)
    for distance in _BASE_DISTANCES if convex else _LOCAL_BASE_DISTANCES:
        base = sample(start + distance * reach * rng.normal(size=len(start)))
        for offset in _offsets(reach, _PAIR_DISTANCES if convex else _LOCAL_DISTANCES, rng):
            other = sample(base.x + offset)
            closer = other if convex else sample(base.x + _CLOSER * offset)
            if len(base.values) and len(other.values) and len(closer.values):
                with np.errstate(all="ignore"):
                    both = [_pair(base, other), _pair(other, base)]
                    both = both if convex else [_local_pair(base, other, closer)]
                if both[0].finite.any():
                    pairs += both
                    last = other
    if last is None:
        raise ValueError(
            "The function is NaN or infinite at nearly all points tried. Pass an x0 "
            "inside its domain, and bounds."
        )
    with np.errstate(all="ignore"):
        result = _verdict(pairs, *_rounding(values, last), noun, convex)
    result.nfev = len(values)
    return result


def _sample(objective: Objective, x: Array) -> _Sample:
    """It has no pieces if a stacked function is outside its domain."""
    if objective.loss is not None:
        return _of_residuals(objective, x)
    functions, args, combine, listed = objective[:4]
    if listed or combine is None:
        return _Sample(x, *stacked_answers(call_pieces(functions, args, x), len(x))[0][:2])
    answer = call_stacked(functions[0], x, args, combine)
    if isinstance(answer, Outside):
        return _Sample(x, np.empty(0), None)
    return _Sample(x, answer.values, answer.slopes)


def _of_residuals(objective: Objective, x: Array) -> _Sample:
    """Each residual is a piece."""
    paired, args = objective.jacobian is None, objective.args
    (values, _, outside), answer = call_for_residuals(
        objective.functions[0], x, args, paired
    )
    if outside:
        return _Sample(x, values, None)
    if objective.jacobian is not None:
        answer = objective.jacobian(x.copy(), *args)
    return _Sample(x, values, read_jacobian(answer, len(values), len(x)))


def _offsets(
    reach: Array, distances: tuple[float, ...], rng: np.random.Generator
) -> Iterator[Array]:
    for distance in distances:
        for _ in range(_DIRECTIONS):
            offset = distance * reach * rng.normal(size=len(reach))
            yield offset
            yield -offset


def _pair(first: _Sample, second: _Sample) -> _Pair:
    (x, fx, slopes), (y, fy, _) = first, second
    finite = np.isfinite(fx) & np.isfinite(fy)
    excess = np.nan_to_num(fx + slopes @ (y - x) - fy, nan=-np.inf)
    size = abs(fx) + abs(fy) + abs(slopes) @ (np.abs(x) + np.abs(y))
    has_nan = np.isnan(abs(slopes) @ np.ones(len(x)))
    excess[has_nan], size[has_nan] = np.inf, 0.0
    return _Pair(x, y, finite, np.where(finite, excess, -np.inf), size)


def _local_pair(base: _Sample, other: _Sample, closer: _Sample) -> _Pair:
    """A wrong slope is as wrong over a `closer` step, while bends and kinks are not."""

    def missed(end: _Sample) -> tuple[Array, _Pair]:
        forward, backward = _pair(base, end), _pair(end, base)
        # Of opposite signs, they put the change of f outside both ends' rates.
        one, two = forward.excess, backward.excess
        return np.where(one * two < 0, np.minimum(abs(one), abs(two)), 0.0), forward

    (excess, pair), (closer_excess, _) = missed(other), missed(closer)
    terms = abs(base.slopes) @ np.abs(other.x - base.x)
    wrong = (excess > _LOCAL_SHARE * terms) & (closer_excess > 0.5 * _CLOSER * excess)
    has_nan = pair.excess == np.inf
    return pair._replace(
        excess=np.where(has_nan, np.inf, np.where(wrong & pair.finite, excess, 0.0))
    )


def _rounding(values: list[Array], last: _Sample) -> tuple[Array, Array]:
    """By piece, the relative error to allow, and the typical size of the value."""
    shares, typical = [], []
    for k, column in enumerate(np.transpose([row for row in values if len(row)])):
        finite = column[np.isfinite(column)]
        slope = real_array(last.slopes[[k], :], "The subgradients")
        single = looks_single(finite) or looks_single(slope)
        shares.append(16 * SINGLE_EPS if single else 1e4 * EPS)
        typical.append(np.median(np.abs(finite)) if len(finite) else 0.0)
    return np.array(shares), np.array(typical)


def _verdict(
    pairs: list[_Pair], shares: Array, typical: Array, noun: str, convex: bool
) -> OptimizeResult:
    def violations(pair: _Pair) -> Array:
        return np.where(pair.excess > shares * (typical + pair.size), pair.excess, 0.0)

    worst = max(pairs, key=lambda pair: (violations(pair).max(), pair.excess.max()))
    amount = float(violations(worst).max())
    if amount == np.inf:
        message = "The subgradient at x contains NaN."
    elif amount and not convex:
        message = (
            f"From x to y, f changes by {amount:.3g} more or less than its subgradients "
            "at either end allow, so they are wrong."
        )
    elif amount:
        message = (
            f"The cut from x lies {amount:.3g} above f(y): the subgradient at x is wrong, "
            "or the function is not convex. To tell which, pass convex=False."
        )
    elif not convex:
        message = f"The subgradients matched the values on all {len(pairs)} short steps."
    else:
        message = f"The subgradient inequality held on all {len(pairs)} pairs."
    if amount and noun:
        message += f" This is {noun} {violations(worst).argmax()}, counting from 0."
    return OptimizeResult(
        success=not amount, message=message, violation=amount, x=worst.x, y=worst.y
    )
