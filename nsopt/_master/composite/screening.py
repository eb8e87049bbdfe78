"""Many rows in few variables, after Portnoy and Koenker.

A row that ends far from its kink has a known multiplier, and so adds only to the tilt. A
sample guesses which rows those are. The answer is exact, as it is checked against all.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

from ..._types import TINY, Array
from .newton import leverages, orthogonal_basis
from .terms import Solution, Subproblem, Terms

# With fewer rows, an iteration's time goes on overhead, which screening would multiply.
_LEAST_KEPT = 1000
_ROUGH = 1e-4  # the accuracy of a guess, which the sample limits anyway
_SAVING = 3  # about so many smaller problems stand in for the whole one


def screened(problem: Subproblem, solve: Callable[[Subproblem], Solution]) -> Solution:
    """The answer of `solve`. Only the first terms are screened."""
    terms = problem.terms[0]
    m, n = terms.matrix.shape
    # A sample of this size errs by so little that about as many rows are in doubt.
    count = max(int(math.sqrt(n) * m ** (2 / 3)), _LEAST_KEPT)
    smooth = terms.shape.softness and np.isinf(terms.shape.upper).all()
    if _SAVING * count > m or smooth or sparse.issparse(terms.matrix):
        return solve(problem)
    sample = terms.of(np.sort(np.random.default_rng(0).choice(m, count, replace=False)))
    basis, rows = orthogonal_basis(sample.matrix), terms.offsets
    if not _as_good_as_sample(terms, basis, count):
        rows = terms.at(_guess(problem, sample, solve))
    spreads = leverages(terms.matrix, basis) + TINY
    slopes, kept = terms.shape.slope(rows), np.zeros(m, dtype=bool)
    clearances = _clearances(terms, rows, slopes) / spreads
    while _SAVING * (count + kept.sum()) <= 2 * m:
        kept |= clearances <= np.partition(clearances, count)[count]
        found, crossed = _among(problem, kept, slopes, solve)
        if not crossed.any():
            return found
        if crossed.sum() <= count:
            kept |= crossed
        else:  # the step ran away, and says nothing of where the kinks are
            count *= 2
    return solve(problem)


def _as_good_as_sample(terms: Terms, basis: Array, count: int) -> bool:
    """Whether staying leaves no more slope than a sample's answer would by chance."""
    slopes, (m, n) = terms.shape.slope(terms.offsets), terms.matrix.shape
    by_chance = m / count * math.sqrt(n * slopes.dot(slopes) / m)
    slope = np.linalg.norm(slopes @ terms.matrix @ basis)
    return bool(slope <= by_chance) and not terms.shape.total


def _guess(
    problem: Subproblem, sample: Terms, solve: Callable[[Subproblem], Solution]
) -> Array:
    """The sample's answer, unless staying is better."""
    if not sample.shape.total:
        weight = len(problem.terms[0].offsets) / len(sample.offsets)
        lower, upper, softness, _ = sample.shape
        shape = sample.shape._replace(
            lower=weight * lower, upper=weight * upper, softness=softness / weight
        )
        sample = sample._replace(shape=shape)
    move = solve(problem._replace(terms=[sample, *problem.terms[1:]], accuracy=_ROUGH)).move
    return min(move, np.zeros(len(move)), key=problem.value)


def _clearances(terms: Terms, rows: Array, slopes: Array) -> Array:
    """How far each row is from where its multiplier would change."""
    if terms.shape.total:
        return rows.max() - rows
    return np.abs(rows - terms.shape.softness * slopes)


def _among(
    problem: Subproblem, kept: Array, slopes: Array, solve: Callable[[Subproblem], Solution]
) -> tuple[Solution, Array]:
    """The answer if all but the `kept` rows keep their `slopes`, and which do not."""
    terms, chosen = problem.terms[0], np.flatnonzero(kept)
    multipliers, held = np.where(kept, 0.0, slopes), np.zeros(len(kept), dtype=bool)
    found = solve(
        problem._replace(
            terms=[terms.of(chosen), *problem.terms[1:]],
            tilt=problem.tilt + multipliers @ terms.matrix,
        )
    )
    rows = terms.at(found.move)
    if terms.shape.total:
        crossed = rows > rows[chosen].max()
    else:
        crossed = ~kept & (terms.shape.slope(rows) != slopes)
    multipliers[chosen], held[chosen] = found.multipliers[0], found.held[0]
    whole = found._replace(
        multipliers=[multipliers, *found.multipliers[1:]], held=[held, *found.held[1:]]
    )
    return whole, crossed
