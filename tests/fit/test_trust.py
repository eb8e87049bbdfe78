"""Where a fit's model misleads, its success can still be believed."""

import math

import numpy as np
import pytest
from scipy.optimize import linprog

from benchmarks.harness.solvers import Limits
from benchmarks.problems.fits import quantile_fit
from benchmarks.problems.models import model_problem
from benchmarks.problems.soak import rerun
from benchmarks.residuals.solvers import WITH_LOSS

from .cases import NOISY, TIMES, fit, jacobian, linear_fit, residuals


# In the last two, offsets make bends look like noise at the start.
@pytest.mark.parametrize("seed", [*range(11, 45), 170, 258])
def test_planted_fits(seed):
    _, result, verdict = rerun(seed, "residuals")
    assert not verdict.faults and (result.success or result.status == 1)


@pytest.mark.parametrize("loss", ["l1", "squares"])
@pytest.mark.parametrize("target", [6.0, -6.0])
def test_a_start_where_no_residual_slopes(loss, target):
    def product(x):
        return x[0] * x[1] - target + np.array([-1, 0, 1]), np.tile(x[::-1], (3, 1))

    result = fit(product, [0, 0], loss, True)
    assert result.success and result.x.prod() == pytest.approx(target)


def test_a_saddle_that_bends_down_far_less_than_up():
    def saddle(x):
        return [2 + 100 * x[0] ** 2 - x[1] ** 2 + x[1] ** 4], [
            [200 * x[0], 4 * x[1] ** 3 - 2 * x[1]]
        ]

    result = fit(saddle, [0, 0], jac=True)
    assert result.success and result.fun == pytest.approx(1.75)


def test_a_saddle_whose_way_down_is_a_curved_kink():
    def valley(x):
        return [100 * (x[1] - x[0] ** 2), 2 - x[1]], [[-200 * x[0], 100], [0, -1]]

    result = fit(valley, [0, 0], jac=True)
    assert result.success and result.x[1] == pytest.approx(2)


def test_two_equal_decays_are_told_apart():
    y = np.exp(-TIMES / 200) + np.exp(-TIMES / 1500)

    def twins(p):
        decays = np.exp(-np.outer(TIMES, p))
        return decays.sum(axis=1) - y, -TIMES[:, None] * decays

    result = fit(twins, [1e-3, 1e-3], "squares", True)
    assert result.success and sorted(1 / result.x) == pytest.approx([200, 1500])


def test_a_residuals_own_kink_does_not_pass_for_the_losss():
    """Beside 0, the tangent of ``max(x, 0)`` makes up a rise on the side where f falls."""

    def censored(x):
        return [max(x[0], 0), 0.5 * (x[0] + 4)], [[1.0 * (x[0] >= 0)], [0.5]]

    for start in 3, 0:
        result = fit(censored, [start], jac=True)
        assert result.success and result.x == pytest.approx([-4])


@pytest.mark.parametrize("seed", range(3))
def test_bundle_steps_finish_on_kinks_of_the_residuals(seed):
    """Each residual is the larger of two positive planes, so HiGHS has the answer."""
    rng = np.random.default_rng(seed)
    slopes, heights = rng.normal(size=(2, 12, 3)), 20 + rng.normal(size=(2, 12))

    def larger(x):
        planes = heights + slopes @ x
        return planes.max(axis=0), slopes[planes.argmax(axis=0), np.arange(12)]

    rows = np.hstack([slopes.reshape(24, 3), -np.tile(np.eye(12), (2, 1))])
    known = linprog(np.repeat([0, 1], [3, 12]), rows, -heights.ravel(), bounds=(None, None))
    result = fit(larger, [3, 3, 3], jac=True)
    assert result.success and result.fun == pytest.approx(known.fun, rel=1e-5)


@pytest.mark.parametrize("loss", ["l1", "squares"])
def test_a_wrong_jacobian_is_no_false_success(loss):
    result = fit(loss=loss, jac=lambda p: jacobian(p)[::-1], options={"maxfev": 150})
    assert not result.success


def test_timestamps_and_a_column_that_nearly_repeats_others():
    rng = np.random.default_rng(0)
    plain, y = (
        np.column_stack([np.ones(200), rng.normal(size=(200, 3))]),
        rng.normal(size=200),
    )
    y += 5 * plain[:, 3]
    design = plain.copy()
    design[:, 1] = 1.7e9 + 3600 * plain[:, 1]
    design[:, 3] = 1 + plain[:, 2] + 1e-7 * plain[:, 3]
    result = linear_fit(design, y, "l1")
    known = 2 * quantile_fit(plain, y, 0.5)[1].solve()
    assert result.success and result.fun == pytest.approx(known, rel=1e-6)
    assert result.nfev < 30


@pytest.mark.parametrize("years", [5, 20])
def test_a_cubic_in_raw_years_from_values(years):
    """Differences along the axes have fewer digits than its columns share."""
    t = np.linspace(-1, 1, 300)
    y = 3 * t**3 + np.random.default_rng(0).normal(0, 0.1, 300)
    design, least = np.vander(1980 + years * t, 4), np.polyfit(t, y, 3, full=True)[1][0] / 2
    result = fit(lambda x: y - design @ x, np.zeros(4), "squares", None)
    assert result.success and result.fun == pytest.approx(least, rel=1e-5)


@pytest.mark.parametrize("jac", [jacobian, None], ids=["jacobian", "values"])
def test_the_size_of_an_outlier_does_not_matter(jac):
    wild, mild = (np.where(np.arange(40) == 5, size, NOISY) for size in (1e12, 1e4))
    result = fit(args=(wild,), jac=jac)
    assert result.success and result.x == pytest.approx(fit(args=(mild,)).x, rel=1e-3)


def test_one_heavy_residual_does_not_freeze_the_rest():
    design = np.array([[1e13, -1e13], [1, 0], [0, 1]])
    result = linear_fit(design, np.array([0, 2, 4]), "squares")
    assert result.success and result.x == pytest.approx([3, 3], rel=1e-4)


@pytest.mark.parametrize("spoilt", ["residual", "jacobian"])
def test_nan_makes_it_step_back(spoilt):
    outside = []

    def guarded(p):
        r, J = residuals(p), jacobian(p)
        if p[2] > 300:
            outside.append(p)
            (r if spoilt == "residual" else J)[5] = np.nan
        return r, J

    result = fit(guarded, [3000, 0.01, 0], jac=True)
    assert outside and result.success and result.fun == pytest.approx(fit().fun)


def test_nan_at_the_start():
    result = fit(lambda p: residuals(p) * np.nan)
    assert result.status == 5 and result.residuals is None


def test_an_unbounded_maximum():
    assert fit(lambda x: (x - [1, 2], np.eye(2)), [0, 0], "max", True).status == 3


def test_residuals_that_are_flat_from_values():
    assert fit(lambda x: np.floor(x / 1e3) - [3, 5], [50, 50], jac=None).status == 4


def test_float32_residuals():
    result = fit(lambda p: np.float32(residuals(p)), jac=None)
    assert result.success and result.fun == pytest.approx(fit().fun, rel=1e-5)


def test_a_weak_parameter_is_not_thrown_away():
    """If the first step empties the second arc of the circuit, f ends four times higher."""
    problem = model_problem("impedance")
    assert WITH_LOSS.solve(problem, Limits()).fun == pytest.approx(problem.f_star)


def test_an_integrators_jumps_count_as_noise():
    problem = model_problem("seir_ode")
    result = WITH_LOSS.solve(problem, Limits())
    assert result.success and result.nfev < 400
    assert problem.exact_value(result.x) == pytest.approx(problem.f_star, rel=5e-3)


def test_large_jumps_are_reported():
    def stairs(x):
        return [10 + abs(x[0] - 50) / 10 + 0.3 * np.floor(x[0])], [[-0.1]]

    result = fit(stairs, [30.99], jac=True)
    assert result.status == 4 and "noise of about 3.0e-01" in result.message


@pytest.mark.parametrize("decades", [7, 9, 11])
def test_differences_find_a_faint_variable_that_starts_at_zero(decades):
    rng = np.random.default_rng(0)
    even, y = rng.normal(size=(60, 4)), rng.normal(size=60)
    y += even @ [1.0, 2.0, 3.0, 4.0]
    design = even * np.logspace(-decades, decades, 4)
    result = fit(lambda x: y - design @ x, np.zeros(4), "squares", None)
    least = np.linalg.lstsq(even, y, rcond=None)[1][0] / 2
    assert result.success and result.fun == pytest.approx(least, rel=1e-6)


def test_a_rate_without_an_amplitude_is_not_sent_to_overflow():
    times = np.linspace(0, 100, 20)

    def misses(p):
        return [p[0] * math.exp(p[1] * t) - 3 * math.exp(t / 100) for t in times]

    assert fit(misses, [0, 0.02], "squares", None).x == pytest.approx([3, 0.01], rel=1e-4)
