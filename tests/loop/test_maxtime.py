"""`maxtime` holds inside every phase. The clock is fake, so nothing here is timed."""

import time

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from nsopt import minimize_nonsmooth
from nsopt._certificate.search import Search
from nsopt._loop.judge import Judge
from nsopt._loop.stepper import Stepper
from nsopt._master.problem import Effort

from ..oracles import PAPER, never_called


class Clock:
    """It stands still, until one pass of a master problem in some phase takes an hour."""

    def __init__(self, monkeypatch):
        self._monkeypatch = monkeypatch
        self.now, self.late_passes, self._inside = 0.0, 0, False
        spend = Effort.spend

        def slow(effort):
            self.late_passes += self.now > 0
            self.now += 3600 * self._inside
            spend(effort)

        monkeypatch.setattr(time, "perf_counter", lambda: self.now)
        monkeypatch.setattr(Effort, "spend", slow)

    def runs_out_in(self, owner, name):
        phase = getattr(owner, name)

        def watched(*args, **keywords):
            self._inside = True
            try:
                return phase(*args, **keywords)
            finally:
                self._inside = False

        self._monkeypatch.setattr(owner, name, watched)

    @property
    def was_obeyed(self):
        return self.now > 0 and not self.late_passes


@pytest.fixture
def clock(monkeypatch):
    return Clock(monkeypatch)


def _solve_sum(method, **options):
    shor = PAPER["Shor"]
    result = minimize_nonsmooth(
        [shor.oracle] * 2, shor.x0, method=method, combine="sum", options=options
    )
    return result, 2 * shor.f_star


def test_time_runs_out_in_the_projection_of_x0(method, clock):
    clock.runs_out_in(Stepper, "after")
    rows = LinearConstraint(np.random.default_rng(0).normal(size=(30, 10)), ub=1)
    result = minimize_nonsmooth(
        never_called,
        np.full(10, 9),
        method=method,
        constraints=rows,
        options={"maxtime": 5},
    )
    assert clock.was_obeyed and "maxtime=5 seconds" in result.message
    assert (result.status, result.nfev, result.lower_bound) == (1, 0, -np.inf)
    assert result.maxcv == pytest.approx((rows.A @ result.x).max() - 1)


@pytest.mark.parametrize(
    "phase", [(Stepper, "after"), (Search, "for_proof")], ids=["step", "stopping test"]
)
def test_time_runs_out_in_a_master_problem(method, clock, phase):
    clock.runs_out_in(*phase)
    result, optimum = _solve_sum(method, maxtime=5)
    # The final search may begin one pass, which is refused.
    assert clock.now > 0 and clock.late_passes <= 1
    assert result.status == 1 and "maxtime=5 seconds" in result.message
    assert result.lower_bound <= optimum + 1e-9 and result.fun == result.history.fun.min()
    resumed, _ = _solve_sum(method, warm_start=result)
    assert resumed.success and resumed.fun == pytest.approx(optimum, rel=1e-5)


def test_time_runs_out_in_the_final_search(method, clock):
    clock.runs_out_in(Judge, "conclude")
    result, optimum = _solve_sum(method, maxtime=5, maxfev=5)
    assert clock.was_obeyed and result.status == 1 and "maxfev=5" in result.message
    assert result.lower_bound <= optimum <= result.fun == result.history.fun.min()


def test_a_slow_oracle_is_not_called_again(method, clock):
    def slow(x):
        clock.now += 2
        return PAPER["Shor"].oracle(x)

    result = minimize_nonsmooth(
        slow, PAPER["Shor"].x0, method=method, options={"maxtime": 5}
    )
    assert (result.status, result.nfev) == (1, 3) and "maxtime=5" in result.message
