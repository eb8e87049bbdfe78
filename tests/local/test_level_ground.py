"""Plateaus, steps and cliffs, and what a run says about them."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from benchmarks.problems.soak import rerun
from nsopt._model.standings import Standings

from ..oracles import Distance
from .runs import both_ways, solve


def hinge(x):
    return np.maximum(1 - x, 0).sum(), -1.0 * (x < 1)


def bowl(x):
    return (x - [1, 2]) @ (x - [1, 2]), 2 * (x - [1, 2])


@both_ways
@pytest.mark.parametrize("oracle", [hinge, Distance([1, 0], [1, 0])], ids=["hinge", "idle"])
def test_a_success_on_a_plateau_says_so(oracle, jac):
    result = solve(oracle, [-1, -2], jac)
    assert result.success and result.fun <= 1e-6 and "plateau" in result.message


@both_ways
@pytest.mark.parametrize("oracle", [bowl, Distance([1, 2])], ids=["bowl", "cone"])
def test_a_strict_minimum_is_no_plateau_and_has_no_noise(oracle, jac):
    result = solve(oracle, [-1, -2], jac)
    assert result.success and result.fun <= 1e-6
    assert "plateau" not in result.message and "noise" not in result.message


@both_ways
@pytest.mark.parametrize("height", [1e-2, 3e-2])
def test_a_cliff_next_to_the_minimum_is_reported_as_noise(height, jac):
    def cliff(x):
        value, slope = bowl(x)
        return value + height * (x[0] > 0.99), slope

    result = solve(cliff, [-1, -2], jac)
    assert result.status == 4 and result.fun <= height
    size = float(result.message.split("noise of about ")[1][:7])
    assert size == pytest.approx(height, rel=0.5)
    assert result.nfev < (250 if jac is True else 1000)


def test_the_foot_of_a_cliff_is_no_plateau():
    def cliff(x):
        value, slope = bowl(x)
        return value + 0.1 * (x[0] > 0.99), slope

    result = solve(cliff, [-1, -2])
    assert result.fun <= 0.1 + 1e-6 and "plateau" not in result.message


def test_a_success_with_a_step_out_of_place_names_the_plateau():
    times = np.arange(120.0)
    seen = 2.0 * (times >= 40) + 0.1 * np.random.default_rng(0).normal(size=120)

    def misfit(p):
        return (np.sum((np.where(times < p[0], p[1], p[2]) - seen) ** 2),)

    result = solve(misfit, [75.5, 0.5, 1], "2-point")
    found = result.fun <= misfit([39.5, 0, 2])[0]
    assert found or ("plateau" in result.message if result.success else result.status == 4)


def test_a_slope_beside_a_sentinel_is_not_called_flat():
    def guarded(x):
        return (1e10,) if x.sum() >= 1 else Distance([1, -2])(x)

    result = solve(guarded, [0.25, 0.87], "2-point")
    assert result.fun <= 1e-5 if result.success else result.fun == 1e10


@both_ways
@pytest.mark.parametrize("lower", [-np.inf, 1], ids=["disc", "circle"])
@pytest.mark.parametrize("oracle", [hinge, Distance(0, 0)], ids=["hinge", "constant"])
def test_a_level_objective_under_a_constraint(oracle, lower, jac):
    """The hinge is 0 on part of the circle."""
    circle = NonlinearConstraint(lambda x: x @ x / 9, lower, 1, lambda x: 2 * x / 9)
    result = solve(oracle, [5, 4], jac, constraints=circle)
    assert result.success and result.maxcv <= 1e-6 and result.fun <= 1e-6


def test_a_minimum_on_a_wall_of_infinite_values_is_approached():
    """The likelihood of waiting times that start after an unknown delay."""
    waits = 3 + np.random.default_rng(0).exponential(1.5, 80)

    def surprise(p):
        possible = p[0] <= waits.min() and p[1] > 0
        return (np.sum(np.log(p[1]) + (waits - p[0]) / p[1]) if possible else np.inf,)

    least = 80 * (1 + np.log(waits.mean() - waits.min()))
    result = solve(surprise, [1, 1], "2-point")
    assert result.fun - least <= (1e-3 if result.success else 1)


def test_a_level_objective_leaves_the_penalty_its_weight(monkeypatch):
    """The violation has no local minimum: moving x[1] always lowers it."""
    curve = NonlinearConstraint(
        lambda x: x[1] - x[0] ** 2 + 0.3 * np.sin(3 * x[0]),
        0,
        0,
        lambda x: np.array([0.9 * np.cos(3 * x[0]) - 2 * x[0], 1]),
    )
    factors, scale = [], Standings.scale_penalty
    monkeypatch.setattr(
        Standings, "scale_penalty", lambda s, k: factors.append(k) or scale(s, k)
    )
    starts = [2 * np.random.default_rng(seed).normal(size=2) for seed in range(20)]
    statuses = [solve(Distance(0, 0), x0, True, constraints=curve).status for x0 in starts]
    assert statuses == [0] * len(starts) and min(factors) >= 1


def test_tangents_of_a_sphere_s_far_side_do_not_hold_the_steps():
    sphere = NonlinearConstraint(lambda x: x @ x, 1, 1, lambda x: 2 * x)
    starts = 5 * np.random.default_rng(0).normal(size=(10, 3))
    runs = [solve(Distance(0, 0), x0, constraints=sphere) for x0 in starts]
    assert all(run.success for run in runs)
    assert np.mean([run.nfev for run in runs]) < 50


def test_a_saddle_beside_the_minimum_is_no_jump():
    _, result, _ = rerun(720017, "nonconvex")
    assert result.success and "noise" not in result.message


def test_a_level_objective_does_not_turn_the_frame_along_an_equality():
    plane = NonlinearConstraint(lambda x: x @ np.sqrt(np.arange(1, 7)), 1, 1)
    result = solve(Distance(0, 0), np.arange(1.0, 7), "2-point", constraints=plane)
    assert result.success and result.nfev < 350
