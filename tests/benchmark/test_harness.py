"""The meter, and the processes that isolate a run."""

import os
import sys
import threading
from functools import partial

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, OptimizeResult

from benchmarks.harness import measure as measuring
from benchmarks.harness.isolation import Job, isolated, run_jobs
from benchmarks.harness.measure import Task, measure
from benchmarks.harness.run import Run
from benchmarks.harness.solvers import Limits, Solver
from benchmarks.problems.problem import Problem

ABSOLUTE = Problem("absolute", lambda x: (abs(x[0]), np.sign(x)), np.ones(1), 0.0)


def _visiting(*points):
    def solve(problem, limits):
        for point in points:
            problem.oracle(np.array([point]))
        return OptimizeResult(x=np.array(points[-1:]), success=True, message="")

    return Solver("scripted", solve)


def test_only_feasible_points_count_as_progress():
    positive = NonlinearConstraint(lambda x: 1e6 * x, 0, np.inf)
    problem = Problem("", ABSOLUTE.oracle, np.ones(1), 0.0, constraints=[positive])
    run = measure(_visiting(1.0, -1e-8, 5e-4, 2.0, 5e-6), Task(problem))
    assert (run.calls, run.to_target, run.error) == (5, 5, 5e-6)
    assert run.calls_to == {"1e-3": 3, "1e-4": 5}


def test_a_peer_is_stopped_at_its_limit_or_the_target_with_its_best_point():
    solver = _visiting(1.0, 0.5, 2.0, 0.0, 3.0)
    run = measure(solver, Task(ABSOLUTE, Limits(calls=3)))
    assert (run.calls, run.success, run.result.x) == (3, False, [0.5])
    assert measure(solver, Task(ABSOLUTE, stop_at_target=True)).calls == 4


def test_time_is_split_between_solver_and_oracle_and_the_meters_own_left_out(monkeypatch):
    ticks = []

    def oracle(x):
        ticks.append(1)
        return ABSOLUTE.oracle(x)

    def solve(problem, limits):
        problem.oracle(np.ones(1))
        ticks.append(10)
        problem.oracle(np.zeros(1))
        ticks.append(100)
        return OptimizeResult(success=True, message="")

    # Only the meter calls this constraint.
    slow = NonlinearConstraint(lambda x: ticks.append(1000) or x, 0, 1)
    problem = Problem("", oracle, np.ones(1), 0.0, constraints=[slow])
    monkeypatch.setattr(measuring, "perf_counter", lambda: sum(ticks))
    run = measure(Solver("scripted", solve), Task(problem))
    assert (run.oracle_seconds, run.solver_seconds, run.final_seconds) == (2, 110, 100)
    assert run.seconds_to["1e-6"] == 12


@pytest.mark.parametrize(("strict", "fault"), [(False, None), (True, "exception")])
def test_an_overflow_is_a_fault_only_in_a_strict_task(strict, fault):
    problem = Problem("", lambda x: (np.exp(x[0]), np.exp(x)), np.ones(1), 0.0)
    assert measure(_visiting(1e4), Task(problem, strict=strict)).fault == fault


def _hang():
    threading.Event().wait()


def _without_scikit_learn():
    from benchmarks.field.jobs import run_nsopt

    sys.modules["sklearn.datasets"] = None
    return run_nsopt("svm_cancer", "plain", np.inf)


def test_jobs_outlive_a_hang_a_crash_an_exception_and_a_missing_package():
    jobs = [Job(_hang, patience=0.1), Job(partial(os._exit, 3)), Job(partial(int, "x"))]
    runs = dict(run_jobs([*jobs, Job(_without_scikit_learn), Job(Run)], processes=1))
    faults = [runs[index].fault for index in range(5)]
    assert faults == ["hang", "crash", "exception", "skipped", None]
    assert runs[1].message == "exit code 3"
    assert runs[3].message == "sklearn is not installed"


def _blas_threads():
    return Run(message=os.environ["OPENBLAS_NUM_THREADS"])


def test_a_worker_has_one_blas_thread_and_its_parent_keeps_its_own(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    assert isolated(_blas_threads).message == "1"
    assert os.environ["OPENBLAS_NUM_THREADS"] == "8"


def test_no_other_nsopt_stands_in_for_a_checkouts(tmp_path):
    run = isolated(Run, checkout=tmp_path)
    assert run.fault == "exception" and str(tmp_path) in run.message
