"""Among many kinks the test eases once f has settled, but a plateau is no success."""

import numpy as np
import pytest

from benchmarks.problems.field import build
from benchmarks.problems.soak import build_case
from nsopt import minimize_nonsmooth
from nsopt._certificate.progress import ProgressWatch, Stall

from ..oracles import assert_right_or_unfinished


def test_a_run_that_stalls_among_kinks_says_so(monkeypatch):
    def out_of_patience(_, state):
        return Stall.PATIENCE if state.yardstick.lenient else None

    monkeypatch.setattr(ProgressWatch, "stall", out_of_patience)
    result = build("ev_charging").solve()
    assert result.status == 4 and "among many kinks" in result.message


def test_an_eased_success_says_so_and_reports_its_whole_gap():
    """Its value levels off at 1e-6 to 2e-6, so this `tol` leaves room on any path."""
    problem = build("ev_charging")
    result = problem.solve(tol=4e-6, options={"maxfev": 1000})
    assert result.success and "within twice the tolerance" in result.message
    assert result.fun - problem.f_star <= result.gap <= 8e-6 * (1 + abs(result.fun))


def test_a_loose_tol_succeeds_where_the_bundle_is_too_small_for_the_kinks():
    problem = build("network_design")
    result = problem.solve(tol=1e-3, options={"maxfev": 2500})
    assert result.success and problem.error(result.fun) <= 1e-3


def test_total_variation_is_confirmed_without_long_steps():
    pytest.importorskip("piqp")
    problem = build("tv_deblur").form()
    result = problem.solve(options={"maxfev": 120})
    assert result.success and abs(result.fun - 1.50039855012) <= 2.5e-6
    assert result.history.mu[1:-3].min() > 1e-4


def test_a_value_that_stays_put_while_a_chain_is_learnt_has_not_settled():
    """Nothing is gained until the calls have reached the chain's end."""
    n = 400

    def chain_beside_a_bowl(x):
        links, bowl = np.diff(x[:n], prepend=1.0), x[n:] - 1
        top = np.abs(links).argmax()
        slope = -np.diff(np.sign(links) * (np.arange(n) == top), append=0.0)
        return 1e-3 * abs(links[top]) + bowl @ bowl / 20, np.r_[1e-3 * slope, bowl / 10]

    result = minimize_nonsmooth(
        chain_beside_a_bowl, np.zeros(n + 20), options={"maxfev": 330}
    )
    assert_right_or_unfinished(result, 0.0, 2e-6)


@pytest.mark.parametrize(("seed", "calls"), [(1320, 600), (910000, 760)])
def test_a_long_plateau_among_hundreds_of_kinks_is_no_success(seed, calls):
    """A chain, or a further stage, holds the value up for three quarters of the calls."""
    case = build_case(seed, "long")
    result = case.solve(options={"maxfev": calls})
    assert_right_or_unfinished(result, case.f_star, 2e-6 * case.truth.scale)


@pytest.mark.parametrize("seed", [285, 312, 338, 385, 393, 758, 950055])
def test_a_plateau_before_a_valley_or_a_chain_is_no_success(seed):
    """The value settles early, far above the minimum."""
    case = build_case(seed, "long")
    result = case.solve(options={"maxfev": 220})
    assert_right_or_unfinished(result, case.f_star, 2e-3 * case.truth.scale)
