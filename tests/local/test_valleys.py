"""Fits whose valleys are long and nearly level, and so look like minima."""

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import NonlinearConstraint, least_squares, minimize_scalar

from benchmarks.problems.nonconvex import local_problem_named
from benchmarks.problems.nonconvex.disguises import Disguise
from benchmarks.problems.soak import rerun
from nsopt._local.escape import Escape
from nsopt._local.floors import floor_from

from ..oracles import Recorder
from .runs import both_ways, solve, squares


@both_ways
@pytest.mark.parametrize("x0", [[0, 0], [1, 1], [20, 1e-3], [24, 1e-3], [29, 1e-3]])
def test_a_line_through_unix_times(x0, jac):
    columns = np.c_[np.ones(100), 1.7e9 + 60.0 * np.arange(100)]
    seen = 20 + 0.1 * np.arange(100)

    def deviations(b):
        misses = columns @ b - seen
        return np.abs(misses).sum(), np.sign(misses) @ columns

    result = solve(deviations, x0, jac)
    assert result.fun < 1e-3 and result.x[1] == pytest.approx(0.1 / 60, rel=1e-4)


@pytest.mark.parametrize(("jac", "apart"), [(True, 1e-4), (True, 1e-7), ("2-point", 1e-4)])
def test_a_column_that_is_nearly_the_sum_of_two(jac, apart):
    rng = np.random.default_rng(0)
    plain = rng.normal(size=(12, 4))
    seen = plain @ [1, -1, 2, 1] + 0.1 * rng.normal(size=12)
    columns = np.c_[plain[:, :3], plain[:, 0] + plain[:, 1] + apart * plain[:, 3]]
    least = np.linalg.lstsq(plain, seen, rcond=None)[1][0]
    result = solve(squares(lambda b: columns @ b - seen, lambda _: columns), [0] * 4, jac)
    assert result.fun == pytest.approx(least, abs=1e-4)


@both_ways
@pytest.mark.parametrize("rate", [0.8, 1.0, 1.05])
def test_growth_from_a_rate_that_is_far_too_high(rate, jac):
    times = np.linspace(0, 40, 25)
    seen = 4 * np.exp(times / 20)

    def growth(p):
        return np.exp(np.minimum(p[1] * times, 150))

    fit = squares(
        lambda p: p[0] * growth(p) - seen,
        lambda p: np.c_[growth(p), p[0] * times * growth(p)],
    )
    assert solve(fit, [1, rate], jac).fun < 1e-4


def logarithm(p, t):
    return p[0] * np.log(p[1] + t) + p[2]


def ratio(p, t):
    return p[0] * t * (t + p[1]) / (t * (t + p[2]) + p[3])


@both_ways
@pytest.mark.parametrize(
    ("curve", "times", "truth", "x0"),
    [
        (logarithm, np.linspace(1, 20, 40), [500, 300, -2800], [1000, 500, -6000]),
        (ratio, np.geomspace(0.05, 5, 14), [0.3, 0.25, 0.15, 0.2], [20, 30, 30, 30]),
    ],
    ids=["logarithm", "ratio"],
)
def test_no_success_part_way_along_a_curved_valley(curve, times, truth, x0, jac):
    seen = curve(truth, times) + 2e-3 * np.random.default_rng(0).normal(size=len(times))

    def misses(p):
        with np.errstate(invalid="ignore"):
            return curve(p, times) - seen

    def jacobian(p):
        return np.transpose([misses(p + 1e-30j * e).imag * 1e30 for e in np.eye(len(p))])

    result = solve(squares(misses, jacobian), x0, jac, maxfev=400 if jac is True else 1500)
    tight = dict.fromkeys(["ftol", "xtol", "gtol"], 1e-14)
    least = 2 * least_squares(misses, result.x, jacobian, x_scale="jac", **tight).cost
    assert result.fun <= least + 1e-5 if result.success else result.status in (1, 4)


def turned(oracle, thinness):
    """Its variables become x[0] + x[1], and `thinness` times x[0] - x[1]."""
    change = np.array([[1, 1], [thinness, -thinness]])

    def in_x(x):
        value, slope = oracle(change @ x)
        return value, slope @ change

    return in_x


def saddle(u):
    """It is 0 at (1, 1) and at (1, -1), and 1 at the saddle between them."""
    across, along = u[0] - 1, u[1] ** 2 - 1
    return abs(across) + abs(along), np.array([np.sign(across), 2 * u[1] * np.sign(along)])


@both_ways
@pytest.mark.parametrize("thinness", [1e-3, 1e-5, 1e-6, 1e-7])
def test_a_saddle_in_a_long_valley_is_left(thinness, jac):
    result = solve(turned(saddle, thinness), [0, 0], jac)
    assert result.success and result.fun <= 1e-5


def test_rounding_inside_f_does_not_pass_for_the_end_of_a_valley():
    def coarse(u):
        return saddle((u + 1e7) - 1e7)[0] + 1e-9 * np.sin(1e9 * u[1]), saddle(u)[1]

    result = solve(turned(coarse, 1e-6), [0, 0])
    assert result.fun <= 1e-5


@both_ways
@pytest.mark.parametrize("seed", range(4))
def test_exactly_dependent_columns_leave_the_answer_near_the_start(seed, jac):
    """Far along the level direction, f is often lower by a hair."""
    rng = np.random.default_rng(seed)
    dummies = np.eye(3)[rng.integers(3, size=30)]
    columns, seen = np.c_[np.ones(30), rng.normal(size=30), dummies], rng.normal(size=30)

    def deviations(b):
        misses = columns @ b - seen
        return np.abs(misses).sum(), np.sign(misses) @ columns

    oracle = Recorder(deviations)
    result = solve(oracle, np.zeros(5), jac)
    assert result.success and np.abs(oracle.points).max() < 1e7
    assert np.abs(result.x).max() < 10


@both_ways
def test_a_far_point_that_gains_next_to_nothing_is_not_the_answer(jac):
    def tilted(u):
        return 1 + abs(u[0] - 1) - np.tanh(u[1]) / 1e7, np.array(
            [np.sign(u[0] - 1), -1e-7 / np.cosh(u[1]) ** 2]
        )

    result = solve(turned(tilted, 1e-4), [3, 2], jac)
    assert result.success and np.abs(result.x).max() < 100


def test_a_far_feasible_point_does_not_blur_the_cuts_along_a_valley():
    def on_parabola(u):
        return u[0] - u[1] ** 2, np.array([1, -2 * u[1]])

    row = turned(on_parabola, 1e-7)
    parabola = NonlinearConstraint(lambda x: row(x)[0], 0, 0, lambda x: row(x)[1])
    bowl = turned(lambda u: ((u - [1, 9]) @ (u - [1, 9]), 2 * (u - [1, 9])), 1e-7)
    least = minimize_scalar(lambda v: (v * v - 1) ** 2 + (v - 9) ** 2, (1, 2)).fun
    result = solve(bowl, [0, 0], constraints=parabola)
    assert result.fun == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize("amplitude", [100, 250, 400])
def test_no_success_where_two_large_exponentials_nearly_cancel(amplitude):
    """The floor falls by less than the tolerance before it curves out of a ladder's way."""
    times = np.arange(0.0, 330, 10)

    def misses(p):
        return p[0] + np.exp(-np.outer(times, p[3:])) @ p[1:3] - seen

    def jacobian(p):
        return np.transpose([misses(p + 1e-30j * e).imag * 1e30 for e in np.eye(5)])

    seen = 0.375 + np.exp(-np.outer(times, [0.0129, 0.0221])) @ [1.94, -1.46]
    apart = 0.0077 / amplitude
    x0 = [0.382, amplitude + 0.47, -amplitude, 0.0167 - apart, 0.0167 + apart]
    result = solve(squares(misses, jacobian), x0, maxfev=500)
    assert result.fun <= 2e-6 if result.success else result.status in (1, 4)


def test_more_than_two_long_valleys_are_taken_in():
    """The start is at the bottom of all but the longest, which two turns seldom expose."""

    def is_solved(seed):
        rng = np.random.default_rng(seed)
        turn = np.linalg.qr(rng.normal(size=(7, 7)))[0]
        columns = np.array([1, 1e-3, 3e-4, 1e-4, 5e-5, 3e-5, 1e-7])[:, None] * turn
        x0 = rng.normal(size=7)
        seen = columns @ x0 + [0.1, 0, 0, 0, 0, 0, 0.05]
        bowl = squares(lambda x: columns @ x - seen, lambda _: columns)
        return solve(lambda x: (1 + bowl(x)[0], bowl(x)[1]), x0).fun <= 1 + 1e-4

    assert sum(map(is_solved, range(8))) >= 4


def test_a_floor_below_smooth_walls_of_many_steepnesses_is_reached(monkeypatch):
    """Across the move along x[0] to 1, where the floor is at 1."""
    rng, heights = np.random.default_rng(0), []
    walls = np.geomspace(1, 1e-2, 8)[:, None] * np.linalg.qr(rng.normal(size=(8, 8)))[0]
    columns = block_diag(1, 10 * walls)

    def search(escape, _ways):
        end = yield np.append(1, 0.1 * rng.normal(size=8))
        floor = yield from floor_from(escape._state, end, np.eye(9)[0], 1, 2, 1e-12)
        heights.append(floor.fun - 1)
        return False

    monkeypatch.setattr(Escape, "search", search)
    solve(squares(columns.dot, lambda _: columns), np.ones(9), options={"x_scale": 1})
    assert heights[0] <= 1e-8


def test_no_success_beside_a_bottom_that_float32_slopes_cannot_show():
    problem = local_problem_named("logistic_l1")
    shown = Disguise(single_precision=True).apply(problem)
    x0 = problem.x0 * (1 + 0.02 * np.random.default_rng(2).normal(size=3))
    result = solve(shown.oracle, x0, "2-point", maxfev=1200)
    assert not result.success or problem.error(result.fun) <= 1e-4


def test_a_floor_that_slid_back_to_the_centre_aims_no_ladder():
    def largest_square(x):
        return max(x * x), 2 * x * (np.arange(3) == np.abs(x).argmax())

    result = solve(largest_square, [1, 2, 3])
    assert result.success and result.nfev <= 45


@pytest.mark.parametrize(("ripple", "thinness"), [(1e-9, 1e-6), (1e-8, 1e-5)])
def test_rounding_below_the_tolerance_does_not_end_a_ladder_from_values(ripple, thinness):
    def rough(u):
        value = 1 + (u[0] - 1) ** 2 + (u[1] ** 2 - 1) ** 2 + ripple * np.sin(3e8 * u[1])
        return value, np.zeros(2)

    assert solve(turned(rough, thinness), [0, 0], "2-point").fun <= 1 + 1e-4


@pytest.mark.parametrize(
    "seed", [915170, 916963, 918868], ids=["saddle cancels wall", "rounding", "cubic wall"]
)
def test_a_ladder_that_seems_to_level_off_hides_no_saddle(seed):
    assert not rerun(seed, "values-only-raw")[2].faults
