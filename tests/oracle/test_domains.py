"""Objectives with a domain: feasibility cuts, walls given as constraints, and bare inf."""

import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, linprog, minimize

import nsopt
from nsopt import L1, FeasibilityCut, minimize_nonsmooth

from ..model.fits import Linear, assert_solved, minimum, one_of_each_kind, regression
from ..oracles import Distance, Recorder

N = 4
LOSS = regression(12, N)
WALLS = np.random.default_rng(1).normal(size=(9, N))
ROWS = LinearConstraint(WALLS, ub=1.0)
INSIDE, OUTSIDE = np.zeros(N), np.array([30.0, -20, 10, 5])
OPTIMUM = minimum([LOSS.as_penalty()], N, constraints=[ROWS])


@dataclass
class Walled:
    """`inner` where ``matrix @ x <= limit``, and elsewhere a cut from the worst row."""

    inner: object
    matrix: object
    limit: object = 1.0
    scale: float = 1.0

    def __call__(self, x):
        matrix = np.array(self.matrix, dtype=float)
        excess = matrix @ x - self.limit
        row = excess.argmax()
        if excess[row] > 0:
            return FeasibilityCut(self.scale * excess[row], self.scale * matrix[row])
        return self.inner(x)


ORACLE = Walled(LOSS, WALLS)
PIECES = [Walled(piece, WALLS[k::3]) for k, piece in enumerate(LOSS.pieces(3))]


def stacked(x):
    residual = LOSS.matrix @ x - LOSS.target
    return np.abs(residual), np.sign(residual)[:, None] * LOSS.matrix


def value_alone(x):
    answer = ORACLE(x)
    return answer if isinstance(answer, FeasibilityCut) else answer[0]


def slope_inside(x):
    assert (WALLS @ x).max() <= 1
    return LOSS(x)[1]


FORMS = {
    "single": (ORACLE, True, None),
    "listed": (PIECES, True, "sum"),
    "stacked": (Walled(stacked, WALLS), True, "sum"),
    "callable jac": (value_alone, slope_inside, None),
}


@pytest.mark.parametrize("x0", [INSIDE, OUTSIDE], ids=["inside", "outside"])
@pytest.mark.parametrize("form", FORMS)
def test_a_polyhedral_domain(method, form, x0):
    oracle, jac, combine = FORMS[form]
    result = minimize_nonsmooth(oracle, x0, method=method, jac=jac, combine=combine)
    assert_solved(result, OPTIMUM)
    assert (WALLS @ result.x).max() <= 1 and result.fun == pytest.approx(LOSS(result.x)[0])
    assert len(result.history.fun) == result.nfev and result.v == []


@pytest.mark.parametrize("form", ["single", "stacked", "callable jac"])
@one_of_each_kind
def test_through_scipy(method, form):
    oracle, jac, combine = FORMS[form]
    solver, options = getattr(nsopt, method), {"combine": combine}
    assert_solved(
        minimize(oracle, OUTSIDE, jac=jac, method=solver, options=options), OPTIMUM
    )


def test_a_maximum_of_pieces_with_domains(method):
    pieces = [Walled(Distance([5]), [[1]], 2.0), Walled(Distance([3]), [[-1]], 0.0)]
    assert_solved(minimize_nonsmooth(pieces, [-7], method=method, combine="max"), 3.0)


def test_with_workers():
    result = minimize_nonsmooth(PIECES, OUTSIDE, combine="sum", options={"workers": 2})
    assert_solved(result, OPTIMUM)


def test_with_a_penalty_bounds_and_rows(method):
    bounds, row = Bounds(-0.3, 2), LinearConstraint(np.ones(N), 0.1, 0.1)
    result = minimize_nonsmooth(
        ORACLE, OUTSIDE, method=method, bounds=bounds, constraints=row, penalty=L1(2.0)
    )
    assert_solved(result, minimum([LOSS.as_penalty(), L1(2.0)], N, 0, bounds, [ROWS, row]))


@one_of_each_kind
def test_with_a_foreign_penalty(method):
    penalty = pytest.importorskip("pyproximal").L1(sigma=2.0)
    result = minimize_nonsmooth(ORACLE, OUTSIDE, method=method, penalty=penalty)
    assert_solved(result, minimum([LOSS.as_penalty(), L1(2.0)], N, constraints=[ROWS]))


@pytest.mark.parametrize("scale", [1e-12, 1e12])
@one_of_each_kind
def test_the_units_of_a_cut_do_not_matter(method, scale):
    oracle = Walled(LOSS, WALLS, scale=scale)
    assert_solved(minimize_nonsmooth(oracle, OUTSIDE, method=method), OPTIMUM)


def test_more_walls_than_the_bundle_holds(method):
    result = minimize_nonsmooth(ORACLE, OUTSIDE, method=method, options={"max_cuts": 7})
    assert_solved(result, OPTIMUM)


@pytest.mark.parametrize("calls", [1, 7])
@pytest.mark.parametrize("form", ["single", "listed"])
def test_a_pickled_result_resumes(method, form, calls):
    oracle, _, combine = FORMS[form]
    arguments = {"method": method, "combine": combine}
    first = minimize_nonsmooth(oracle, OUTSIDE, options={"maxfev": calls}, **arguments)
    assert first.status == 1 or first.success
    assert calls > 1 or first.fun == np.inf
    options = {"warm_start": pickle.loads(pickle.dumps(first))}
    assert_solved(
        minimize_nonsmooth(oracle, OUTSIDE, options=options, **arguments), OPTIMUM
    )


def test_a_warm_start_remembers_a_wall_met_before_any_value(method):
    points = []

    def oracle(x):
        points.append(x[0])
        return Walled(Distance([5]), [[1]])(x)

    first = minimize_nonsmooth(oracle, [9], method=method, options={"maxfev": 1})
    result = minimize_nonsmooth(oracle, [9], method=method, options={"warm_start": first})
    assert_solved(result, 4.0)
    assert max(points[1:]) <= 1 + 1e-9


@pytest.mark.parametrize(
    ("oracle", "arguments"),
    [
        (Walled(LOSS, np.vstack([np.eye(N), -np.ones(N)]), -1.0), {}),
        (Walled(LOSS, [np.ones(N), -np.ones(N)], -1e-5), {}),
        (Walled(LOSS, [np.ones(N)]), {"bounds": Bounds(1, 2)}),
        (Walled(LOSS, [np.ones(N)]), {"constraints": LinearConstraint(np.ones(N), 2)}),
        ([Walled(LOSS, [s * np.ones(N)], -1.0) for s in (1, -1)], {"combine": "sum"}),
        (lambda x: FeasibilityCut(1.0, np.zeros(N)), {}),
        (lambda x: FeasibilityCut(x @ x + 1, 2 * x), {}),
    ],
)
def test_an_empty_domain(method, oracle, arguments):
    result = minimize_nonsmooth(oracle, OUTSIDE, method=method, **arguments)
    assert result.status == 2 and "infeasible" in result.message


def test_an_unbounded_objective_along_a_wall(method):
    oracle = Walled(Linear([-1, -1]), [[1, 0]])
    assert minimize_nonsmooth(oracle, [3, 0], method=method).status == 3


@pytest.mark.parametrize("violation", [1e-9, 1e-15, 1e-300, 0.0, -1e-9])
def test_a_cut_that_barely_cuts_does_not_loop(method, violation):
    """As from an LP solver that rejects points on the edge, and a little inside it."""

    def oracle(x):
        excess = WALLS @ x - 1
        if excess.max() > -1e-9:
            return FeasibilityCut(max(excess.max(), violation), WALLS[excess.argmax()])
        return LOSS(x)

    result = minimize_nonsmooth(oracle, OUTSIDE, method=method, options={"maxfev": 200})
    assert_solved(result, OPTIMUM)


@pytest.mark.parametrize("x0", [INSIDE, OUTSIDE], ids=["inside", "outside"])
def test_a_phase_one_that_finds_nothing_to_mend(method, x0):
    """The solver rejects the edge, yet its phase one has value and marginals of zero."""

    def oracle(x):
        if abs((WALLS @ x).max() - 1) < 1e-9:
            return FeasibilityCut(0.0, np.zeros(N))
        return ORACLE(x)

    result = minimize_nonsmooth(oracle, x0, method=method, options={"maxfev": 200})
    assert_solved(result, OPTIMUM)


def test_a_cut_of_zeros_does_not_prove_the_domain_empty():
    assert minimize_nonsmooth(lambda x: FeasibilityCut(0, 0 * x), INSIDE).status == 5


@pytest.mark.parametrize(("centre", "x0"), [(0.0, INSIDE), (100.0, OUTSIDE)])
def test_a_curved_domain(method, centre, x0):
    loss = Linear([1, -2, 2, 4])

    def oracle(x):
        excess = (x - centre) @ (x - centre) - 1
        return FeasibilityCut(excess, 2 * (x - centre)) if excess > 0 else loss(x - centre)

    result = minimize_nonsmooth(oracle, x0, method=method, options={"maxfev": 500})
    assert_solved(result, -5.0)


@pytest.mark.parametrize("slack", [0.0, 1e-9])
def test_a_domain_without_interior(method, slack):
    """Rounding may hide the plane itself. An oracle with a tolerance must be solved."""
    normal = np.array([0.3, 0.7, -1.1, 0.9])

    def oracle(x):
        miss = normal @ x - 1
        return (
            FeasibilityCut(abs(miss), np.sign(miss) * normal)
            if abs(miss) > slack
            else LOSS(x)
        )

    result = minimize_nonsmooth(oracle, OUTSIDE, method=method, options={"maxfev": 500})
    if slack or result.success:
        plane = LinearConstraint(normal, 1, 1)
        assert_solved(result, minimum([LOSS.as_penalty()], N, constraints=[plane]))
    else:
        assert result.status == 5 and "interior" in result.message


@one_of_each_kind
def test_a_cut_with_the_wrong_sign_is_pointed_out(method):
    def oracle(x):
        answer = ORACLE(x)
        if isinstance(answer, FeasibilityCut):
            return FeasibilityCut(answer.violation, -answer.subgradient)
        return answer

    result = minimize_nonsmooth(oracle, INSIDE, method=method, options={"maxfev": 200})
    assert not result.success and "sign" in result.message


@pytest.mark.parametrize("combine", [None, "sum"])
@pytest.mark.parametrize("convert", [np.array, sparse.csr_array])
def test_rays_count_in_primal(method, convert, combine):
    """The dual of a covering LP in which only the first three variables are bounded."""
    rng = np.random.default_rng(3)
    cover, cost = (
        rng.uniform(0.1, 1, (4, 7)),
        np.append([0.2, 0.3, 9], rng.uniform(1, 2, 4)),
    )
    need, bounded = np.full(4, 3.0), np.arange(7) < 3

    def dual(prices):
        reduced = cost - prices @ cover
        column = np.where(bounded, np.inf, reduced).argmin()
        if reduced[column] < 0:
            ray = convert(np.eye(7)[[column]])
            return FeasibilityCut(-reduced[column], cover[:, column], ray)
        y = 1.0 * (reduced < 0)
        return -(reduced @ y + prices @ need), cover @ y - need, convert(y[None])

    result = minimize_nonsmooth(
        [Linear(np.zeros(4)), dual] if combine else dual,
        np.full(4, 5.0),
        method=method,
        bounds=Bounds(0),
        combine=combine,
    )
    best = linprog(cost, -cover, -need, bounds=[(0, 1)] * 3 + [(0, None)] * 4)
    assert_solved(result, -best.fun)
    primal = result.primal[1] if combine else result.primal
    assert best.x[3:].any()
    assert_allclose(sparse.csr_array(primal).toarray()[0], best.x, atol=1e-3)


def stacked_with_rays(items, rays):
    def oracle(x):
        if x[0] > 1:
            return FeasibilityCut(x[0] - 1, [1, 0], rays)
        return np.abs(x - 3), np.diag(np.sign(x - 3)), items

    return minimize_nonsmooth(oracle, [0, 0], combine="sum")


@pytest.mark.parametrize(
    "convert",
    [
        np.array,
        sparse.csr_array,
        sparse.coo_matrix,
        lambda rows: [sparse.csr_array([row]) for row in rows],
        lambda rows: [rows[0], rows[1][:2]],
    ],
    ids=["dense", "sparse array", "sparse matrix", "list of sparse", "ragged"],
)
def test_the_rays_of_a_stacked_sum_take_any_form_that_its_items_do(convert):
    result = stacked_with_rays(convert(np.ones((2, 3))), convert(np.eye(2, 3)))
    assert_solved(result, 2.0)
    first = sparse.csr_matrix(result.primal[0])
    assert_allclose(first.toarray(), [[2, 1, 1]])


def test_a_stacked_sum_needs_one_ray_per_piece():
    with pytest.raises(ValueError, match="one item per piece: 2, not 3"):
        stacked_with_rays(np.ones((2, 3)), np.eye(3))


@pytest.mark.parametrize("seed", [0, 1, 3])
@one_of_each_kind
def test_two_stage_programs_without_complete_recourse(method, seed):
    """Each scenario needs ``W @ y >= h - T @ x`` with y in the unit box."""
    rng = np.random.default_rng(seed)
    own, linking = rng.normal(size=(3, 2)), rng.uniform(-0.3, 1, (3, 3))
    needs, price = rng.uniform(1, 4, (3, 3)), rng.uniform(0.1, 1, 2)
    top = 0.5 if seed == 3 else 20

    def scenario(need):
        def piece(x):
            limit = linking @ x - need
            found = linprog(price, -own, limit, bounds=(0, 1))
            if found.success:
                return found.fun + x.sum(), found.ineqlin.marginals @ linking + 1
            rows = np.hstack([-own, -np.ones((3, 1))])
            found = linprog([0, 0, 1], rows, limit, bounds=[(0, 1), (0, 1), (0, None)])
            return FeasibilityCut(found.fun, found.ineqlin.marginals @ linking)

        return piece

    result = minimize_nonsmooth(
        list(map(scenario, needs)),
        np.zeros(3),
        method=method,
        combine="sum",
        bounds=Bounds(0, top),
    )
    whole = linprog(
        np.append([3, 3, 3], np.tile(price, 3)),
        -np.hstack([np.tile(linking, (3, 1)), np.kron(np.eye(3), own)]),
        -needs.ravel(),
        bounds=[(0, top)] * 3 + [(0, 1)] * 6,
    )
    assert result.status == whole.status, result.message
    if whole.success:
        assert_solved(result, whole.fun)


def ball(**keywords):
    return NonlinearConstraint(lambda x: x @ x, -np.inf, 1, lambda x: 2 * x, **keywords)


@pytest.mark.parametrize(("outside", "x0"), [(np.inf, OUTSIDE), (np.nan, INSIDE)])
def test_an_objective_that_is_not_finite_beyond_a_constraint(method, outside, x0):
    def oracle(x):
        return (outside, None) if x @ x > 1 else Linear([1, -2, 2, 4])(x)

    assert_solved(minimize_nonsmooth(oracle, x0, method=method, constraints=ball()), -5.0)


@pytest.mark.parametrize("x0", [INSIDE, OUTSIDE], ids=["inside", "outside"])
def test_keep_feasible_spares_the_objective(method, x0):
    oracle = Recorder(Linear([1, -2, 2, 4]))
    result = minimize_nonsmooth(
        oracle, x0, method=method, constraints=ball(keep_feasible=True)
    )
    assert_solved(result, -5.0)
    assert max(x @ x for x in oracle.points) <= 1 and result.maxcv == 0


def test_keep_feasible_on_an_empty_set(method):
    oracle = Recorder(LOSS)
    result = minimize_nonsmooth(
        oracle,
        OUTSIDE,
        method=method,
        bounds=Bounds(0.6),
        constraints=ball(keep_feasible=True),
    )
    assert result.status == 2 and not oracle.points


@pytest.mark.parametrize("form", ["object", "kept", "dict"])
@one_of_each_kind
def test_a_constraint_with_its_jacobian_is_called_once_per_point(method, form):
    both = Recorder(lambda x: (1 - WALLS @ x, -WALLS))
    constraint = {"type": "ineq", "fun": both, "jac": True}
    if form != "dict":
        constraint = NonlinearConstraint(
            both, 0, np.inf, True, keep_feasible=form == "kept"
        )
    result = minimize_nonsmooth(LOSS, OUTSIDE, method=method, constraints=constraint)
    assert_solved(result, OPTIMUM)
    assert len({x.tobytes() for x in both.points}) == len(both.points)


@pytest.mark.parametrize("x0", [INSIDE, OUTSIDE], ids=["inside", "outside"])
@pytest.mark.parametrize("wall", [np.inf, (np.inf, None)])
@one_of_each_kind
def test_a_bare_infinity_is_solved_or_names_the_remedies(method, wall, x0):
    result = minimize_nonsmooth(
        lambda x: wall if (WALLS @ x).max() > 1 else LOSS(x), x0, method=method
    )
    if result.success:
        assert_solved(result, OPTIMUM)
    else:
        assert result.status == 5
        assert "bounds" in result.message and "FeasibilityCut" in result.message


def test_a_feasibility_cut_is_a_plain_value():
    cut = FeasibilityCut(0.5, np.array([1.0, 2]), sparse.csr_array(np.eye(2)))
    assert pickle.loads(pickle.dumps(cut)) == cut != FeasibilityCut(0.5, [1, 2])
    with pytest.raises(AttributeError):
        cut.violation = 1.0
