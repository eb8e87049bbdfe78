"""An equality that looks affine around the start of a local run, and bends later."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint

from nsopt import minimize_nonsmooth

from ..oracles import Distance, Recorder

KNEE = 40.0
# On the bent part, x[1] = 5 costs less than stopping at the knee would.
GOAL, ANSWER, LEAST = [60, 0, 1], [60, 5, 1], 5.0


def ramp(x):
    return x[1] - 0.25 * max(x[0] - KNEE, 0)


def ramp_slope(x):
    return [-0.25 * (x[0] > KNEE), 1, 0]


BENT = NonlinearConstraint(ramp, 0, 0, jac=ramp_slope)


def solve(oracle=None, x0=(0, 0, 0), constraints=BENT, **keywords):
    oracle = oracle or Distance(GOAL)
    return minimize_nonsmooth(oracle, x0, constraints=constraints, convex=False, **keywords)


def test_the_run_goes_on_with_its_counts_and_history(capsys):
    oracle, seen = Recorder(Distance(GOAL)), []
    result = solve(
        oracle,
        callback=lambda intermediate_result: seen.append(intermediate_result.nit),
        options={"disp": True},
    )
    assert result.success and result.maxcv <= 1e-6
    assert_allclose(result.x, ANSWER, atol=1e-4)
    assert_allclose(result.v[0], [-1], atol=1e-3)
    assert result.history.fun.tolist() == oracle.values
    assert result.nfev == len(oracle.values)
    assert seen == list(range(1, result.nit + 1))
    assert capsys.readouterr().out.count("best value") == 1


@pytest.mark.parametrize("options", [{}, {"max_cuts": 2}])
def test_from_values_and_with_the_smallest_bundle(options):
    calls = []

    def value(x):
        calls.append(x)
        return Distance(GOAL)(x)[0]

    result = solve(value, jac="2-point", options=options | {"maxfev": 600})
    assert result.nfev == len(calls) and result.maxcv <= 1e-6
    assert options or (result.success and result.fun == pytest.approx(LEAST, abs=1e-4))


@pytest.mark.parametrize("limit", ["maxfev", "maxiter"])
def test_limits_count_the_whole_run(limit):
    whole = solve()
    for most in range(1, min(whole.nit, 25)):
        result = solve(options={limit: most})
        assert result.status == 1
        assert {"maxfev": result.nfev, "maxiter": result.nit}[limit] == most


def test_a_limit_on_values_keeps_the_best_point_wherever_it_falls():
    least = np.inf
    for most in range(10, 70):
        result = solve(lambda x: Distance(GOAL)(x)[0], jac=None, options={"maxfev": most})
        assert result.nfev <= most and result.fun <= least + 1e-3
        least = result.fun


def interrupted_after(calls):
    def interrupted(x):
        if len(oracle.points) > calls:
            raise KeyboardInterrupt
        return Distance(GOAL)(x)

    oracle = Recorder(interrupted)
    with pytest.raises(KeyboardInterrupt) as caught:
        solve(oracle)
    return oracle, caught.value.partial_result


def test_an_interrupt_at_any_call_keeps_the_best_point():
    for calls in range(2, min(solve().nfev, 25)):
        oracle, partial = interrupted_after(calls)
        seen = zip(oracle.values, oracle.points, strict=False)
        assert partial.nfev == calls
        assert partial.fun <= min(f for f, x in seen if ramp(x) == 0)


def test_other_rows_are_still_kept_at_every_call():
    oracle = Recorder(Distance(GOAL))
    affine = NonlinearConstraint(lambda x: x[2] - x[0] / 100, 3, 3, lambda x: [-0.01, 0, 1])
    result = solve(oracle, constraints=[BENT, affine, LinearConstraint([1, 0, 0], ub=50)])
    points = np.array(oracle.points)
    assert result.success
    assert_allclose(result.x, [50, 2.5, 3.5], atol=1e-4)
    assert_allclose(points[:, 2] - 0.01 * points[:, 0], 3, atol=1e-9)
    assert points[:, 0].max() <= 50 + 1e-9


def test_the_bend_may_come_before_the_first_value():
    oracle = Recorder(Distance(GOAL))
    result = solve(oracle, constraints=[BENT, LinearConstraint([1, 0, 0], lb=55)])
    assert result.success and result.fun == pytest.approx(LEAST, abs=1e-4)
    assert min(x[0] for x in oracle.points) >= 55 - 1e-9


def test_two_bends_and_a_resumed_run():
    second = {
        "type": "eq",
        "fun": lambda x: x[2] - 1 - 0.1 * max(x[0] - 58, 0),
        "jac": lambda x: [-0.1 * (x[0] > 58), 0, 1],
    }
    result = solve(constraints=[BENT, second])
    resumed = solve(constraints=[BENT, second], options={"warm_start": result})
    for run in result, resumed:
        assert run.success and run.fun == pytest.approx(LEAST + 0.2, abs=1e-4)


def test_a_convex_run_still_refuses_it():
    with pytest.raises(ValueError, match="equality that is not affine"):
        minimize_nonsmooth(Distance(GOAL), [0, 0, 0], constraints=BENT)


@pytest.mark.parametrize("side", [1, -1])
def test_a_kink_of_an_equality_is_no_minimum(side):
    """Tangents of its two branches cancel any slope, so both must be probed afresh."""
    knee = NonlinearConstraint(
        lambda x: x[1] - abs(x[0]), 0, 0, lambda x: [-np.sign(x[0]) or -side, 1]
    )
    result = solve(Distance([5 * side, -9], [1, 0.5]), [-3 * side, 3], knee)
    assert result.success and result.fun == pytest.approx(7, abs=1e-4)


@pytest.mark.parametrize(("most", "status"), [(np.inf, 0), (KNEE, 2)])
def test_a_row_that_contradicts_only_the_straight_part(most, status):
    row = LinearConstraint(np.eye(3)[:2], [-np.inf, 2], [most, np.inf])
    result = solve(constraints=[BENT, row])
    assert result.status == status
    assert status or result.fun == pytest.approx(LEAST, abs=1e-4)
