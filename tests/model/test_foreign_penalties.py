"""Penalties known only by their value and their prox."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, linprog, minimize

import nsopt
from nsopt import L1, FeasibilityCut, Ridge, minimize_nonsmooth
from nsopt._master.dual_bound import Minorant
from nsopt._oracle.prox import ForeignPenalty

from ..oracles import Distance, Recorder, assert_right_or_unfinished, never_called
from .fits import (
    Absolute,
    Linear,
    Squared,
    assert_solved,
    minimum,
    one_of_each_kind,
    regression,
)

pyproximal = pytest.importorskip("pyproximal")

N = 6
LOSS, CENTRE = regression(20, N), np.array([3, -2, 0.2, 1, 0.5, -0.1])
OPERATORS = {
    "L1": lambda: pyproximal.L1(sigma=0.7),
    "L2": lambda: pyproximal.L2(sigma=2.0),
    "L21": lambda: pyproximal.L21(ndim=2, sigma=1.5),
    "Euclidean": lambda: pyproximal.Euclidean(sigma=2.0),
    "Nuclear": lambda: pyproximal.Nuclear((2, 3), sigma=1.5),
    "Simplex": lambda: pyproximal.Simplex(N, 1.0),
    "Box": lambda: pyproximal.Box(-0.3, 0.7),
    "EuclideanBall": lambda: pyproximal.EuclideanBall(np.ones(N), 0.5),
}


class OneNorm:
    def __init__(self, weight=1.0, value=None, prox=None):
        self.weight = weight
        self.spoil_value, self.spoil_prox = value or (lambda v: v), prox or (lambda z: z)

    def __call__(self, x):
        return self.spoil_value(self.weight * np.abs(x).sum())

    def prox(self, x, t):
        return self.spoil_prox(np.sign(x) * np.maximum(np.abs(x) - t * self.weight, 0))


@pytest.mark.parametrize("name", OPERATORS)
@one_of_each_kind
def test_a_squared_distance_gives_the_prox(method, name):
    penalty, loss = OPERATORS[name](), Squared(CENTRE)
    best = penalty.prox(CENTRE, 1.0)
    value = penalty(best)
    value = 0.0 if np.asarray(value).dtype == bool else value
    result = minimize_nonsmooth(loss, np.full(N, 4.0), method=method, penalty=penalty)
    assert result.success, result.message
    assert result.fun == pytest.approx(loss(best)[0] + value, rel=1e-4)
    assert result.x == pytest.approx(best, abs=1e-2)


@pytest.mark.parametrize(
    ("name", "terms", "where"),
    [
        ("L1", [L1(0.7)], {}),
        ("L2", [Ridge(2.0)], {}),
        ("Box", [], {"bounds": Bounds(-0.3, 0.7)}),
        (
            "Simplex",
            [],
            {"bounds": Bounds(0), "constraints": [LinearConstraint(np.ones(N), 1, 1)]},
        ),
    ],
)
def test_under_a_nonsmooth_loss(method, name, terms, where):
    combine = "sum" if name in ("L1", "Box") else None
    result = minimize_nonsmooth(
        LOSS.pieces(3) if combine else LOSS,
        np.full(N, 4.0),
        method=method,
        combine=combine,
        penalty=OPERATORS[name](),
    )
    assert_solved(result, minimum([LOSS.as_penalty(), *terms], N, **where))


@pytest.mark.parametrize("name", ["L21", "Nuclear", "Euclidean", "EuclideanBall"])
def test_a_planted_minimum_on_the_kinks_of_the_loss(method, name):
    """A prox comes with a subgradient of h, which the loss's kinks there can cancel."""
    penalty = OPERATORS[name]()
    best = penalty.prox(CENTRE, 1.0)
    loss = Distance(best, np.abs(CENTRE - best) + 0.2)
    result = minimize_nonsmooth(loss, np.zeros(N), method=method, penalty=penalty)
    assert_solved(result, 0.0 if "Ball" in name else penalty(best))


def test_an_indicator_keeps_every_call_inside(method):
    oracle = Recorder(Linear(CENTRE))
    result = minimize(
        oracle,
        np.full(N, -50.0),
        jac=True,
        method=getattr(nsopt, method),
        options={"penalty": OPERATORS["EuclideanBall"]()},
    )
    assert_solved(result, CENTRE.sum() - 0.5 * np.linalg.norm(CENTRE))
    assert np.linalg.norm(np.array(oracle.points) - 1, axis=1).max() <= 0.5 + 1e-9


def test_a_start_below_the_simplex(method):
    result = minimize_nonsmooth(
        Linear([3, 2, 1, 4, 5, 6]),
        np.zeros(N),
        method=method,
        penalty=OPERATORS["Simplex"](),
    )
    assert_solved(result, 1.0)


def test_groups_vanish_exactly_among_hundreds_of_variables(method):
    centre = np.random.default_rng(0).normal(size=(3, 100)) * np.tile([0.1, 5], 50)
    penalty, loss = pyproximal.L21(ndim=3, sigma=1.0), Squared(centre.ravel())
    best = penalty.prox(centre.ravel(), 1.0)
    result = minimize_nonsmooth(
        loss, np.ones(300), method=method, penalty=penalty, options={"maxfev": 100}
    )
    assert_solved(result, loss(best)[0] + penalty(best))
    assert not result.x.reshape(3, 100)[:, ::2].any()


@one_of_each_kind
def test_a_warm_start_may_change_to_and_from_an_indicator(method):
    result = None
    for penalty, terms, bounds in (
        (OneNorm(2.0), [L1(2.0)], None),
        (OPERATORS["Box"](), [], Bounds(-0.3, 0.7)),
        (L1(1.0), [L1(1.0)], None),
    ):
        result = minimize_nonsmooth(
            LOSS,
            np.zeros(N),
            method=method,
            penalty=penalty,
            options={"warm_start": result},
        )
        assert_solved(result, minimum([LOSS.as_penalty(), *terms], N, bounds=bounds))


def below_a_line(cost, normal, limit):
    def oracle(x):
        excess = np.dot(normal, x) - limit
        return FeasibilityCut(excess, normal) if excess > 0 else Linear(cost)(x)

    return oracle


@pytest.mark.parametrize(
    ("cost", "normal", "limit"), [([-1, -2], [1, 1], 1.0), ([1, 0], [3, 1], 0.2)]
)
def test_an_indicator_with_feasibility_cuts(method, cost, normal, limit):
    oracle, box = below_a_line(cost, normal, limit), pyproximal.Box(0, 0.8)
    result = minimize_nonsmooth(oracle, [5, 5], method=method, penalty=box)
    assert result.x.min() >= -1e-9
    assert_solved(result, linprog(cost, [normal], [limit], bounds=(0, 0.8)).fun)


def test_an_indicator_that_misses_the_domain_gives_no_finite_value(method):
    oracle, box = below_a_line([-1, -2], [1, 1], -1.0), pyproximal.Box(0, 0.8)
    result = minimize_nonsmooth(oracle, [5, 5], method=method, penalty=box)
    assert not result.success and not np.isfinite(result.fun)


def test_a_prox_may_overwrite_its_argument_and_reuse_its_answer():
    class Thrifty(OneNorm):
        buffer = np.zeros(N)

        def prox(self, x, t):
            self.buffer[:] = super().prox(x, t)
            x[:] = np.nan
            return self.buffer

    result = minimize_nonsmooth(LOSS, np.ones(N), penalty=[Thrifty(2.0)])
    assert_solved(result, minimum([LOSS.as_penalty(), L1(2.0)], N))


@pytest.mark.parametrize(
    "arguments",
    [
        {"bounds": Bounds(0, 1)},
        {"constraints": LinearConstraint([1, 1], 0, 1)},
        {"penalty": [OneNorm(), OneNorm()]},
        {"penalty": [Ridge(), OneNorm()]},
    ],
)
def test_what_a_prox_cannot_be_combined_with_is_refused(arguments):
    with pytest.raises(ValueError, match="OneNorm.*cannot be combined"):
        minimize_nonsmooth(never_called, [0, 0], **{"penalty": OneNorm()} | arguments)


@pytest.mark.parametrize(
    ("penalty", "text"),
    [
        (OneNorm(prox=lambda z: z[1:]), "prox.*shape"),
        (OneNorm(prox=lambda z: z.reshape(2, 3)), "prox.*shape"),
        (OneNorm(prox=lambda z: None), "prox"),
        (OneNorm(prox=lambda z: z * np.nan), "prox.*NaN"),
        (OneNorm(value=lambda v: np.nan), "value.*NaN"),
        (OneNorm(value=lambda v: [v, v]), "value.*one number"),
        (OneNorm(value=lambda v: -v), "contradicts"),
        (OneNorm(value=lambda v: 2 * v), "contradicts"),
        (OneNorm(value=lambda v: 0.0), "contradicts"),
        (OneNorm(prox=lambda z: z + 1), "contradicts"),
    ],
)
@one_of_each_kind
def test_a_faulty_penalty_is_named(method, penalty, text):
    with pytest.raises((TypeError, ValueError), match=text):
        minimize_nonsmooth(LOSS, np.ones(N), method=method, penalty=penalty)


def test_a_prox_that_ignores_its_step_is_caught(method):
    class Stubborn(OneNorm):
        def prox(self, x, t):
            return super().prox(x, 1.0)

    with pytest.raises(ValueError, match="contradicts"):
        minimize_nonsmooth(LOSS, np.ones(N), method=method, penalty=Stubborn())


def test_a_penalty_that_is_infinite_everywhere_is_no_success(method):
    with pytest.raises(ValueError, match="infinite|contradicts"):
        minimize_nonsmooth(
            LOSS, np.ones(N), method=method, penalty=OneNorm(value=lambda v: np.inf)
        )


def test_an_exception_from_the_prox_carries_the_result_so_far(method):
    oracle = Recorder(LOSS)

    def failing(z):
        if len(oracle.points) > 2:
            raise ZeroDivisionError
        return z

    with pytest.raises(ZeroDivisionError) as caught:
        minimize_nonsmooth(oracle, np.ones(N), method=method, penalty=OneNorm(prox=failing))
    partial = caught.value.partial_result
    assert partial.fun == pytest.approx(LOSS(partial.x)[0] + np.abs(partial.x).sum())


def test_many_cuts_in_use_do_not_cost_a_prox_each():
    class Ball:
        proxes = 0

        def __call__(self, x):
            return 0.0 if x @ x <= 1 + 1e-9 else np.inf

        def prox(self, x, t):
            self.proxes += 1
            return x / max(np.linalg.norm(x), 1.0)

    ball = Ball()
    result = minimize_nonsmooth(regression(300, 200), np.zeros(200), penalty=ball)
    assert result.success, result.message
    assert ball.proxes < 15 * result.nfev


@pytest.mark.parametrize(("spacing", "weight"), [(60, 1e-6), (60, 0.2), (86400, 0.2)])
def test_raw_time_gives_no_false_bound_and_no_false_success(spacing, weight):
    ticks = np.arange(20.0)
    y = 3 + 0.5 * ticks + np.random.default_rng(0).normal(size=20)
    # The same fit in ticks, whose intercept is the raw one plus 1.7e9 slopes.
    weights = np.array([weight * (weight < 0.1), weight])
    raw_from_ticks = np.array([[1, -1.7e9 / spacing], [0, 1 / spacing]])
    in_ticks = Absolute(np.c_[np.ones(20), ticks], y)
    least = minimum([in_ticks.as_penalty(), L1(1.0, weights[:, None] * raw_from_ticks)], 2)
    result = minimize_nonsmooth(
        Absolute(np.c_[np.ones(20), 1.7e9 + spacing * ticks], y),
        [0, 0],
        penalty=pyproximal.L1(weights),
        options={"maxfev": 25},
    )
    assert result.lower_bound <= least + 1e-7
    assert_right_or_unfinished(result, least, 1e-5 * least)


@pytest.mark.parametrize("method", ["adaptive", "fla"])
@pytest.mark.parametrize("seed", range(3))
def test_no_estimate_stands_beside_a_prox_that_hides_a_valley(method, seed):
    """The penalty is tiny, so the fit in ticks gives the minimum."""
    ticks = np.arange(20.0)
    y = 3 + 0.5 * ticks + np.random.default_rng(seed).normal(size=20)
    least = minimum([Absolute(np.c_[np.ones(20), ticks], y).as_penalty()], 2)
    raw, options = Absolute(np.c_[np.ones(20), 1.7e9 + ticks], y), {"maxfev": 16}
    result = minimize_nonsmooth(
        raw, [0, 0], method=method, penalty=OneNorm(1e-14), options=options
    )
    assert_right_or_unfinished(result, least, 1e-4 * least)


def test_a_prox_step_that_rounds_away_proves_nothing():
    """At 1e9, a step of 1e-12 leaves x as it is, as if the penalty were level."""
    options = {"mu": 1e12, "maxfev": 60}
    result = minimize_nonsmooth(
        Distance(3.0), [1e9, 1e9], penalty=OneNorm(0.5), options=options
    )
    assert result.lower_bound <= 3 + 1e-6
    assert_right_or_unfinished(result, 3, 3e-5)


@pytest.mark.parametrize(
    ("penalty", "best"),
    [
        (2.0 * pyproximal.Box(0, 1), [1, 0]),
        (
            pyproximal.VStack([pyproximal.L1(0.5), pyproximal.Box(0, 1)], nn=[1, 1]),
            [2.5, 0],
        ),
    ],
    ids=["scaled", "stacked"],
)
def test_an_indicator_whose_value_hides_that_the_start_is_outside(penalty, best):
    centre = np.array([3.0, -2.0])
    result = minimize_nonsmooth(Squared(centre), centre, penalty=penalty)
    assert result.success and result.x == pytest.approx(best, abs=1e-3)


def test_a_simplex_for_each_row():
    """A linear cost puts each row's whole sum on its cheapest entry."""
    penalty = pyproximal.Simplex(N, 9.0, dims=(2, 3))
    result = minimize_nonsmooth(Linear([3, 2, 1, 4, 5, 6]), np.zeros(N), penalty=penalty)
    assert_solved(result, 9 * (1 + 4))
    assert result.x == pytest.approx([0, 0, 9, 9, 0, 0], abs=1e-3)


def test_a_ball_whose_prox_is_a_bisection():
    signs = 1 - 2 * (np.arange(2**N)[:, None] >> np.arange(N) & 1)
    least = minimum([LOSS.as_penalty()], N, constraints=[LinearConstraint(signs, ub=1)])
    result = minimize_nonsmooth(LOSS, np.zeros(N), penalty=pyproximal.L1Ball(N, 1.0))
    assert result.fun == pytest.approx(least, rel=1e-4)
    assert np.abs(result.x).sum() <= 1 + 1e-4


def test_total_variation_with_few_iterations_is_refused():
    loss, penalty = Squared(np.repeat([0.0, 1.0], 10)), pyproximal.TV((20,), 0.5)
    with pytest.raises(ValueError, match="TV contradicts.*more iterations"):
        minimize_nonsmooth(loss, np.zeros(20), penalty=penalty)


def test_total_variation_with_many_iterations_is_solved_to_its_accuracy():
    """Each level of three samples moves by 0.3 / 3 towards the other."""
    loss = Squared(np.repeat([0.0, 1.0], 3))
    penalty = pyproximal.TV((N,), 0.3, niter=100, rtol=0)
    result = minimize_nonsmooth(loss, np.zeros(N), penalty=penalty, options={"maxfev": 20})
    assert result.success and result.fun == pytest.approx(0.27, abs=1e-6)
    assert result.lower_bound <= 0.27 + 1e-8


class Lazy(OneNorm):
    """Its prox goes only this `share` of the way, once the step exceeds `beyond`."""

    def __init__(self, share, beyond=0.0):
        super().__init__()
        self.share, self.beyond = share, beyond

    def prox(self, x, t):
        return super().prox(x, t * self.share if t > self.beyond else t)


@pytest.mark.parametrize("share", [1.0, 0.999])
def test_a_run_that_falls_short_names_an_inexact_prox(share):
    result = minimize_nonsmooth(
        LOSS, np.full(N, 4.0), penalty=Lazy(share), options={"maxfev": 3}
    )
    assert result.status == 1
    assert ("penalty Lazy is inexact" in result.message) == (share != 1)


def _tangent_at(penalty, x, slope, t):
    """The tangent that is added to a line of height 0: its height at x, slope and blur."""
    line = Minorant(np.array([x]), 0.0, np.array([slope]), np.abs([slope]), 0.0)
    total, blur = penalty.add_tangent(line, t)
    return total.value, total.slope[0] - slope, blur[0]


def test_a_tangent_from_a_step_that_rounds_away_admits_its_error():
    _, slope, blur = _tangent_at(ForeignPenalty(OneNorm(), {}), 1e9, 0.0, 1e-12)
    assert slope == 0 and blur >= 1  # the true slope


@pytest.mark.parametrize(("x", "slope"), [(1.0, -3.0), (5.0, 3.0)])
def test_a_tangent_from_an_inexact_prox_stays_below_the_penalty(x, slope):
    """The prox says that the slope of ``|x|`` is 0.5, or 1.5."""
    penalty = ForeignPenalty(Lazy(0.5 if slope < 0 else 1.5), {})
    assert _tangent_at(penalty, x, slope, 1.0)[0] <= x
    assert "inexact" in penalty.inexactness(1e-6) and not penalty.inexactness(10.0)


def test_a_prox_that_does_not_come_back_to_its_point_is_inexact():
    penalty = ForeignPenalty(Lazy(0.999, beyond=0.7), {})
    _tangent_at(penalty, 5.0, 3.0, 1.0)
    assert "inexact" in penalty.inexactness(1e-8)


def test_a_prox_that_fails_only_on_very_long_steps_is_put_up_with():
    penalty = ForeignPenalty(Lazy(1e-6, beyond=1e3), {})
    points = [penalty.prox(np.array([x]), t)[0][0] for x, t in [(5, 1), (9, 1), (20, 1e6)]]
    assert points == pytest.approx([4, 8, 19])


def test_a_prox_that_moves_without_a_step_is_refused_before_the_first_call():
    with pytest.raises(ValueError, match="contradicts"):
        minimize_nonsmooth(never_called, [4, 4], penalty=OneNorm(prox=lambda z: z / 2))


def test_a_penalty_whose_domain_is_open_moves_the_start_well_inside():
    class Barrier:
        def __call__(self, x):
            return -np.log(x).sum() if (x > 0).all() else np.inf

        def prox(self, x, t):
            return (x + np.sqrt(x * x + 4 * t)) / 2

    result = minimize_nonsmooth(Linear([1.0]), [-1.0], penalty=Barrier())
    assert_solved(result, 1.0)
    assert result.history.fun[0] < 2  # on the very edge it is over 100


def test_a_prox_may_not_leave_the_domain_of_a_penalty_that_has_values():
    penalty = OneNorm(value=lambda v: v if v > 1 else np.inf)
    with pytest.raises(ValueError, match="infinite at a point that its prox returned"):
        minimize_nonsmooth(Squared(0.0), [4.0], penalty=penalty)


@pytest.mark.parametrize("part", ["value", "prox"])
def test_a_penalty_runs_under_the_users_errstate(part):
    penalty = OneNorm(**{part: lambda answer: answer + np.exp(np.log(0.0))})
    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        minimize_nonsmooth(LOSS, np.ones(N), penalty=penalty)
