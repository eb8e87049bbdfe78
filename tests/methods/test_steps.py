"""`adaptive` spends few calls on null steps among many variables, and on smooth losses."""

import numpy as np
import pytest
from scipy.optimize import Bounds, minimize

from benchmarks.problems.field import academic, build
from benchmarks.problems.field.large import duals, smooth
from benchmarks.problems.field.large.instances import correlated
from benchmarks.problems.field.large.penalised import with_l1, with_ridge
from benchmarks.problems.problem import Problem
from nsopt import minimize_nonsmooth
from nsopt._master.quasi_newton import free_shift, shift_beside
from nsopt._master.terms.separable import Separable
from nsopt._methods import step_rule

from ..oracles import geometric_mean

P_MEDIAN = -27051.5715  # the least value of that dual


def _calls_to(workload, target, most=1000):
    result = workload.form().solve(options={"f_target": target, "maxfev": most})
    return result.nfev if result.fun <= target else np.inf


def _share_of_calls(monkeypatch, constant, off, workload, targets):
    """Against the calls with that `constant` of the step rule turned `off`."""

    def calls():
        options = {"f_target": min(targets), "maxfev": 400}
        best = workload.form().solve(options=options).history.best
        return geometric_mean([1 + np.count_nonzero(best > target) for target in targets])

    with_it = calls()
    monkeypatch.setattr(step_rule, constant, off)
    return with_it / calls()


def test_a_large_dual_does_not_drown_in_null_steps(monkeypatch):
    targets = P_MEDIAN * (1 - np.array([1e-3, 1e-4, 1e-5]))
    dual = duals.p_median(300, 15)
    assert _share_of_calls(monkeypatch, "_DECAY", 0.0, dual, targets) <= 0.7


def test_a_call_short_of_the_planned_step_spares_null_steps(monkeypatch):
    targets = P_MEDIAN * (1 - np.array([1e-3, 1e-4, 1e-5]))
    dual = duals.p_median(300, 15)
    assert _share_of_calls(monkeypatch, "_LEAST_SHARE", 1.0, dual, targets) <= 0.9


def test_some_of_the_last_steps_are_taken_whole():
    """With calls short of their ends, neither run is confirmed."""
    forms = [academic.chained_lq(n).form() for n in (2500, 3000)]
    assert any(form.solve(options={"maxfev": 280}).success for form in forms)


def test_short_strides_go_on_between_the_whole_last_steps():
    """Whole steps alone leave it unconfirmed after 1,400 calls."""
    assert build("ls_200_cond1e3").form().solve(options={"maxfev": 600}).success


def test_looking_ahead_keeps_short_steps_from_jamming(monkeypatch):
    dual = build("network_design")
    targets = dual.f_star * (1 - np.array([2e-2, 1e-2, 5e-3]))
    assert _share_of_calls(monkeypatch, "_HORIZON", 0.0, dual, targets) <= 0.9


def test_kinks_through_the_centre_shorten_no_steps():
    """Each cut touches one variable, so long runs of null steps are the way to go."""
    assert _calls_to(academic.maxq(300), 100.0) <= 700


def _least_squares(n):
    rng = np.random.default_rng(0)
    design = correlated(rng, 2 * n, n, 0.95)
    y = design @ np.maximum(rng.normal(size=n), 0) + rng.normal(size=2 * n)

    def loss(x):
        residual = design @ x - y
        return residual @ residual / 2, residual @ design

    return loss


@pytest.mark.parametrize("term", ["none", "bounds", "ridge", "l1"])
def test_a_smooth_loss_costs_no_more_calls_than_with_lbfgsb(term):
    n, values = 300, []
    loss = _least_squares(n)
    workload = {
        "none": Problem("none", loss, np.zeros(n)),
        "bounds": Problem("bounds", loss, np.zeros(n), bounds=Bounds(0, 2)),
        "ridge": with_ridge(loss, n, 1.0),
        "l1": with_l1(loss, n, 5.0),
    }[term]
    form = workload.rivals_form()

    def recorded(x):
        values.append((answer := form.oracle(x))[0])
        return answer

    best = minimize(
        recorded, form.x0, jac=True, method="L-BFGS-B", tol=1e-14, bounds=form.bounds
    )
    target = best.fun * (1 + 1e-6)
    assert _calls_to(workload, target) <= 1.2 * np.argmax(np.array(values) <= target)


def test_conjugate_pairs_finish_a_quadratic_in_about_n_calls():
    """L-BFGS-B takes thousands."""
    assert _calls_to(smooth.quadratic(100, 1e6), 1e-9) <= 150


def test_a_smooth_slope_against_an_l1_term_does_not_mislead_the_units():
    result = build("graphical_lasso").form().solve()
    assert result.success and result.nfev <= 200


def test_kinks_that_look_smooth_from_afar_are_left_to_the_cuts():
    workload = build("set_cover")
    assert _calls_to(workload, workload.f_star * (1 - 1e-2), 100) <= 100


def test_quasi_newton_steps_do_not_creep_along_a_straight_valley():
    """The bowl's curvature makes each step along the last variable equally short."""

    def bowl_and_ramp(x):
        bowl, ramp = x[:-1] - 1, x[-1] - 3000
        slope = np.append(bowl / 100, 3e-6 * np.sign(ramp))
        return bowl @ bowl / 200 + 3e-6 * abs(ramp), slope

    result = minimize_nonsmooth(bowl_and_ramp, np.zeros(300), options={"maxfev": 150})
    assert result.success and result.fun <= 1e-6


def test_the_pairs_survive_a_warm_start():
    form, result = smooth.quadratic(60, 1e6).form(), None
    for _ in range(10):
        result = form.solve(options={"warm_start": result, "maxfev": 12})
    assert result.fun <= 1e-9


def test_the_shifted_centre_gives_the_bfgs_step():
    rng, n = np.random.default_rng(0), 8
    root, moves = rng.normal(size=(n, n)), rng.normal(size=(3, n))
    changes, diagonal, slope = (
        moves @ root @ root.T,
        rng.uniform(1, 2, n),
        rng.normal(size=n),
    )
    matrix = np.diag(1 / diagonal)
    for move, change in zip(moves, changes, strict=True):
        image = matrix @ move
        matrix += np.outer(change, change) / (change @ move)
        matrix -= np.outer(image, image) / (image @ move)
    pairs, no_term = np.stack([moves, changes], axis=1), Separable(n, None)
    for shift in (
        free_shift(pairs, diagonal.__mul__, slope),
        shift_beside(no_term, pairs, diagonal, np.zeros(n), slope),
    ):
        assert np.allclose(matrix @ (shift - diagonal * slope), -slope)


def test_spoilt_pairs_give_no_shift():
    ones = np.ones(3)
    pairs = np.array([[0 * ones, ones]])
    with np.errstate(all="ignore"):
        assert free_shift(pairs, ones.__mul__, ones) is None
    assert shift_beside(Separable(3, None), pairs, ones, ones, ones) is None


def test_variables_that_stay_on_their_kinks_are_left_out_of_the_shift():
    rng, n, moving = np.random.default_rng(0), 4000, 50
    pairs = rng.normal(size=(3, 2, n)) * (np.arange(n) < moving)
    pairs[:, 1] = pairs[:, 0] * rng.uniform(1, 3, n)
    slope = rng.uniform(-0.5, 0.5, n) + 2.0 * (np.arange(n) < moving)
    term, ones = Separable(n, None, np.ones((1, n)), np.zeros((1, n))), np.ones(n)
    shift = shift_beside(term, pairs, ones, 0 * ones, slope)
    # The 1-norm only tilts the slope of variables that all go below 0.
    expected = free_shift(pairs, ones.__mul__, slope - 1)
    assert (expected - slope + 1)[:moving].max() < 0
    assert np.allclose(shift, expected) and not shift[moving:].any()


def test_exactly_collinear_dummies_are_no_valley():
    pytest.importorskip("statsmodels")
    workload = build("qr_fair_dummies")
    assert _calls_to(workload, workload.f_star * (1 + 1e-6), 200) <= 200
