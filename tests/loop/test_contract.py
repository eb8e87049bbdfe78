"""What every method promises to a scipy user."""

import copy
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    OptimizeResult,
    OptimizeWarning,
    basinhopping,
    minimize,
)

import nsopt
from benchmarks.problems.generated import max_affine
from nsopt import minimize_nonsmooth

from ..oracles import PAPER, Distance, Recorder

SHOR = PAPER["Shor"]


@pytest.fixture(params=["directly", "through scipy"])
def solve(request, method):
    def run(fun, x0, **arguments):
        arguments.setdefault("jac", True)
        if request.param == "directly":
            return minimize_nonsmooth(fun, x0, method=method, **arguments)
        return minimize(fun, x0, method=getattr(nsopt, method), **arguments)

    return run


def test_the_result_describes_the_best_call(solve):
    oracle = Recorder(SHOR.oracle)
    result = solve(oracle, SHOR.x0)
    assert isinstance(result, OptimizeResult)
    assert result.success is True and result.status == 0
    assert SHOR.error(result.fun) < 1e-5
    assert result.fun == min(oracle.values) == SHOR.oracle(result.x)[0]
    assert_array_equal(result.jac, SHOR.oracle(result.x)[1])
    assert result.nfev == result.njev == len(oracle.points)
    assert result.nfev - result.nit in (1, 2)  # the start, and perhaps a last check
    assert result.maxcv == 0 and 0 <= result.gap <= 1e-6 * (1 + result.fun)
    assert result.lower_bound <= SHOR.f_star
    assert "primal" not in result
    assert {len(column) for column in result.history.values()} == {result.nfev}
    assert_array_equal(result.history.fun, oracle.values)
    assert_array_equal(result.history.best, np.minimum.accumulate(oracle.values))
    assert len(str(result).splitlines()) <= 40


def test_scipy_gives_the_same_iterates(method):
    direct, wrapped = Recorder(SHOR.oracle), Recorder(SHOR.oracle)
    minimize_nonsmooth(direct, SHOR.x0, method=method.upper(), tol=1e-4)
    minimize(wrapped, SHOR.x0, jac=True, method=getattr(nsopt, method), tol=1e-4)
    assert_array_equal(direct.points, wrapped.points)


@pytest.mark.parametrize("stem", ["fpcpa", "fla", "fdsa", "fpba"])
def test_the_papers_names_choose_the_momentum(stem):
    default = SHOR.solve(method=stem).history.fun
    guler = SHOR.solve(method=stem, options={"momentum": "guler"}).history.fun
    assert_array_equal(SHOR.solve(method=stem + "1").history.fun, default)
    assert_array_equal(SHOR.solve(method=stem + "2").history.fun, guler)
    assert not np.array_equal(default, guler)


def test_none_is_the_default_method():
    assert_array_equal(SHOR.solve(method=None).x, SHOR.solve(method="adaptive").x)


def test_inside_basinhopping(method):
    local = {"method": getattr(nsopt, method), "jac": True}
    result = basinhopping(Distance([1, -2]), [0.0, 0.0], niter=2, minimizer_kwargs=local)
    assert_allclose(result.x, [1, -2], atol=1e-5)
    assert result.minimization_failures == 0


@pytest.mark.parametrize("args", [(3.0,), 3.0])
def test_args_reach_the_function_and_a_callable_jac(solve, args):
    result = solve(
        lambda x, c: np.abs(x - c).sum(), [0, 0], args=args, jac=lambda x, c: np.sign(x - c)
    )
    assert_allclose(result.x, 3, atol=1e-5)


def test_a_looser_tol_stops_sooner_and_is_met(solve):
    loose, tight = (solve(SHOR.oracle, SHOR.x0, tol=tol) for tol in (1e-2, 1e-8))
    assert loose.success and tight.success and loose.nfev < tight.nfev
    assert SHOR.error(loose.fun) < 1e-2 and SHOR.error(tight.fun) < 1e-8


def test_both_callback_forms_see_each_iteration(solve):
    points, results = [], []
    result = solve(SHOR.oracle, SHOR.x0, callback=points.append)

    def keep(intermediate_result):
        results.append(intermediate_result)

    solve(SHOR.oracle, SHOR.x0, callback=keep)
    assert len(points) == result.nit
    assert_array_equal(points, [seen.x for seen in results])
    assert_array_equal(
        [seen.fun for seen in results], result.history.best[1 : result.nit + 1]
    )


@pytest.mark.parametrize("form", ["xk", "intermediate_result"])
def test_stop_iteration_ends_the_run(solve, form):
    oracle = Recorder(SHOR.oracle)

    def old_form(xk):
        xk[:] = np.nan
        if len(oracle.points) == 4:
            raise StopIteration

    def new_form(intermediate_result):
        old_form(intermediate_result.x)

    result = solve(oracle, SHOR.x0, callback=old_form if form == "xk" else new_form)
    assert (result.status, result.success, result.nfev) == (99, False, 4)
    assert result.fun == min(oracle.values) == SHOR.oracle(result.x)[0]


def test_unknown_options_warn(solve, method):
    foreign = "kappa" if method == "cpba" else "sigma"
    with pytest.warns(
        OptimizeWarning, match=f"Unknown solver options: gtol, {foreign}"
    ) as caught:
        assert solve(Distance([1]), [0], options={"gtol": 1, foreign: 0.5}).success
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("limit", "value", "calls"), [("maxiter", 3, 4), ("maxfev", 3, 3), ("maxtime", 0, 1)]
)
def test_a_limit_is_kept_and_named(solve, limit, value, calls):
    result = solve(SHOR.oracle, SHOR.x0, options={limit: value})
    assert (result.status, result.success, result.nfev) == (1, False, calls)
    assert limit in result.message


def test_f_target_stops_at_the_first_value_below_it(solve):
    result = solve(SHOR.oracle, SHOR.x0, options={"f_target": 25})
    assert result.success and result.fun <= 25 < result.history.fun[:-1].min()


@pytest.mark.parametrize("bounds", [Bounds(0.1, 0.7), [(0.1, None), (None, 0.7)]])
def test_bounds_hold_exactly_at_every_call(solve, bounds):
    oracle = Recorder(Distance([-3, 3]))
    result = solve(oracle, [-9, 9.3], bounds=bounds)
    assert_array_equal(oracle.points[0], [0.1, 0.7])
    assert all(x[0] >= 0.1 and x[1] <= 0.7 for x in oracle.points)
    assert result.success and result.fun == pytest.approx(5.4)


@pytest.mark.parametrize("convert", [np.asarray, sparse.csr_matrix])
def test_linear_constraints_hold_at_every_call(method, convert):
    problem = max_affine(60, 8, "linear")
    (rows,) = problem.constraints
    matrix = np.vstack([rows.A, rows.A[0], 2 * rows.A[0]])
    repeated = LinearConstraint(convert(matrix), [*rows.lb, 0, 0], [*rows.ub, 0, 0])
    oracle = Recorder(problem.oracle)
    result = minimize_nonsmooth(
        oracle, np.full(8, 5.0), method=method, bounds=problem.bounds, constraints=repeated
    )
    assert result.success and problem.error(result.fun) < 1e-5 and result.maxcv < 1e-10
    assert all(problem.feasible(x) for x in oracle.points)


def test_the_start_is_projected():
    oracle = Recorder(Distance([0, 0]))
    minimize_nonsmooth(oracle, [2, 4], constraints=LinearConstraint([1, 1], 2, 2))
    assert_allclose(oracle.points[0], [0, 2], atol=1e-12)


def test_a_tiny_bundle_still_converges(method):
    result = PAPER["CB3"].solve(method=method, options={"max_cuts": 4})
    assert result.success and PAPER["CB3"].error(result.fun) < 1e-5
    assert result.history.cuts.max() == 4


def test_the_users_objects_are_untouched(solve):
    x0, bounds = np.array([5.0, -5.0]), Bounds(np.zeros(2), np.ones(2))
    rows, options = LinearConstraint([[2.0, 2.0]], 1, 3), {"maxfev": 50}
    given = [x0, vars(bounds), vars(rows), options]
    before = copy.deepcopy(given)
    solve(Distance([3, 3]), x0, bounds=bounds, constraints=rows, options=options)
    np.testing.assert_equal(given, before)


def test_runs_repeat_when_nested_and_in_threads(method):
    def nesting(x):
        minimize_nonsmooth(Distance([1]), [0], method=method)
        return SHOR.oracle(x)

    expected = SHOR.solve(method=method).history.fun
    with ThreadPoolExecutor(3) as pool:
        runs = list(pool.map(lambda _: SHOR.solve(method=method), range(3)))
    for run in [*runs, minimize_nonsmooth(nesting, SHOR.x0, method=method)]:
        assert_array_equal(run.history.fun, expected)


@pytest.mark.parametrize("kind", [RuntimeError, KeyboardInterrupt, StopIteration])
def test_an_exception_from_the_oracle_carries_the_result(solve, kind):
    error = kind("mine")

    def failing(x):
        if len(oracle.points) == 6:
            raise error
        return SHOR.oracle(x)

    oracle = Recorder(failing)
    with pytest.raises(kind) as caught:
        solve(oracle, SHOR.x0)
    assert caught.value is error
    partial = error.partial_result
    assert (partial.fun, partial.nfev, partial.success) == (min(oracle.values), 5, False)


def test_an_exception_from_the_callback_or_the_first_call_carries_it_too(method):
    with pytest.raises(ZeroDivisionError) as caught:
        SHOR.solve(method=method, callback=lambda x: 1 / 0)
    assert caught.value.partial_result.nfev == 2
    with pytest.raises(ZeroDivisionError) as caught:
        minimize_nonsmooth(lambda x: 1 / 0, [2.0], method=method)
    assert caught.value.partial_result.nfev == 0 and caught.value.partial_result.x == [2]


def test_the_oracle_runs_under_the_users_floating_point_settings(method):
    def oracle(x):
        assert np.geterr()["under"] == "raise"
        return SHOR.oracle(x)

    with np.errstate(all="raise"):
        assert minimize_nonsmooth(oracle, SHOR.x0, method=method).success


def test_methods_pickle_by_name(method):
    assert pickle.loads(pickle.dumps(getattr(nsopt, method))) is getattr(nsopt, method)


def test_nothing_is_printed_by_default(method, capfd):
    SHOR.solve(method=method)
    assert capfd.readouterr() == ("", "")


def test_disp_prints_a_short_plain_table_and_a_summary(capsys):
    result = PAPER["Maxq"].solve(options={"disp": True})
    text = capsys.readouterr().out
    lines = text.splitlines()
    assert lines[1].split() == ["calls", "best", "value", "gap", "cuts", "time"]
    assert lines[-3].split()[0] == str(result.nfev) and lines[-2] == result.message
    assert len(lines) < result.nfev / 2 and "\r" not in text and "\033" not in text


def test_import_loads_no_optional_package_and_leaves_the_collector_on():
    code = "import gc, sys, nsopt; assert gc.isenabled()"
    code += "; print({'matplotlib', 'pandas', 'dask'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
