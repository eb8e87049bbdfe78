"""Resuming a run, and the stored format."""

import pickle
import pickletools
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import nsopt
from benchmarks.problems.classic import rosen_suzuki_parts
from benchmarks.problems.generated import max_affine, quantile_regression, random_sum
from nsopt import minimize_nonsmooth

from ..oracles import PAPER, Distance, Recorder, never_called

PROBLEMS = [
    PAPER["Shor"],
    PAPER["Goffin"],
    quantile_regression(300, 12, 0.3),
    max_affine(200, 20),
]


@pytest.mark.parametrize("problem", PROBLEMS, ids=lambda problem: problem.name)
def test_stopping_halfway_costs_little(method, problem):
    whole = problem.solve(method=method)
    half = problem.solve(method=method, options={"maxfev": whole.nfev // 2})
    stored = pickle.loads(pickle.dumps(half))
    rest = problem.solve(method=method, options={"warm_start": stored})
    assert rest.success and problem.error(rest.fun) < 1e-5
    assert half.nfev + rest.nfev <= 1.25 * whole.nfev


def test_resuming_with_nonlinear_constraints(method):
    rows = NonlinearConstraint(
        lambda x: rosen_suzuki_parts(x)[0][1:],
        -np.inf,
        0,
        lambda x: rosen_suzuki_parts(x)[1][1:],
    )

    def solve(**options):
        return minimize_nonsmooth(
            lambda x: [part[0] for part in rosen_suzuki_parts(x)],
            np.zeros(4),
            method=method,
            constraints=rows,
            options=options,
        )

    whole = solve()
    half = solve(maxfev=whole.nfev // 2)
    rest = solve(warm_start=half)
    assert rest.success and rest.fun == pytest.approx(-44, rel=1e-5)
    assert half.nfev + rest.nfev <= 1.25 * whole.nfev


def test_resuming_from_a_callback_or_an_exception(method):
    problem, seen = PAPER["Goffin"], []

    def interrupt(intermediate_result):
        seen.append(intermediate_result)
        if len(seen) == 35:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        problem.solve(method=method, callback=interrupt)
    whole = problem.solve(method=method)
    for earlier in (seen[29], caught.value.partial_result):
        rest = problem.solve(method=method, options={"warm_start": earlier})
        assert rest.success and earlier.nfev + rest.nfev <= 1.25 * whole.nfev


def test_resuming_leaves_the_earlier_result_alone(method):
    half = PAPER["Shor"].solve(options={"maxfev": 12})
    before = pickle.dumps(half)
    assert (
        PAPER["Shor"]
        .solve(method=method, options={"warm_start": half, "max_cuts": 8})
        .success
    )
    assert pickle.dumps(half) == before


def test_changed_bounds_and_constraints(method):
    free, tight = max_affine(60, 8), max_affine(60, 8, "linear")
    for first, second in [(free, tight), (tight, free)]:
        oracle = Recorder(second.oracle)
        result = minimize_nonsmooth(
            oracle,
            second.x0,
            method=method,
            bounds=second.bounds,
            constraints=second.constraints,
            options={"warm_start": first.solve(method=method)},
        )
        assert result.success and second.error(result.fun) < 1e-5
        assert result.lower_bound <= second.f_star + 1e-10
        assert all(second.feasible(x) for x in oracle.points)


def test_a_result_that_does_not_fit_is_refused():
    pieces = random_sum(4, 2)[0]
    options = {"warm_start": minimize_nonsmooth(pieces, [0, 0], combine="sum")}
    for oracle, x0, combine, text in [
        ([never_called] * 4, [0, 0, 0], "sum", "number of variables"),
        ([never_called] * 3, [0, 0], "sum", "number of pieces"),
        ([never_called] * 4, [0, 0], "max", "combine"),
        (lambda x: (np.ones(3), np.ones((3, 2))), [0, 0], "sum", "number of pieces"),
    ]:
        with pytest.raises(ValueError, match=f"warm_start does not fit.*{text}"):
            minimize_nonsmooth(oracle, x0, combine=combine, options=options)


@pytest.mark.parametrize("other", [Distance([5]), Distance([1], constant=-1)])
@pytest.mark.parametrize("bounds", [None, Bounds(2, 9)])
def test_another_function_is_refused(other, bounds):
    options = {"warm_start": minimize_nonsmooth(Distance([1]), [4])}
    with pytest.raises(ValueError, match="contradicts its cuts"):
        minimize_nonsmooth(other, [4], bounds=bounds, options=options)


def stored_run(**options):
    """The run whose first four calls are in `stored/version_1.pickle`."""

    def piece(centre):
        def oracle(x):
            value, slope = Distance(centre)(x)
            return value, slope, sparse.csr_matrix(slope[None])

        return oracle

    return minimize_nonsmooth(
        [piece([1, 2, 9]), piece([3, -4, 5]), piece([2, 7, 6])],
        [0, 0, 0],
        method="fdsa",
        combine="sum",
        constraints=LinearConstraint([1, 1, 1], ub=20),
        options=options,
    )


def test_a_pickled_bundle_names_only_numpy_and_its_public_class():
    data = pickle.dumps(stored_run(maxfev=4).bundle, protocol=2)
    names = {text for op, text, _ in pickletools.genops(data) if op.name == "GLOBAL"}
    assert {name for name in names if not name.startswith(("numpy", "_codecs"))} == {
        "nsopt Bundle"
    }


def test_format_version_1_still_opens():
    earlier = pickle.loads(
        (Path(__file__).parents[1] / "stored/version_1.pickle").read_bytes()
    )
    result = stored_run(warm_start=earlier)
    assert result.success and result.history.cuts[1] == 6
    assert_allclose(result.x, [2, 2, 6], atol=1e-4)
    assert_allclose(sum(result.primal).toarray(), 0, atol=1e-5)


def test_a_later_format_is_refused():
    state = stored_run(maxfev=2).bundle.__getstate__() | {"version": 99}
    with pytest.raises(ValueError, match="version 99"):
        nsopt.Bundle.__new__(nsopt.Bundle).__setstate__(state)


def test_a_sum_resumes_with_more_cuts():
    pieces, optimum = random_sum(20, 4)
    small = minimize_nonsmooth(
        pieces, np.ones(4), combine="sum", options={"max_cuts": 40, "maxfev": 3}
    )
    result = minimize_nonsmooth(
        pieces, np.ones(4), combine="sum", options={"warm_start": small}
    )
    assert result.success and result.fun == pytest.approx(optimum, rel=1e-5)
