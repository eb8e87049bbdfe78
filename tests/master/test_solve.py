"""The master problems against an independent solver."""

import tracemalloc
from dataclasses import dataclass, replace

import numpy as np
import pytest
import quadprog
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, LinearConstraint

from benchmarks.problems.classic import chained_lq
from benchmarks.problems.field import build
from nsopt import minimize_nonsmooth
from nsopt._master.basis import Basis
from nsopt._master.data import Accuracy, Box, Rows
from nsopt._master.dual.ascent import ascend
from nsopt._master.dual.shortcut import shortcut
from nsopt._master.dual.simplex import walk_on_simplex
from nsopt._master.level import Level, level_step
from nsopt._master.problem import Effort, Known, Master, Workspace
from nsopt._master.solve import MAX_PASSES, solve_in_basis, solve_master
from nsopt._master.solvers import quadprog as qp
from nsopt._master.terms.separable import Separable

from ..oracles import PAPER, assert_right_or_unfinished
from ..reference import reference_step


@dataclass
class Case:
    """One master problem, in the forms that nsopt and the reference take."""

    slopes: np.ndarray
    offsets: np.ndarray
    walls: np.ndarray
    margins: np.ndarray
    centre: np.ndarray
    metric: np.ndarray
    t: float
    box: Bounds | None = None
    l1: tuple = (None, None)
    ridge: np.ndarray | None = None

    def master(self):
        pieces, m, n = self.slopes.shape
        stacked = np.vstack([self.slopes.reshape(-1, n), self.walls])
        owner = np.repeat(np.arange(pieces + 1), [m] * pieces + [len(self.walls)])
        offsets = np.append(self.offsets, self.margins)
        norms = np.linalg.norm(stacked, axis=1)
        rows = Rows(stacked, offsets, norms, owner, pieces, len(self.walls) > 0)
        box = None if self.box is None else Box(self.box.lb, self.box.ub)
        term = Separable(n, box, *self.l1, self.ridge)
        known = Known(term if box or term.costly else None)
        return Master(rows, known, self.metric, self.centre, self.t, Accuracy(1e-10))

    def start(self):
        pieces, m, _ = self.slopes.shape
        return np.append(np.tile(np.eye(1, m)[0], pieces), np.zeros(len(self.walls)))

    def solve(self, **changes):
        master = self.master()._replace(**changes)
        return solve_master(master, self.start(), Workspace(Effort()))

    def pieces(self):
        """With each L1 term as one more piece."""
        slopes, offsets, (weights, kinks) = self.slopes, self.offsets, self.l1
        if weights is None:
            return slopes, offsets
        _, m, n = slopes.shape
        rising = (weights[:, :, None] * np.eye(n)).reshape(-1, 1, n)
        signs = np.array([1.0, -1.0])[np.arange(2 * m) % 2]
        return (
            np.vstack([np.tile(slopes, (1, 2, 1)), rising * signs[:, None]]),
            np.vstack([np.tile(offsets, 2), -(weights * kinks).reshape(-1, 1) * signs]),
        )

    def reference(self, **changes):
        ridge = 0.0 if self.ridge is None else self.ridge
        problem = *self.pieces(), self.centre, self.t, self.box, (self.walls, self.margins)
        return reference_step(*problem, **{"metric": self.metric, "ridge": ridge} | changes)

    def check(self, step, expected):
        slopes, offsets = self.pieces()
        value = (slopes @ step.x + offsets).max(axis=1).sum()
        value += 0.0 if self.ridge is None else self.ridge @ step.x**2 / 2
        assert step.feasible
        assert_allclose(step.x, expected, atol=1e-5)
        assert step.model == pytest.approx(value)
        assert step.floor <= value + 1e-9
        assert step.weights.min() >= 0
        sums = np.bincount(self.master().rows.owner, step.weights)
        assert_allclose(sums[: len(self.slopes)], 1)


def _case(seed, terms="", shape=None):
    rng = np.random.default_rng(seed)
    n, pieces, m = shape or (rng.integers(1, 9), rng.integers(1, 4), rng.integers(1, 12))
    slopes, offsets = rng.normal(size=(pieces, m, n)), rng.normal(size=(pieces, m))
    if seed % 3 == 0:
        slopes, offsets = np.tile(slopes, (1, 2, 1)), np.tile(offsets, 2)
    walls = rng.normal(size=(rng.integers(0, 4), n))
    walls /= np.linalg.norm(walls, axis=1, keepdims=True)
    margins = -rng.uniform(0.1, 1, len(walls))
    box = Bounds(-rng.uniform(0, 1, n), rng.uniform(0, 1, n)) if seed % 2 else None
    centre, metric, t = rng.normal(size=n), rng.uniform(0.3, 3, n), 10 ** rng.uniform(-1, 1)
    case = Case(slopes, offsets, walls, margins, centre, metric, t, box)
    if "l1" in terms:
        size = rng.integers(1, 3), n
        case.l1 = rng.uniform(0, 2, size) * (rng.random(size) < 0.8), rng.normal(size=size)
    if "ridge" in terms:
        case.ridge = rng.uniform(0, 3, n) * (rng.random(n) < 0.8)
    return case


def _without_walls(case):
    return replace(case, walls=case.walls[:0], margins=case.margins[:0])


def _compare_with_reference(seed, to_level):
    case = _case(seed)
    expected, value = case.reference()
    if not to_level:
        return case.check(case.solve(), expected)
    level = Level(value + 0.3, 1e-12, 1e12)
    start = case.t * 10 ** np.random.default_rng(seed).uniform(-2, 2)
    step = level_step(lambda t: case.solve(t=t), level, start, allowed=1e-9)
    case.check(step, case.reference(level=level.value)[0])


@pytest.mark.parametrize("to_level", [False, True])
@pytest.mark.parametrize("seed", range(40))
def test_the_step_is_that_of_slsqp(seed, to_level):
    _compare_with_reference(seed, to_level)


@pytest.mark.parametrize("terms", ["l1", "ridge", "l1 and ridge"])
@pytest.mark.parametrize("seed", range(12))
def test_a_step_with_separable_terms(seed, terms):
    case = _case(seed, terms)
    case.check(case.solve(), case.reference()[0])


@pytest.mark.parametrize("terms", ["", "l1", "ridge", "l1 and ridge"])
@pytest.mark.parametrize("seed", range(12))
def test_a_step_in_a_basis(seed, terms):
    case, rng = _case(seed, terms), np.random.default_rng(seed)
    n = len(case.centre)
    columns = np.linalg.qr(rng.normal(size=(n, n)))[0] * rng.uniform(0.3, 3, n)
    basis, metric = Basis(columns, np.linalg.inv(columns).T), columns @ columns.T
    step = solve_in_basis(case.master(), basis, case.start(), Workspace(Effort()))
    case.check(step, case.reference(metric=metric)[0])
    assert_allclose(case.centre - case.t * metric @ step.slope, step.x, atol=1e-5)


@pytest.mark.parametrize("to_level", [False, True])
def test_the_shortcut_is_right_or_gives_up(to_level):
    answered = 0
    for seed in range(20):
        case = _without_walls(_case(seed, shape=(4, 1, 5)))
        expected, value = case.reference()
        level = Level(value + 0.1, 1e-12, 1e12) if to_level else None
        if to_level:
            expected = case.reference(level=level.value)[0]
        master = case.master()._replace(accuracy=Accuracy(1e-8, baseline=value + 1))
        if (
            step := shortcut(master, case.start(), Workspace(Effort()), level)[0]
        ) is not None:
            case.check(step, expected)
            answered += 1
    assert answered >= 5


def _many_rows_in_a_box(seed, n=80, m=90):
    """A long step from a corner, so that Newton steps free and hold many variables."""
    rng = np.random.default_rng(seed)
    slopes, offsets = rng.normal(size=(m, n)), -rng.random(m)
    rows = Rows(slopes, offsets, np.linalg.norm(slopes, axis=1), np.zeros(m, int), 1, False)
    term = Separable(n, Box(np.zeros(n), np.full(n, np.inf)))
    master = Master(rows, Known(term), np.ones(n), np.zeros(n), 1.0, Accuracy(1e-6, 0.0))
    return master, (np.arange(m) < 30) / 30


def test_the_shortcut_draws_back_from_newton_steps_that_free_variables():
    """Without that, it gives up on nearly all of them."""
    answered = 0
    for seed in range(20):
        master, start = _many_rows_in_a_box(seed)
        if (step := shortcut(master, start, Workspace(Effort()))[0]) is not None:
            expected, solved = ascend(master, start, Workspace(Effort()), MAX_PASSES)
            assert solved
            assert_allclose(step.x, expected.x, atol=1e-3)
            answered += 1
    assert answered >= 15


def test_the_shortcut_does_not_work_on_a_whole_crowd_of_rows(monkeypatch):
    sizes = []

    def walk(hessian, gradient, weights):
        sizes.append(len(weights))
        return walk_on_simplex(hessian, gradient, weights)

    monkeypatch.setattr("nsopt._master.dual.shortcut.walk_on_simplex", walk)
    problem = build("fir_201").form()
    assert problem.solve(options={"maxfev": 7}).nfev == 7
    assert 0 < max(sizes) <= 4 * len(problem.x0)


def _crowded(seed):
    """Tangents of a parabola, hundreds of which are above the first one's step."""
    case = _case(seed, shape=(5, 1 + seed % 3, 400))
    return replace(case, offsets=-(case.slopes**2).sum(axis=2) / 2, box=None)


@pytest.mark.parametrize("seed", range(6))
def test_many_more_rows_than_variables(seed):
    case = _crowded(seed)
    case.check(case.solve(), case.reference()[0])


@pytest.mark.parametrize(("n", "pieces", "m"), [(3, 1, 40), (6, 3, 30), (10, 2, 300)])
@pytest.mark.parametrize("seed", range(6))
def test_the_support_stays_small_where_all_rows_meet_in_one_point(seed, n, pieces, m):
    case = replace(_without_walls(_case(seed, shape=(n, pieces, m))), box=None)
    case.slopes -= case.slopes.mean(axis=1, keepdims=True)
    vertex = case.centre + 0.02 * case.t * np.random.default_rng(seed).normal(size=n)
    case.offsets = -case.slopes @ vertex
    step, solved = ascend(case.master(), case.start(), Workspace(Effort()), MAX_PASSES)
    case.check(step, vertex)
    assert solved and np.count_nonzero(step.weights) <= n + pieces


def _break_quadprog(monkeypatch, failure):
    def failing(factor, gradient, normals, *rest):
        if failure == "inconsistent":
            raise ValueError("constraints are inconsistent, no solution")
        return -gradient, 0, 0, 0, np.zeros(normals.shape[1]), np.array([], dtype=int)

    monkeypatch.setattr(quadprog, "solve_qp", failing)


@pytest.mark.parametrize("failure", ["inconsistent", "wrong"])
def test_the_fallback_takes_over_when_quadprog_fails(monkeypatch, failure):
    _break_quadprog(monkeypatch, failure)
    for seed in range(12):
        _compare_with_reference(seed, to_level=seed > 5)
    _crowded(1).check(_crowded(1).solve(), _crowded(1).reference()[0])
    result = PAPER["Shor"].solve()
    assert result.success and PAPER["Shor"].error(result.fun) < 1e-5


# u0 >= 1, u1 >= 2 and u0 + u1 >= -5: the shortest is (1, 2).
CORNER = np.array([[1.0, 0, 1], [0, 1, 1]]), np.array([1.0, 2, -5]), 10.0


@pytest.mark.parametrize("failure", [None, "inconsistent", "wrong"])
def test_both_solvers_give_the_shortest_vector_and_its_multipliers(monkeypatch, failure):
    if failure:
        _break_quadprog(monkeypatch, failure)
    u, multipliers = qp.shortest_with_multipliers(*CORNER)
    assert_allclose(u, [1, 2])
    assert_allclose(multipliers, [1, 2, 0], atol=1e-12)


@pytest.mark.parametrize("lie", [[0, 0, 0], [1, 0, 0], [60, 30, 0], [np.nan] * 3])
def test_a_lying_fallback_is_refused(monkeypatch, lie):
    """Its answers miss a constraint, lie beyond the radius, or are no numbers."""
    _break_quadprog(monkeypatch, "inconsistent")
    monkeypatch.setattr(qp, "nnls", lambda *_, **__: (np.array(lie, dtype=float), 0.0))
    assert qp.shortest_vector(*CORNER) is None


def test_two_lying_solvers_give_no_false_result(monkeypatch):
    _break_quadprog(monkeypatch, "wrong")
    monkeypatch.setattr(qp, "nnls", lambda system, *_, **__: (np.ones(system.shape[1]), 0))
    problem = PAPER["Shor"]
    result = problem.solve(options={"maxfev": 60})
    assert_right_or_unfinished(result, problem.f_star, 1e-5 * problem.f_star)
    assert result.lower_bound <= problem.f_star <= result.fun


def test_nothing_of_size_n_by_n_is_built(method):
    n = 20_000
    problem, rows = chained_lq(n), LinearConstraint(np.ones(n), ub=0.5 * n)
    tracemalloc.start()
    try:
        result = minimize_nonsmooth(
            problem.oracle,
            problem.x0,
            method=method,
            bounds=Bounds(-1, 1),
            constraints=rows,
            options={"maxfev": 6, "max_cuts": 10},
        )
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.fun < 0 and result.maxcv < 1e-6 and peak < n * n / 10
