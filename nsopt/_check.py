"""A test of the user's subgradients."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ._arrays import starting_point
from ._inexact import looks_single
from ._inputs.bounds import read_bounds
from ._oracle.answers import Outside, call_piece
from ._types import EPS, SINGLE_EPS, Array

_BASE_DISTANCES = (0.0, 0.1, 1.0, 1.0, 10.0)
_PAIR_DISTANCES = (1e-6, 1e-4, 1e-2, 1.0, 10.0)
_DIRECTIONS = 4


def check_subgradient(
    fun_and_subgrad: Callable[..., Any], x0: Any, args: Any = (), bounds: Any = None
) -> OptimizeResult:
    """Test the subgradient inequality ``f(y) >= f(x) + g(x) @ (y - x)``.

    The counterpart of `scipy.optimize.check_grad` that is valid at kinks. It tries
    seeded pairs of points, near and far, at and around `x0`, in about 200 calls. A
    violation proves that `g` is wrong or `f` is not convex; none is only evidence.

    Parameters
    ----------
    fun_and_subgrad : callable
        ``fun_and_subgrad(x, *args) -> (f, g)``. Check pieces one at a time.
    x0 : array_like, shape (n,)
        The point to search around.
    args : tuple, optional
        Extra arguments of the function.
    bounds : scipy.optimize.Bounds or sequence of pairs, optional
        The function is not called outside them.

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
    start = starting_point(x0)
    box = read_bounds(bounds, len(start))
    extra = args if isinstance(args, tuple) else (args,)
    samples: list[tuple[Array, float, Array]] = []

    def sample(x: Array) -> int:
        inside = x if box is None else np.clip(x, *box)
        answer = call_piece(fun_and_subgrad, inside, extra)
        if isinstance(answer, Outside):
            samples.append((inside, np.inf, inside))
        else:
            samples.append((inside, *answer[:2]))
        return len(samples) - 1

    pairs = []
    rng = np.random.default_rng(0)
    reach = np.maximum(np.abs(start), 1.0)
    for distance in _BASE_DISTANCES:
        base = sample(start + distance * reach * rng.normal(size=len(start)))
        for offset in _offsets(reach, rng):
            other = sample(samples[base][0] + offset)
            pairs += [(base, other), (other, base)]
    with np.errstate(all="ignore"):
        return _verdict(samples, pairs)


def _offsets(reach: Array, rng: np.random.Generator) -> Iterator[Array]:
    for distance in _PAIR_DISTANCES:
        for _ in range(_DIRECTIONS):
            offset = distance * reach * rng.normal(size=len(reach))
            yield offset
            yield -offset


def _verdict(
    samples: list[tuple[Array, float, Array]], pairs: list[tuple[int, int]]
) -> OptimizeResult:
    values = np.array([value for _, value, _ in samples])
    finite = np.isfinite(values)
    pairs = [(i, j) for i, j in pairs if finite[i] and finite[j]]
    if not pairs:
        raise ValueError(
            "The function is NaN or infinite at nearly all points tried. Pass an x0 "
            "inside its domain, and bounds."
        )
    single = looks_single(values[finite]) or looks_single(samples[pairs[-1][0]][2])
    rounding = 16 * SINGLE_EPS if single else 1e4 * EPS
    typical = np.median(np.abs(values[finite]))

    def violation(pair: tuple[int, int]) -> tuple[float, float]:
        (x, fx, g), (y, fy, _) = samples[pair[0]], samples[pair[1]]
        excess = float(fx + g @ (y - x) - fy)
        size = typical + abs(fx) + abs(fy) + np.abs(g) @ (np.abs(x) + np.abs(y))
        if np.isnan(g).any():
            return np.inf, np.inf
        return (excess if excess > rounding * size else 0.0), np.nan_to_num(
            excess, nan=-np.inf
        )

    worst = max(pairs, key=violation)
    amount = violation(worst)[0]
    if amount == np.inf:
        message = "The subgradient at x contains NaN."
    elif amount:
        message = (
            f"The cut from x lies {amount:.3g} above f(y): the subgradient at x is wrong, "
            "or the function is not convex."
        )
    else:
        message = f"The subgradient inequality held on all {len(pairs)} pairs."
    return OptimizeResult(
        success=not amount,
        message=message,
        violation=amount,
        x=samples[worst[0]][0],
        y=samples[worst[1]][0],
        nfev=len(samples),
    )
