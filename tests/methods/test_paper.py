"""The paper's methods do what the paper says."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import Bounds

from benchmarks.paper import calls_as_published, run_as_published
from benchmarks.problems.generated import epigraph_lp
from nsopt import minimize_nonsmooth

from ..oracles import PAPER, Recorder
from ..reference import reference_step

STARTS = {
    "CB2": 5.41,
    "Mifflin2": 4.75,
    "Shor": 80,
    "Maxquad": 5337.066429,
    "Goffin": 1225,
    "MxHilb": 4.499205338,
    "L1Hilb": 68.81721793,
    "CB3": 20,
    "DEM": 6,
    "QL": 56,
    "LQ": 1,
    "Mifflin1": -0.8,
}
MINIMISERS = {
    "CB3": [1, 1],
    "DEM": [0, -3],
    "QL": [1.2, 2.4],
    "LQ": [0.5**0.5] * 2,
    "Mifflin2": [1, 0],
    "Rosen-Suzuki": [0, 1, 2, -1],
    "Maxl": [0] * 20,
}


@pytest.mark.parametrize("name", STARTS)
def test_the_problems_start_at_their_published_values(name):
    assert PAPER[name].oracle(PAPER[name].x0)[0] == pytest.approx(STARTS[name])


@pytest.mark.parametrize(
    ("method", "budget"),
    [("fpcpa1", 1300), ("fla1", 950), ("fdsa1", 950), ("adaptive", 385)],
)
def test_all_15_are_solved_within_budget(method, budget):
    calls = calls_as_published(method)
    assert None not in calls and sum(calls) <= budget


def test_an_overshoot_of_the_momentum_is_not_taken_for_convergence():
    """A challenge at that point follows the Hilbert matrix's null space out to 1e10."""
    result = run_as_published(PAPER["MxHilb"], "fpcpa1")
    assert PAPER["MxHilb"].reached(result.fun) and np.abs(result.x).max() < 1e3


def test_cpba_solves_at_least_14():
    assert calls_as_published("cpba").count(None) <= 1


@pytest.mark.parametrize("name", MINIMISERS)
@pytest.mark.parametrize("digit", [1, 2])
@pytest.mark.parametrize("stem", ["fpcpa", "fpba", "fla", "fdsa"])
def test_the_complexity_estimate_holds_at_every_step(stem, digit, name, probes):
    """Up to the first probe that descends, which takes the place of the paper's step."""
    problem = PAPER[name]
    options = {"f_lower": -100, "maxiter": 80} | ({} if stem == "fla" else {"mu": 1})
    history = problem.solve(method=f"{stem}{digit}", options=options).history
    moved = 1 + np.flatnonzero(np.diff(history.centre[1:], append=history.centre[-1]))
    descents = [call for call in probes if history.best[call] < history.best[call - 1]]
    moved = moved[moved < min(descents, default=np.inf)]
    gamma = history.mu[moved] / history.t[moved]
    rises = np.flatnonzero(gamma[1:] > gamma[:-1] * (1 + 1e-9))
    # fdsa keeps mu above a floor, which the estimate does not allow for.
    floor = 1e-10 * np.linalg.norm(problem.oracle(problem.x0)[1]) * (1 + 1e-9)
    assert stem == "fla" or (history.mu[moved][rises + 1] <= floor).all()
    assumed = moved[: rises[0] + 1] if len(rises) else moved
    assert len(assumed)

    distance = np.sum((problem.x0 - MINIMISERS[name]) ** 2)
    lam, errors = 1.0, 0.0
    for k, call in enumerate(assumed, start=1):
        errors += lam**2 * history.model_error[call]
        bound = (3 - digit) * gamma[0] * distance / (k + 1) ** 2 + errors / lam**2
        assert history.fun[call] - problem.f_star <= bound + 1e-9
        lam = (1 + np.sqrt(1 + 4 * lam**2)) / 2


@pytest.mark.parametrize("digit", [1, 2])
@pytest.mark.parametrize("stem", ["fpcpa", "fla", "fdsa"])
def test_each_step_solves_the_papers_subproblem(stem, digit):
    """In particular, fdsa's step is fpcpa's if that reaches the level, else fla's."""
    problem, f_lower, mu = PAPER["Shor"], 0.0, 10.0
    oracle, box = Recorder(problem.oracle), Bounds(np.full(5, -1.0), np.full(5, 3.0))
    options = {"f_lower": f_lower, "maxiter": 14} | ({} if stem == "fla" else {"mu": mu})
    result = minimize_nonsmooth(
        oracle, problem.x0, method=f"{stem}{digit}", bounds=box, options=options
    )
    y, values = np.array(oracle.points), np.array(oracle.values)
    slopes = np.array([np.zeros(5)] + [problem.oracle(point)[1] for point in y])
    offsets = np.append(f_lower, values - (slopes[1:] * y).sum(axis=1))
    x, lam, kinds = y[0], 1.0, set()
    for k in range(14):
        model = slopes[None, : k + 2], offsets[None, : k + 2]
        f_best = values[: k + 1].min()
        level = f_best - 0.8 * (f_best - epigraph_lp(*model, box).solve())
        expected, reached = reference_step(*model, x, 1 / mu, box)
        proximal = stem == "fpcpa" or (stem == "fdsa" and reached <= level)
        if not proximal:
            expected, _ = reference_step(*model, x, 1.0, box, level=level)
        kinds.add(proximal)
        assert_allclose(y[k + 1], expected, atol=2e-4)
        if stem == "fdsa":
            assert result.history.mu[k + 1] == pytest.approx(mu)
            assert (result.history.t[k + 1] == 1) == proximal
            mu /= result.history.t[k + 1]
        lam, old = (1 + np.sqrt(1 + 4 * lam**2)) / 2, lam
        guler = (digit - 1) * old / lam * (y[k + 1] - x)
        x = y[k + 1] + (old - 1) / lam * (y[k + 1] - y[k]) + guler
    assert stem != "fdsa" or kinds == {True, False}


def test_cpba_moves_its_centre_by_the_descent_test():
    history = PAPER["Shor"].solve(method="cpba", options={"mu": 1, "sigma": 0.3}).history
    f_centre = history.fun[0]
    for call in range(1, len(history.fun) - 1):
        model = history.fun[call] - history.model_error[call]
        descent = history.fun[call] <= f_centre - 0.3 * (f_centre - model)
        assert history.centre[call + 1] - history.centre[call] == descent
        f_centre = history.fun[call] if descent else f_centre
    assert 3 < history.centre[-1] < len(history.fun) - 3
