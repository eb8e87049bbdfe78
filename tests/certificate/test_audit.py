"""Each check of the audit, on a run of ``|x| + constant`` whose calls the test chooses."""

import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from nsopt import FeasibilityCut, minimize_nonsmooth
from nsopt._certificate.audit import Grade, audit
from nsopt._certificate.evidence import Evidence
from nsopt._loop import driver
from nsopt._loop.call import Role, Target

from ..oracles import Distance


class Run:
    """Calls at `points`, and the multipliers of a long step. No stopping test looks on."""

    def __init__(self, points, oracle=None, constraints=(), **options):
        class Opened(BaseException):
            pass

        def take_over(stepper, gateway, ledger, judge):
            self._gateway, self._ledger, self._options = gateway, ledger, judge._options
            raise Opened

        oracle = oracle or Distance(0.0)
        with pytest.MonkeyPatch.context() as patch, pytest.raises(Opened):
            patch.setattr(driver, "_iterate", take_over)
            minimize_nonsmooth(oracle, [1.0], constraints=constraints, options=options)
        for x in points:
            self.call(x)
        self.state = self._ledger.state
        self.evidence = Evidence(self.state)
        step = self.state.solver.prox(self.state.standings.best.x, 1e20)
        self.evidence.weigh(step, polish=True)

    def call(self, x):
        x = np.array([x], dtype=float)
        self._ledger.record(Target(x, Role.START), self._gateway.evaluate(x))

    def audit(self, estimate=math.inf):
        convexity = self._ledger.convexity
        return audit(self.state, self.evidence, convexity, self._options, estimate)


def _except_at(place, answer):
    return lambda x: answer if x[0] == place else Distance(0.0)(x)


def test_a_bound_within_the_tolerance_is_a_proof():
    found = Run([1, -1, 1e-7]).audit()
    assert found.grade is Grade.PROVEN and found.multipliers_converged
    assert found.gap == pytest.approx(1e-7) and -1e-12 < found.bound <= 0


def test_a_wider_gap_is_no_success_and_its_multipliers_do_not_count():
    found = Run([1, -1, 1e-3]).audit()
    assert found.grade is None and not found.multipliers_converged
    assert found.gap == pytest.approx(1e-3)


@pytest.mark.parametrize(
    ("estimate", "grade", "gap"), [(1e-8, Grade.ESTIMATED, 1e-8), (1e-3, None, math.inf)]
)
def test_an_estimate_is_reported_only_if_it_gives_success(estimate, grade, gap):
    found = Run([1, 1e-9]).audit(estimate)
    assert (found.grade, found.gap, found.bound) == (grade, gap, -math.inf)


def test_the_users_bound_gives_success_but_no_multipliers():
    found = Run([1, 1e-9], f_lower=0.0).audit()
    assert found.grade is Grade.AT_F_LOWER and not found.multipliers_converged


def test_noise_excuses_a_gap_and_lowers_the_bound():
    found = Run([1, -1, 1e-3], noise=0.01).audit()
    assert found.grade is Grade.WITHIN_NOISE and found.bound == pytest.approx(-0.01)


def test_a_cut_above_a_value_that_is_not_the_best_voids_the_proof():
    """The last cut, ``3 x - 1``, is 1 too high at the first point."""
    found = Run([1, -1, 1e-9, 0.5], _except_at(0.5, (0.5, [3.0]))).audit()
    assert found.contradiction == pytest.approx(1.0)
    assert found.grade is None and found.bound == -math.inf


def test_a_cut_too_high_by_less_than_the_tolerance_lowers_the_bound():
    found = Run([1, -1, 0, 0.5], _except_at(0.5, (0.5 + 1e-8, [1.0]))).audit()
    assert found.grade is Grade.PROVEN and found.bound <= -4e-9


def test_a_feasibility_cut_that_excludes_the_best_point_voids_the_proof():
    found = Run([1, -1, 1e-9, 2], _except_at(2, FeasibilityCut(5.0, [1.0]))).audit()
    assert found.false_feasibility_cut
    assert found.grade is None and found.bound == -math.inf


def test_a_point_outside_a_linear_row_fails_by_its_miss_in_the_users_units():
    found = Run([1, 0.25], constraints=LinearConstraint([[8.0]], lb=4)).audit()
    assert found.missed == pytest.approx(2.0) and found.grade is None


def test_a_point_outside_a_nonlinear_constraint_is_no_success():
    beyond_two = {"type": "ineq", "fun": lambda x: x - 2, "jac": lambda x: [1.0]}
    found = Run([1, 0.5], constraints=beyond_two).audit()
    assert found.grade is None and found.gap == math.inf


def test_a_bound_that_the_cuts_do_not_bear_out_is_found_again():
    run = Run([1, -1, 0.5])
    run.evidence.bound = 0.5
    found = run.audit()
    assert found.grade is None and -1e-12 < found.bound <= 0


def test_the_stopping_test_does_not_end_on_a_bound_that_the_audit_would_drop():
    run = Run([1, -1, 0.5])
    run.evidence.bound = 0.5
    assert not run.evidence.confirms(1e-6) and run.evidence.confirms(0.6)


@pytest.mark.parametrize(("constant", "tol"), [(1e12, 1e-6), (0.0, 0.0)])
def test_a_tolerance_below_rounding_is_not_called_proven(constant, tol):
    found = Run([1, 1e-20, -1e-20, 0], Distance(0.0, constant=constant), tol=tol).audit()
    assert found.grade is Grade.AT_ROUNDING


@pytest.mark.parametrize(("gap", "grade"), [(0.05, Grade.AT_ROUNDING), (0.5, None)])
def test_rounding_excuses_a_gap_up_to_its_worst(gap, grade):
    """Near 5e11 one rounding is 1e-4, and the oracle may have made a thousand."""
    oracle = Distance(0.0, constant=5e11)
    assert Run([1, -1, gap], oracle).audit().grade is grade


@pytest.mark.parametrize(
    ("start", "tol", "success"), [(8, 1e-6, False), (1e6, 1e-6, True), (8, 0.5, True)]
)
def test_a_coarse_gap_needs_a_large_decrease_or_tolerance(start, tol, success):
    """Near 1e6, float32 leaves a gap of about 0.2, where f is 0."""

    def oracle(x):
        return np.float32(abs(x[0] - 1e6)), np.float32(1 if x[0] >= 1e6 else -1)

    found = Run([1e6 + start, 1e6 - 1, 1e6], oracle, tol=tol).audit()
    assert found.grade is (Grade.AT_ROUNDING if success else None)
