"""Large sparse constraints and L1 matrices, with the sparse solver and without it."""

import sys
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from nsopt import L1, FeasibilityCut, Ridge, minimize_nonsmooth

from ..oracles import Distance, Recorder, never_called
from .fits import Linear, Squared, assert_solved, differences, minimum, one_of_each_kind

piqp = pytest.importorskip("piqp")

N = 210  # just enough for the sparse solver to be chosen
DATA = np.linspace(0, 3, N) + np.random.default_rng(0).normal(size=N)
COST = np.random.default_rng(1).normal(size=N)
STEPS, FIT = differences(N), L1(offset=DATA)
RISING = LinearConstraint(STEPS, 0, np.inf)


@pytest.fixture(params=["sparse", "dense"])
def path(request, monkeypatch):
    if request.param == "dense":
        monkeypatch.setitem(sys.modules, "piqp", None)


def spoil_piqp(monkeypatch, change):
    """Pass each of PIQP's answers through `change`. Returns the list of those given."""
    honest, answers = piqp.SparseSolver, []

    class Result:
        def __init__(self, real):
            self.info = real.info
            for name in ("x", "y", "z_l", "z_u", "z_bl", "z_bu"):
                setattr(self, name, change(name, np.array(getattr(real, name))))

    class Solver:
        def __init__(self):
            self.real = honest()
            self.settings, self.setup = self.real.settings, self.real.setup

        def solve(self):
            self.real.solve()
            self.result = Result(self.real.result)
            answers.append(self.result)
            return piqp.PIQP_SOLVED

    monkeypatch.setattr(piqp, "SparseSolver", Solver)
    return answers


def test_bounds_are_exact_and_rows_hold(method):
    oracle, bounds = Recorder(Linear(COST)), Bounds(0.1, 2.3)
    rows = LinearConstraint(STEPS, -0.05, 0.2)
    result = minimize_nonsmooth(
        oracle, DATA, method=method, bounds=bounds, constraints=rows
    )
    assert_solved(result, minimum([], N, COST, bounds, [rows]))
    assert np.min([bounds.residual(x) for x in oracle.points]) >= 0
    assert np.min([rows.residual(x) for x in oracle.points]) >= -1e-7
    assert result.maxcv == pytest.approx(
        max(0, -np.min(rows.residual(result.x))), abs=1e-12
    )


def test_an_isotonic_fit_with_its_kinks_as_the_penalty(method):
    result = minimize_nonsmooth(
        Linear(np.zeros(N)), DATA, method=method, penalty=FIT, constraints=RISING
    )
    assert_solved(result, minimum([FIT], N, constraints=[RISING]))


def test_total_variation_shrinks_a_jump(method):
    """Each half of a unit jump moves inwards by the weight over its length."""
    loss, move = Squared(np.repeat([0.0, 1.0], N // 2)), 5 / (N // 2)
    result = minimize_nonsmooth(loss, DATA, method=method, penalty=L1(5.0, STEPS))
    assert_solved(result, N * move**2 / 2 + 5 * (1 - 2 * move))


@one_of_each_kind
def test_total_variation_under_pieces(method):
    def pieces(x):
        return np.abs(x - DATA), sparse.diags(np.sign(x - DATA)).tocsr()

    penalty = L1(8.0, STEPS)
    result = minimize_nonsmooth(
        pieces, np.zeros(N), method=method, combine="sum", penalty=penalty
    )
    assert_solved(result, minimum([FIT, penalty], N))


@pytest.mark.parametrize("form", ["constraint", "cut"])
@one_of_each_kind
def test_with_a_curved_wall(method, form):
    """The rows make all entries equal, and the ball then holds each to 2."""
    rows, loss = LinearConstraint(STEPS, 0, 0), Linear(COST - COST.mean() - 1 / N)
    ball = NonlinearConstraint(lambda x: x @ x / N, -np.inf, 4, jac=lambda x: 2 * x / N)

    def walled(x):
        excess = ball.fun(x) - 4
        return FeasibilityCut(excess, ball.jac(x)) if excess > 0 else loss(x)

    oracle, extra = (walled, []) if form == "cut" else (loss, [ball])
    result = minimize_nonsmooth(oracle, DATA, method=method, constraints=[rows, *extra])
    assert_solved(result, -2.0)


def test_redundant_and_empty_rows(path):
    total = LinearConstraint(STEPS.sum(axis=0), (N - 1) / 100, (N - 1) / 100)
    rows = [
        LinearConstraint(STEPS, 0.01, 0.01),
        LinearConstraint(300 * STEPS[:20, :], 3, 3),
        LinearConstraint(sparse.csr_array((2, N)), 0, [0, 1]),
        total,
    ]
    loss = Distance(DATA)
    result = minimize_nonsmooth(loss, np.zeros(N), constraints=rows)
    ramp = np.arange(N) / 100
    assert_solved(result, loss(ramp + np.median(DATA - ramp))[0])


ENDS = sparse.csr_array(([-1.0, 1.0], ([0, 0], [0, N - 1])), shape=(1, N))
INFEASIBLE = {
    "a cycle": {"constraints": [RISING, LinearConstraint(ENDS, ub=-1)]},
    "a narrow miss": {"constraints": [RISING, LinearConstraint(ENDS, ub=-1e-4)]},
    "equations": {
        "constraints": [LinearConstraint(STEPS, 0, 0), LinearConstraint(ENDS, 1, 1)]
    },
    "bounds": {"constraints": LinearConstraint(STEPS, 0.01), "bounds": Bounds(0, 2)},
    "an empty row": {"constraints": [RISING, LinearConstraint(0 * ENDS, 1, 2)]},
}


@pytest.mark.parametrize("name", INFEASIBLE)
def test_an_infeasible_system(path, name):
    result = minimize_nonsmooth(Distance(DATA), DATA, **INFEASIBLE[name])
    assert result.status == 2, result.message


@one_of_each_kind
def test_an_unbounded_objective(method):
    result = minimize_nonsmooth(Linear(np.ones(N)), DATA, method=method, constraints=RISING)
    assert result.status == 3, result.message


@pytest.mark.parametrize(("spread", "shift"), [(6, 0.0), (0, 1e6)])
def test_rows_in_any_units_and_far_from_the_origin(spread, shift):
    scales = sparse.diags(np.logspace(-spread, spread, N - 1))
    result = minimize_nonsmooth(
        Linear(np.zeros(N)),
        np.zeros(N),
        penalty=L1(offset=DATA + shift),
        constraints=LinearConstraint(scales @ STEPS, 0),
    )
    assert_solved(result, minimum([FIT], N, constraints=[RISING]))
    assert np.diff(result.x).min() >= -3e-9 * np.abs(result.x).max()


@one_of_each_kind
def test_multipliers_are_those_of_linprog(method, path):
    """With x[0] fixed, each step's price is the cost of all the entries after it."""
    lower, upper = np.full(N, -np.inf), np.full(N, np.inf)
    lower[0] = upper[0] = 1.0
    scales = np.logspace(-1, 1, N - 1)
    result = minimize_nonsmooth(
        Linear(COST),
        np.zeros(N),
        method=method,
        bounds=Bounds(lower, upper),
        constraints=LinearConstraint(sparse.diags(scales) @ STEPS, -scales, 2 * scales),
    )
    tails = np.cumsum(COST[::-1])[::-1]
    assert result.success, result.message
    assert_allclose(result.v[0] * scales, -tails[1:], atol=1e-3)
    assert_allclose(result.v[1], -tails[0] * np.eye(N)[0], atol=1e-3)


def test_a_warm_start_may_change_the_rows():
    loss, bounds, result = Linear(COST), Bounds(-1, 1), None
    for penalty, rows in (([], [RISING]), ([L1(0.5, STEPS)], []), ([], [])):
        result = minimize_nonsmooth(
            loss,
            DATA,
            bounds=bounds,
            constraints=rows,
            penalty=penalty,
            options={"warm_start": result},
        )
        assert_solved(result, minimum(penalty, N, COST, bounds, rows))


@pytest.mark.parametrize("form", ["constraint", "penalty"])
def test_memory_is_proportional_to_the_entries(form):
    """Either way, a zigzag between 1 and -1 is damped. Dense rows would take 3 GB."""
    n = 20_000
    loss, steps = Squared(np.tile([1.0, -1.0], n // 2)), differences(n)
    known, optimum = {"constraints": LinearConstraint(steps, -0.5, 0.5)}, n * 0.75**2 / 2
    if form == "penalty":
        known, optimum = {"penalty": L1(0.25, steps)}, 3 * n / 8 - 5 / 16
    tracemalloc.start()
    try:
        result = minimize_nonsmooth(loss, np.zeros(n), options={"maxfev": 30}, **known)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 2000 * steps.nnz
    assert_solved(result, optimum)


LIES = {
    "zeros": lambda name, values: 0 * values,
    "nan": lambda name, values: np.nan * values,
    "no step": lambda name, values: values * (name != "x"),
    "long step": lambda name, values: values * (1 + (name == "x")),
    "no multipliers": lambda name, values: values * (name == "x"),
    "wrong signs": lambda name, values: values if name == "x" else -values,
    "noise": lambda name, values: values + 1e-2 * np.sin(np.arange(len(values))),
}


@pytest.mark.parametrize("lie", LIES)
@one_of_each_kind
def test_a_lying_solver_gives_no_false_verdict(method, monkeypatch, lie):
    answers, bounds = spoil_piqp(monkeypatch, LIES[lie]), Bounds(-1, 1)
    result = minimize_nonsmooth(
        Linear(COST),
        np.zeros(N),
        method=method,
        bounds=bounds,
        constraints=RISING,
        options={"maxfev": 4},
    )
    optimum = np.cumsum(np.append(0, -2 * COST)).min() + COST.sum()
    assert answers and result.status in (0, 1, 4)
    assert result.lower_bound <= optimum + 1e-7 and np.abs(result.x).max() <= 1
    if result.success:
        assert_solved(result, optimum)
        assert np.diff(result.x).min() >= -1e-6


def test_small_problems_do_not_use_the_sparse_solver(monkeypatch):
    answers = spoil_piqp(monkeypatch, LIES["nan"])
    rows = LinearConstraint(differences(3), 0)
    assert_solved(minimize_nonsmooth(Distance([2, 0, 3]), [0, 0, 0], constraints=rows), 2.0)
    assert not answers


def test_without_the_extra_a_large_penalty_names_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "piqp", None)
    with pytest.raises(ValueError, match=r"nsopt\[sparse\]"):
        minimize_nonsmooth(never_called, np.zeros(5000), penalty=L1(1, differences(5000)))


def test_an_old_piqp_is_not_used(monkeypatch):
    answers = spoil_piqp(monkeypatch, LIES["nan"])
    monkeypatch.setattr(piqp, "__version__", "0.5.0")
    assert minimize_nonsmooth(Squared(DATA), DATA, constraints=RISING).success
    assert not answers


def scattered_program(seed):
    """Rows that fall into many unconnected groups. Half of the variables cost nothing."""
    rng, n = np.random.default_rng(seed), 2 * N
    matrix = sparse.random(N, n, 2 / n, "csr", random_state=seed) * 4
    cost = rng.normal(size=n) * (rng.random(n) < 0.5)
    return cost, matrix, matrix @ rng.uniform(0, 1, n)


@pytest.mark.parametrize("start", [0.0, 5.0])
def test_variables_and_rows_in_any_units(path, start):
    cost, matrix, upper = scattered_program(0)
    rng, n = np.random.default_rng(1), len(cost)
    units, scales = 10 ** rng.uniform(-6, 6, n), 10 ** rng.uniform(-6, 6, N)
    rows = sparse.diags(scales) @ matrix @ sparse.diags(1 / units)
    result = minimize_nonsmooth(
        Linear(cost / units),
        start * units,
        bounds=Bounds(-units, 2 * units),
        constraints=LinearConstraint(rows, ub=scales * upper),
    )
    even = [LinearConstraint(matrix, ub=upper)]
    assert_solved(result, minimum([], n, cost, Bounds(-1, 2), even))
    assert (matrix @ (result.x / units) - upper).max() <= 1e-7


@pytest.mark.parametrize("huge", [1e12, 1e20, 1e30])
def test_a_huge_limit_is_as_good_as_none(huge):
    cost, rows = -np.linspace(1, 2, N), abs(STEPS)
    result = minimize_nonsmooth(
        Linear(cost),
        np.zeros(N),
        bounds=Bounds(0, huge),
        constraints=LinearConstraint(rows, -huge, 1),
    )
    plain = [LinearConstraint(rows, ub=1)]
    assert_solved(result, minimum([], N, cost, Bounds(0, np.inf), plain))


def test_an_empty_row_is_silent(capfd):
    rows = [RISING, LinearConstraint(sparse.csr_array((1, N)), 0)]
    assert minimize_nonsmooth(Squared(DATA), DATA, constraints=rows).success
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("kind", [L1, Ridge])
@pytest.mark.parametrize("huge", [1e16, 1e300])
def test_a_huge_weight_beside_sparse_rows(kind, huge):
    weight = np.where(np.arange(N) == N // 2, huge, 0.0)
    result = minimize_nonsmooth(
        Linear(COST), DATA, bounds=Bounds(-1, 1), constraints=RISING, penalty=kind(weight)
    )
    pinned = Bounds(-1.0 * (weight == 0), 1.0 * (weight == 0))
    assert_solved(result, minimum([], N, COST, pinned, [RISING]))


@pytest.mark.parametrize(("shape", "weight"), [((40, 40), 0.02), ((3000, 2), 50.0)])
def test_an_image_takes_rough_steps_while_they_pay(monkeypatch, shape, weight):
    """Each half of a unit jump moves inwards. A heavy weight takes too long to spread."""
    (height, width), answers = shape, spoil_piqp(monkeypatch, lambda _, values: values)
    down = sparse.kron(differences(height), sparse.identity(width))
    across = sparse.kron(sparse.identity(height), differences(width))
    image, solves = np.repeat([0.0, 1.0], height * width // 2), []
    result = minimize_nonsmooth(
        Squared(image),
        0 * image,
        penalty=L1(weight, sparse.vstack([down, across])),
        tol=1e-4,
        callback=lambda _: solves.append(len(answers)),
    )
    move = weight / (height // 2)
    assert_solved(result, len(image) * move**2 / 2 + width * weight * (1 - 2 * move), 1e-4)
    assert (solves[3] == 0) == (weight < 1)
