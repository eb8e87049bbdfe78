"""The soak's raw families: that each kind is what it says, and its truth is true."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import OptimizeResult

from benchmarks.problems.problem import overshoot
from benchmarks.problems.soak import build_case, raw
from benchmarks.problems.soak.judge import is_local, judge
from benchmarks.problems.soak.warped import WarpedPlan

KINDS = {"offset", "columns", "rotated", "flat", "late"}


def _value(case, x):
    oracles = [case.oracle] if callable(case.oracle) else case.oracle
    answers = [oracle(x) for oracle in oracles]
    values = answers if "jac" in case.keywords else [value for value, _ in answers]
    return max(values) if case.keywords.get("combine") == "max" else sum(values)


def _faults(case, x, status=0):
    value = _value(case, x)
    result = OptimizeResult(x=x, fun=value, success=not status, status=status, message="")
    result.update(gap=0.0, lower_bound=-math.inf, history=SimpleNamespace(fun=[value]))
    return judge(case, result).faults


def _planted(family, monkeypatch, seeds=range(120)):
    """Each case that has a plan, with the plan."""
    plans = []

    def recorded(*args, **keywords):
        plans.append(WarpedPlan(*args, **keywords))
        return plans[-1]

    monkeypatch.setattr(raw, "WarpedPlan", recorded)
    for seed in seeds:
        case = build_case(seed, family)
        if plans:
            yield case, plans.pop()


@pytest.mark.parametrize(
    ("family", "kinds"), [("nonconvex-raw", KINDS), ("values-only-raw", KINDS | {"noise"})]
)
def test_every_kind_is_drawn_and_agrees_with_its_truth(family, kinds):
    cases = [build_case(seed, family) for seed in range(120)]
    assert {case.name.split()[0] for case in cases} == kinds
    for case in cases:
        assert is_local(case) and "noise" not in case.keywords["options"]
        x = case.clipped(case.x0)
        assert _value(case, x) - case.f_star == pytest.approx(
            case.truth.error(x), rel=1e-5, abs=case.truth.rounding
        )


@pytest.mark.parametrize("family", ["nonconvex-raw", "values-only-raw"])
def test_the_planted_point_passes_and_no_feasible_one_is_lower(family, monkeypatch):
    for case, plan in _planted(family, monkeypatch):
        assert _faults(case, plan.minimiser) == []
        for distance in np.geomspace(1e-3, 3, 10):
            x = case.clipped(plan.start(distance))
            if not any(overshoot(rows, x).any() for rows in case.constraints):
                assert case.truth.error(x) >= -case.truth.rounding


def test_slopes_match_differences(monkeypatch):
    for case, plan in _planted("nonconvex-raw", monkeypatch):
        if callable(case.oracle) and not case.name.startswith("offset"):
            x = plan.start(1.0)
            step = plan.start(1e-5) - plan.minimiser
            difference = (_value(case, x + step) - _value(case, x - step)) / 2
            assert difference == pytest.approx(case.oracle(x)[1] @ step, rel=1e-2)


def test_a_late_bend_is_straight_around_the_start(monkeypatch):
    for case, plan in _planted("nonconvex-raw", monkeypatch):
        if case.name.startswith("late"):
            normal = case.constraints[0].jac
            assert (normal(case.x0) == normal(case.x0 + 20 * plan.extents)).all()
            assert (normal(case.x0) != normal(plan.minimiser)).any()


def test_status_2_is_wrong_only_where_descent_finds_a_feasible_point():
    for family, faults in ("nonconvex-raw", ["false infeasible"]), ("nonconvex", []):
        case = build_case(0, family)
        assert _faults(case, case.x0, status=2) == faults
