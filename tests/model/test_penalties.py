"""L1 and Ridge: the part of the objective that the solver knows exactly."""

import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize

import nsopt
from nsopt import L1, Ridge, minimize_nonsmooth
from nsopt._master.problem import Effort

from ..oracles import Distance, Recorder
from .fits import (
    Linear,
    Squared,
    assert_solved,
    differences,
    listed,
    minimum,
    one_of_each_kind,
    regression,
    value_of,
)

N = 6
LOSS, ONES = regression(20, N), np.ones(N)
PENALTIES = {
    "l1": L1(4.0),
    "free intercept": L1([0, 1, 2, 30, 4, 0.5]),
    "offsets": L1(6.0, offset=np.linspace(-1, 1, N)),
    "two offsets": [L1(3.0, offset=0.5), L1([1, 0, 2, 5, 0, 3], offset=-0.25)],
    "same offset twice": (L1(1.5), L1(2.5)),
    "dense matrix": L1([3, 0, 1, 9, 2], differences(N).toarray(), offset=0.1),
    "fused": [L1(2.0), L1(3.0, differences(N))],
    "ridge": Ridge([0, 1, 2, 3, 0, 50]),
    "everything": [Ridge(2.0), L1(1.0), L1(2.0, differences(N)), Ridge(0.5)],
    "nothing": [L1(0.0), Ridge(0.0), L1(0.0, differences(N))],
}
BOX = Bounds([-1, -1, 0.2, -np.inf, 0, 0.7], [2, 1, np.inf, -0.1, 3, 0.7])
ROWS = [LinearConstraint([ONES, [1, -1, 0, 0, 2, 0]], [1.5, -1], [1.5, 2])]


def shrunk(x, by):
    return np.sign(x) * np.maximum(np.abs(x) - by, 0)


@pytest.mark.parametrize("restricted", [False, True])
@pytest.mark.parametrize("name", PENALTIES)
def test_a_penalised_median_regression(method, name, restricted):
    penalty, oracle = PENALTIES[name], Recorder(LOSS)
    where = {"bounds": BOX, "constraints": ROWS} if restricted else {}
    result = minimize_nonsmooth(oracle, ONES, method=method, penalty=penalty, **where)
    assert_solved(result, minimum([LOSS.as_penalty(), *listed(penalty)], N, **where))
    totals = [LOSS(x)[0] + value_of(penalty, x) for x in oracle.points]
    assert_allclose(result.history.fun, totals, rtol=1e-12)
    assert result.fun == pytest.approx(LOSS(result.x)[0] + value_of(penalty, result.x))
    assert result.history.best[-1] == result.fun
    assert_array_equal(result.jac, LOSS(result.x)[1])
    if restricted:
        assert np.min([BOX.residual(x) for x in oracle.points]) >= 0
        assert np.min(ROWS[0].residual(result.x)) >= -1e-8


def test_through_scipy_and_in_pieces(method):
    options = {"penalty": PENALTIES["fused"], "combine": "sum"}

    def stacked(x):
        residual = LOSS.matrix @ x - LOSS.target
        return np.abs(residual), np.sign(residual)[:, None] * LOSS.matrix

    optimum = minimum([LOSS.as_penalty(), *PENALTIES["fused"]], N, bounds=BOX)
    solver = getattr(nsopt, method)
    for result in (
        minimize(stacked, ONES, jac=True, method=solver, bounds=BOX, options=options),
        minimize_nonsmooth(LOSS.pieces(4), ONES, method=method, bounds=BOX, **options),
    ):
        assert_solved(result, optimum)


def test_a_penalty_is_added_to_the_maximum(method):
    """Of max(|x - 4|, |x + 2|) + x^2 / 4, whose slope is zero at 1 only."""
    pieces = [Distance([4]), Distance([-2])]
    result = minimize_nonsmooth(
        pieces, [9], method=method, combine="max", penalty=Ridge(0.5)
    )
    assert_solved(result, 3.25)


@pytest.mark.parametrize("penalty", [L1(1.0), L1(1.0, np.eye(3)), [L1(1.0), Ridge(3.0)]])
@one_of_each_kind
def test_with_a_nonlinear_constraint(method, penalty):
    """The minimum on the unit ball lies along the shrunk cost, (-3, 4, 0)."""
    ball = NonlinearConstraint(lambda x: x @ x, -np.inf, 1, jac=lambda x: 2 * x)
    loss, best = Linear([4, -5, 0.5]), np.array([-0.6, 0.8, 0])
    result = minimize_nonsmooth(
        loss, [2, 2, 2], method=method, penalty=penalty, constraints=ball
    )
    assert_solved(result, loss(best)[0] + value_of(penalty, best))


@pytest.mark.parametrize("n", [1, 8, 400])
def test_zeros_and_offsets_are_exact(method, n):
    rng = np.random.default_rng(n)
    offset = np.where(np.arange(n) % 2, 0.0, 0.1)
    moves = rng.choice([-3, -0.4, 0.3, 2], n) * rng.uniform(0.9, 1.1, n)
    loss, penalty = Squared(offset + moves), L1(1.0, offset=offset)
    result = minimize_nonsmooth(loss, np.full(n, 5.0), method=method, penalty=penalty)
    best = offset + shrunk(moves, 1)
    assert_solved(result, loss(best)[0] + value_of(penalty, best))
    assert_array_equal(result.x == offset, np.abs(moves) < 1)


def test_zeros_are_exact_beside_a_linear_constraint(method):
    """The multiplier of the sum is 1, so the centre is shifted by 1 and then shrunk."""
    centre = np.array([5, 1.2, -2, 0.7, 1.5, 3])
    best = shrunk(centre - 1, 1)
    result = minimize_nonsmooth(
        Squared(centre),
        ONES,
        method=method,
        penalty=L1(1.0),
        constraints=LinearConstraint(ONES, best.sum(), best.sum()),
    )
    assert_solved(result, Squared(centre)(best)[0] + np.abs(best).sum())
    assert_array_equal(result.x == 0, best == 0)


def test_a_lasso_with_hundreds_of_variables_needs_few_calls(method):
    centre = (
        np.random.default_rng(0).normal(size=(3, 100)) * np.tile([0.1, 5], 50)
    ).ravel()
    loss, best = Squared(centre), shrunk(centre, 1)
    result = minimize_nonsmooth(
        loss, np.ones(300), method=method, penalty=L1(1.0), options={"maxfev": 100}
    )
    assert_solved(result, loss(best)[0] + np.abs(best).sum())


def test_a_sparse_median_regression_with_hundreds_of_variables(method):
    loss, penalty = regression(80, 200), L1(18.0)
    result = minimize_nonsmooth(loss, np.zeros(200), method=method, penalty=penalty)
    assert_solved(result, minimum([loss.as_penalty(), penalty], 200))
    assert np.count_nonzero(result.x) <= 30


@pytest.mark.parametrize("scale", [1e-6, 1e6])
@one_of_each_kind
def test_the_units_of_the_objective_do_not_matter(method, scale):
    result = minimize_nonsmooth(
        lambda x: tuple(scale * part for part in LOSS(x)),
        ONES,
        method=method,
        penalty=[L1(2 * scale), L1(3 * scale, differences(N))],
    )
    optimum = minimum([LOSS.as_penalty(), *PENALTIES["fused"]], N)
    assert result.success and result.fun / scale == pytest.approx(optimum, rel=1e-4)


@pytest.mark.parametrize("weight", [1e3, 1e12])
def test_an_overwhelming_weight_gives_zero(method, weight):
    result = minimize_nonsmooth(LOSS, ONES, method=method, penalty=L1(weight))
    assert_solved(result, np.abs(LOSS.target).sum())
    assert_array_equal(result.x, 0)


def test_the_penalty_may_be_the_whole_objective(method):
    result = minimize_nonsmooth(
        Linear(0 * ONES), ONES, method=method, penalty=LOSS.as_penalty()
    )
    assert_solved(result, minimum([LOSS.as_penalty()], N))


def test_a_start_at_the_minimum_of_the_loss_alone(method):
    result = minimize_nonsmooth(Squared(3 * ONES), 3 * ONES, method=method, penalty=L1(1))
    assert_solved(result, 2.5 * N)


@pytest.mark.parametrize("penalty", [L1(1.0), L1(1.0, np.eye(2)), Ridge([1, 0])])
@one_of_each_kind
def test_a_penalty_too_weak_to_bound_the_objective(method, penalty):
    result = minimize_nonsmooth(Linear([0.5, 2]), [1, 1], method=method, penalty=penalty)
    assert result.status == 3 and result.lower_bound == -np.inf


def test_a_ridge_bounds_the_objective_after_one_call(method):
    result = minimize_nonsmooth(
        LOSS, ONES, method=method, penalty=Ridge(2.0), options={"maxfev": 1}
    )
    value, slope = LOSS(ONES)
    assert result.lower_bound == pytest.approx(value - slope @ ONES - slope @ slope / 4)


@pytest.mark.parametrize(("weight", "bound"), [(2.0, 3.0), (0.5, -np.inf)])
def test_l1_bounds_the_objective_once_the_slope_is_within_its_weights(
    method, weight, bound
):
    result = minimize_nonsmooth(
        Distance([-1, -2]), [5, 5], method=method, penalty=L1(weight), options={"maxfev": 1}
    )
    assert result.lower_bound == pytest.approx(bound)


def test_targets_and_bounds_concern_the_sum(method):
    penalty, seen = PENALTIES["l1"], []
    optimum = minimum([LOSS.as_penalty(), penalty], N)

    def run(**options):
        return minimize_nonsmooth(
            LOSS,
            ONES,
            method=method,
            penalty=penalty,
            options=options,
            callback=lambda intermediate_result: seen.append(intermediate_result),
        )

    reached = run(f_target=optimum + 1)
    assert reached.success and optimum - 1e-9 <= reached.fun <= optimum + 1
    # The loss alone falls below both of these values.
    for result in (run(f_target=optimum - 1), run(f_lower=optimum), run(f_lower=0.0)):
        assert_solved(result, optimum)
        assert 0 <= result.gap <= 1e-5 * optimum and "f_target" not in result.message
    for state in seen:
        assert state.fun == pytest.approx(LOSS(state.x)[0] + value_of(penalty, state.x))


def test_a_warm_start_may_change_the_penalty(method):
    result = None
    for penalty in (L1(8.0), L1(1.0), Ridge(3.0), PENALTIES["fused"], [], L1(20.0)):
        options = {"warm_start": pickle.loads(pickle.dumps(result))}
        result = minimize_nonsmooth(
            LOSS, ONES, method=method, penalty=penalty, options=options
        )
        assert_solved(result, minimum([LOSS.as_penalty(), *listed(penalty)], N))
        assert_array_equal(result.jac, LOSS(result.x)[1])


@one_of_each_kind
def test_f_lower_is_not_carried_to_a_smaller_penalty(method):
    heavy, light = (minimum([LOSS.as_penalty(), L1(w)], N) for w in (8.0, 1.0))
    first = minimize_nonsmooth(
        LOSS, ONES, method=method, penalty=L1(8.0), options={"f_lower": heavy}
    )
    options = {"warm_start": first}
    assert_solved(
        minimize_nonsmooth(LOSS, ONES, method=method, penalty=L1(1.0), options=options),
        light,
    )


def test_a_warm_path_halves_the_calls():
    loss, calls, result = regression(60, 12), np.zeros(2), None
    for weight in np.geomspace(30, 1, 20):
        cold = minimize_nonsmooth(loss, np.zeros(12), penalty=L1(weight))
        result = minimize_nonsmooth(
            loss, np.zeros(12), penalty=L1(weight), options={"warm_start": result}
        )
        assert_solved(result, cold.fun)
        calls += result.nfev, cold.nfev
    assert calls[0] <= calls[1] / 2


VALUES = [
    L1(),
    L1(2.0),
    L1([1, 2]),
    L1(offset=[1, 2]),
    L1(matrix=[[1, 2]]),
    L1(matrix=differences(3)),
    L1(matrix=2 * differences(3)),
    Ridge(),
    Ridge([1, 2]),
]


@pytest.mark.parametrize("value", VALUES)
def test_penalties_are_plain_values(value):
    for twin in (pickle.loads(pickle.dumps(value)), copy.deepcopy(value)):
        assert twin == value and hash(twin) == hash(value)
    assert [other for other in [*VALUES, None, 1.0] if other == value] == [value]
    assert b"nsopt._" not in pickle.dumps(value)
    with pytest.raises(AttributeError):
        value.weight = 3.0


@pytest.mark.parametrize("convert", [np.array, sparse.csr_array])
def test_a_penalty_shares_no_memory_with_its_arguments(convert):
    weight, matrix = np.ones(2), convert(np.eye(2))
    penalty = L1(weight, matrix, weight)
    weight[0] = matrix[0, 0] = 7
    assert penalty == L1([1, 1], convert(np.eye(2)), [1, 1])


@pytest.mark.parametrize("convert", [np.array, sparse.csr_array])
def test_the_arrays_of_a_penalty_are_read_only(convert):
    penalty = L1([1, 1], convert(np.eye(2)), [1, 1])
    for array, index in (
        (penalty.weight, 0),
        (penalty.offset, 0),
        (penalty.matrix, (0, 0)),
    ):
        with pytest.raises(ValueError, match="read-only"):
            array[index] = np.nan


@pytest.mark.parametrize(
    "convert", [np.ndarray.tolist, sparse.coo_matrix, sparse.dia_array, sparse.lil_matrix]
)
def test_any_form_of_matrix_with_an_empty_row(convert):
    matrix = np.vstack([differences(N).toarray(), np.zeros(N)]).astype(int)
    result = minimize_nonsmooth(LOSS, ONES, penalty=L1(2, convert(matrix), 1))
    assert_solved(result, minimum([LOSS.as_penalty(), L1(2, matrix, 1)], N))


@pytest.mark.parametrize("kind", [L1, Ridge])
@pytest.mark.parametrize("huge", [5e15, 1e300])
@pytest.mark.parametrize("start", [0.0, 2.0])
@pytest.mark.parametrize("n", [8, 130])
def test_a_huge_weight_pins_its_variable(kind, huge, start, n):
    loss, pinned = regression(2 * n, 8), np.arange(n) % 4 == 1
    loss.matrix = np.pad(loss.matrix, [(0, 0), (0, n - 8)])
    result = minimize_nonsmooth(loss, np.full(n, start), penalty=kind(huge * pinned))
    held = Bounds(np.where(pinned, 0, -np.inf), np.where(pinned, 0, np.inf))
    assert_solved(result, minimum([loss.as_penalty()], n, bounds=held))


def test_a_penalty_gives_its_value_when_called():
    assert L1()([1, -2]) == 3 and L1([2, 0], offset=4)([1, -2]) == 6
    assert L1(2, sparse.csr_array([[1, -1]]), 1)([1, -2]) == 4
    assert Ridge([2, 1])([1, -2]) == 3 and Ridge()(2) == 2
    for penalty in L1([1, 2]), L1(offset=[1, 2]), L1(matrix=np.eye(2)), Ridge([1, 2]):
        with pytest.raises(ValueError, match="has 2"):
            penalty([1])


def test_a_degenerate_vertex_is_left_soon_and_keeps_its_zeros(monkeypatch):
    """Basis pursuit: far more equations meet at the minimum than it has nonzeros."""
    rng, passes = np.random.default_rng(0), []
    matrix, truth = rng.normal(size=(100, 400)), np.pad(rng.normal(size=12), (0, 388))
    monkeypatch.setattr(Effort, "spend", lambda _: passes.append(1))
    rows = LinearConstraint(matrix, matrix @ truth, matrix @ truth)
    result = minimize_nonsmooth(
        Linear(0 * truth), 0 * truth, penalty=L1(), constraints=rows
    )
    assert_solved(result, np.abs(truth).sum())
    assert np.count_nonzero(result.x) <= 100
    assert len(passes) < 200


def test_slopes_that_vanish_at_first_are_no_units_within_bounds_and_rows():
    """A softmax is all but flat in most variables, which narrow bounds show to be alike."""
    rng = np.random.default_rng(0)
    levels = 30.0 * rng.permutation(8)

    def softmax(x):
        terms = np.exp(levels - levels.max() - x)
        return np.log(terms.sum()), -terms / terms.sum()

    result = minimize_nonsmooth(
        softmax,
        np.zeros(8),
        bounds=Bounds(0, 1),
        constraints=LinearConstraint(np.ones(8), ub=2),
    )
    assert_solved(result, -1.0)
    assert result.bundle.__getstate__()["scale"].min() > 1e-4
