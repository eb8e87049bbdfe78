"""Each rule of the stopping test, on a problem that goes wrong without it."""

import numpy as np
import pytest

from benchmarks.problems.copies import in_other_units
from benchmarks.problems.raw import raw_problems
from benchmarks.problems.soak import rerun
from nsopt import L1, minimize_nonsmooth
from nsopt._certificate.search import Search

from ..model.fits import Linear, assert_solved, differences, minimum
from .test_collinear import _timestamp_fit
from .test_stopping import _decay, _fit_in_years, _reciprocal


@pytest.mark.parametrize("seed", [2, 13])
def test_quiet_steps_notice_that_the_cuts_round_more_coarsely_than_the_value(seed):
    """Otherwise the run waits for a tolerance that float32 cannot give, until maxfev."""
    _, result, verdict = rerun(seed, "float32")
    assert result.success and verdict.faults == []


@pytest.mark.parametrize("seed", [1258, 1301])
def test_rounding_excuses_no_gap_while_calls_still_lower_f(seed):
    _, result, verdict = rerun(seed, "float32")
    assert result.success and verdict.faults == []


def test_a_tiny_start_is_not_taken_for_one_without_a_size():
    """A guess at how far f can fall would make the tolerance 1e5 times too loose."""
    _, result, verdict = rerun(30992, "units")
    assert result.success and verdict.faults == []


@pytest.mark.parametrize("seed", [34339, 34637])
def test_one_cut_against_the_wall_of_a_prox_is_challenged_in_its_own_units(seed):
    assert rerun(seed, "raw-prox")[2].faults == []


def test_a_method_that_keeps_promising_little_is_challenged_without_an_estimate():
    result = minimize_nonsmooth(_decay, [1.0], method="cpba", options={"maxfev": 150})
    assert result.success and result.fun <= 1e-6


def test_searches_get_rarer_as_they_fail(monkeypatch):
    """Without the pause there are over 70."""
    searches, steps, weights = [], Search._steps, np.geomspace(1, 100, 120)
    monkeypatch.setattr(Search, "_steps", lambda *a: searches.append(1) or steps(*a))
    result = minimize_nonsmooth(
        lambda x: (weights @ (x - 1) ** 2, 2 * weights * (x - 1)),
        np.zeros(120),
        method="cpba",
    )
    assert result.success and result.fun <= 1e-5 and 0 < len(searches) <= 40


def test_a_valley_among_hundreds_of_variables_is_challenged():
    oracle, least = _timestamp_fit(300, 3600)
    result = minimize_nonsmooth(oracle, np.zeros(300), tol=1e-3, options={"maxfev": 200})
    assert result.fun <= 1.5 * least  # across the valley alone, over three times
    assert not result.success or result.fun <= 1.01 * least


def test_long_strides_that_gain_nothing_are_not_taken_for_unboundedness():
    result = minimize_nonsmooth(_reciprocal, [1.0])
    assert result.success and result.fun <= result.gap <= 1e-6


def test_no_call_follows_the_slope_that_the_sparse_solver_leaves(probes):
    pytest.importorskip("piqp")
    y = np.sin(np.arange(210) / 9) + np.random.default_rng(0).normal(size=210)
    terms = [L1(offset=y), L1(2.0, differences(210))]
    result = minimize_nonsmooth(Linear(0 * y), 0 * y, penalty=terms)
    assert_solved(result, minimum(terms, 210))
    assert not probes


def test_a_whitened_search_leads_a_method_without_a_metric_along_a_valley():
    """Without whitening it takes over 600 calls."""
    oracle, optimum = _fit_in_years(3)
    result = minimize_nonsmooth(oracle, np.zeros(4), method="cpba", options={"maxfev": 400})
    assert result.success and result.fun == pytest.approx(optimum, rel=1e-5)


def test_the_bound_allows_for_the_rounding_of_slopes_along_a_valley():
    quartic = next(p for p in raw_problems() if p.name == "quartic in years noisy")
    problem = in_other_units(quartic, factor=1e7)
    result = problem.solve()
    assert result.success
    assert problem.f_star * (1 - 1e-4) <= result.lower_bound <= problem.f_star * (1 + 1e-10)
