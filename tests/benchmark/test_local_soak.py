"""The soak's local families: that their oracles are right, and their truths true."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import OptimizeResult

from benchmarks.problems.soak import build_case
from benchmarks.problems.soak.judge import is_local, judge
from benchmarks.problems.soak.warped import WarpedPlan


def _answer(case, x):
    """The value and, if the oracle gives one, the slope."""
    oracles, combine = case.oracle, case.keywords.get("combine")
    answers = [oracle(x) for oracle in ([oracles] if callable(oracles) else oracles)]
    if "jac" in case.keywords:
        answers = [(value, np.zeros((np.size(value), len(x)))) for value in answers]
    values = np.hstack([value for value, _ in answers]).astype(float)
    slopes = np.vstack([slope for _, slope in answers])
    if combine == "max":
        return values.max(), slopes[values.argmax()]
    return values.sum(), slopes.sum(axis=0)


def _claim(case, x):
    value = _answer(case, x)[0]
    result = OptimizeResult(x=x, fun=value, success=True, status=0, message="", gap=0.0)
    result.update(lower_bound=-math.inf, history=SimpleNamespace(fun=[value]))
    return judge(case, result).faults


@pytest.mark.parametrize("family", ["nonconvex", "values-only"])
def test_the_oracle_agrees_with_the_truth(family):
    for seed in range(150):
        case = build_case(seed, family)
        assert is_local(case) and case.keywords["method"] == "adaptive"
        if case.keywords.get("penalty") or case.bounds:
            continue
        x0 = case.x0
        basin = case.truth.basin_at(x0) if case.truth.basin_at else case
        assert _answer(case, x0)[0] - basin.f_star == pytest.approx(
            basin.truth.error(x0), rel=1e-3, abs=basin.truth.rounding
        )


def test_slopes_match_differences():
    rng = np.random.default_rng(0)
    for seed in range(100):
        case = build_case(seed, "nonconvex")
        x = case.x0
        step = 1e-6 * x * rng.normal(size=len(x))
        difference = (_answer(case, x + step)[0] - _answer(case, x - step)[0]) / 2
        assert difference == pytest.approx(_answer(case, x)[1] @ step, rel=1e-4, abs=0)


@pytest.mark.parametrize("seed", range(10))
def test_a_fold_has_two_minima_and_no_slope_across_its_ridge(seed):
    rng = np.random.default_rng(seed)
    plan = WarpedPlan(rng, 10.0 ** rng.uniform(-4, 4, 3), straight=1, folded=True)
    plan.add_straight_bounds()
    plan.add_equality()
    case = plan.case("saddle").given(method="adaptive", convex=False)
    first, mirrored, ridge = (plan.minimiser * [1, 1, sign] for sign in (1, -1, 0))
    assert _claim(case, first) == _claim(case, mirrored) == []
    assert _answer(case, ridge)[1][-1] == 0 and _claim(case, ridge) == ["false success"]
