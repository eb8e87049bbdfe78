"""A fit's subproblem, against HiGHS and against its own dual bound."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from benchmarks.residuals.linear import banded
from nsopt._master.composite.interior import interior_point
from nsopt._master.composite.screening import screened
from nsopt._master.composite.terms import (
    EQUALITY,
    INEQUALITY,
    MAXIMUM,
    SQUARES,
    Shape,
    Subproblem,
    Terms,
)

SHAPES = {
    "l1": Shape(-1.0, 1.0),
    "quantile": Shape(-0.05, 0.95),
    "hinge": Shape(0.0, 1.0),
    "huber": Shape(-0.3, 0.3, softness=1.0),
    "squares": SQUARES,
    "maximum": MAXIMUM,
}
each_shape = pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)


@pytest.fixture(autouse=True)
def _as_in_a_run():
    with np.errstate(all="ignore"):
        yield


def posed(terms, units, damping=1e-3):
    return Subproblem(terms, np.zeros(len(units)), damping / units**2, units, 1e-14)


def assert_solved(problem, solution):
    """The move is feasible, and the multipliers prove it optimal by weak duality."""
    slope, bound = problem.tilt.copy(), 0.0
    for terms, weights in zip(problem.terms, solution.multipliers, strict=True):
        lower, upper, softness, total = terms.shape
        assert (lower - 1e-9 <= weights).all() and (weights <= upper + 1e-9).all()
        assert not total or weights.sum() == pytest.approx(total)
        if terms.shape.hard:
            assert np.abs(np.clip(terms.at(solution.move), lower, None)).max() < 1e-9
        slope += weights @ terms.matrix
        bound += weights @ terms.offsets - softness * weights @ weights / 2
    bound -= slope @ (slope / problem.damping) / 2
    assert problem.value(solution.move) == pytest.approx(bound, rel=1e-7, abs=1e-7)


@each_shape
@pytest.mark.parametrize("n", [6, 200], ids=["dense", "sparse"])
def test_with_every_other_term_in_uneven_units(shape, n):
    rng = np.random.default_rng(n)
    units = 10 ** rng.uniform(-5, 5, n)
    matrix = banded(5 * n, n, rng) @ sparse.diags(1 / units)
    equalities = rng.normal(size=(2, n))[[0, 1, 0]] / units  # one is given twice
    elastic = np.vstack([rng.normal(size=(4, n)) / units, np.zeros(n)])
    terms = [
        Terms(shape, matrix.toarray() if n < 10 else matrix, rng.standard_t(2, 5 * n)),
        Terms(INEQUALITY, np.diag(1 / units), -rng.random(n) * (rng.random(n) < 0.7)),
        Terms(EQUALITY, equalities, np.zeros(3)),
        Terms(MAXIMUM._replace(total=30.0), elastic, np.append(rng.normal(size=4), 0)),
    ]
    if n > 10:  # short ones take another route than long ones
        terms.append(Terms(EQUALITY, matrix[[3, 40, 3, 700], :], np.zeros(4)))
    problem = posed(terms, units)
    assert_solved(problem, interior_point(problem))


@pytest.mark.parametrize("apart", [1.0, 1e-9], ids=["plain", "collinear"])
def test_a_quantile_fit_agrees_with_highs(apart):
    rng = np.random.default_rng(1)
    design, y = rng.normal(size=(200, 4)), rng.standard_t(3, 200)
    optimum = -linprog(-y, A_eq=design.T, b_eq=np.zeros(4), bounds=(-0.05, 0.95)).fun
    design[:, 3] = design[:, 0] + design[:, 1] + apart * design[:, 3]  # the same span
    terms = Terms(SHAPES["quantile"], design, y)
    solution = interior_point(posed([terms], np.ones(4), damping=1e-30))
    assert terms.shape.value(terms.at(solution.move)) == pytest.approx(optimum, rel=1e-6)
    assert solution.held[0].sum() == 4


@each_shape
def test_screening_is_exact_and_leaves_most_rows_out(shape):
    rng, sizes = np.random.default_rng(2), []
    design = np.column_stack([np.ones(20_000), rng.lognormal(size=(20_000, 2))])
    design *= rng.choice([-1, 1], (20_000, 1))
    y = design @ [1, 2, 3] + rng.standard_t(3, 20_000)
    shape = shape._replace(upper=0.05) if shape.softness and shape is not SQUARES else shape
    problem = posed([Terms(shape, design, y)], np.ones(3))

    def solve(part):
        sizes.append(len(part.terms[0].offsets))
        return interior_point(part)

    assert_solved(problem, screened(problem, solve))
    assert shape is SQUARES or max(sizes) < 10_000


def test_a_long_row_does_not_fill_a_sparse_problem():
    rng, n = np.random.default_rng(3), 3000
    terms = [
        Terms(SHAPES["l1"], banded(3 * n, n, rng), rng.normal(size=3 * n)),
        Terms(INEQUALITY, np.ones((1, n)), np.array([5.0])),
    ]
    problem = posed(terms, np.ones(n))
    tracemalloc.start()
    solution = interior_point(problem)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_solved(problem, solution)
    assert peak < 8 * n * n / 10
