"""Single slopes from differences, and their lengths."""

import numpy as np
import pytest

from nsopt._geometry.frame import Frame
from nsopt._geometry.geometry import Geometry
from nsopt._oracle.answers import Values
from nsopt._oracle.differences import Differences
from nsopt._oracle.lengths import Lengths

from .test_values_only import ZERO, Recorded, distance, tied


def evaluator_of(fun):
    return lambda points: (Values.of(np.array([fun(x)], float), False) for x in points)


def in_unit_frame(evaluate, x, noise=0.0, highest=False):
    frame = Frame(np.ones(len(x)), x)
    geometry = Geometry(frame, turns=False, dilates=False, local=True)
    return Differences(evaluate, None, geometry, noise, highest)


def differences_of(fun, noise=0.0, **keywords):
    """Its frame is laid out at the first point."""
    evaluate, made = evaluator_of(fun), []

    def slope_at(x):
        made[:] = made or [in_unit_frame(evaluate, x, noise)]
        return made[0].tangents(x, next(evaluate([x])), **keywords).slopes[0]

    return slope_at


def lengths_after(*slopes, noise=0.0):
    """At x = 1, where f is 1."""
    x = np.ones(len(slopes[0]))
    lengths = Lengths(Frame(x, x), noise)
    for slope in np.array(slopes):
        lengths.learn(x, 1.0, slope, slope)
    return lengths, x


@pytest.mark.parametrize("n", [2, 30])
def test_a_slope_on_a_tie_is_that_of_one_side(n):
    slope_at = differences_of(tied)
    for _ in range(100):
        assert np.sort(slope_at(np.zeros(n))) == pytest.approx(-np.eye(n)[0], abs=0.05)


def test_so_is_that_of_a_piece_just_below_the_highest():
    def evaluate(points):
        return (Values.of(np.array([1 + 1e-7 + x[0], tied(x)]), False) for x in points)

    differences = in_unit_frame(evaluate, x := np.zeros(30), highest=True)
    for _ in range(100):
        slope = differences.tangents(x, next(evaluate([x]))).slopes[1]
        assert np.sort(slope) == pytest.approx(-np.eye(30)[0], abs=0.05)


def test_rounding_is_not_taken_for_a_slope():
    slope_at = differences_of(lambda x: (x[0] + x[1]) - x[1])
    assert not any(slope_at(np.array([0.7, y]))[1] for y in np.linspace(0.1, 0.6, 30))


def test_curvature_in_small_units_is_not_taken_for_noise():
    slope = differences_of(lambda x: np.exp(1e5 * x).sum())(ZERO)
    assert slope == pytest.approx(1e5, rel=1e-5)


def test_long_differences_are_tested_even_where_no_kink_is_expected():
    slope = differences_of(tied, noise=1e-10, off_kinks=True)(np.zeros(8))
    assert np.sort(slope) == pytest.approx(-np.eye(8)[0], abs=0.05)


@pytest.mark.parametrize("x, mixed", [([0.0, 0.0], True), ([0.0, 0.5], False)])
def test_a_slope_that_was_spared_the_test_can_take_it_later_for_one_value(x, mixed):
    fun, x = Recorded(lambda x: 1 + abs(x[0] - x[1])), np.array(x)
    evaluate = evaluator_of(fun)
    differences = in_unit_frame(evaluate, x)
    differences.tangents(x, next(evaluate([x])), off_kinks=True)
    before = len(fun.values)
    assert differences.proves_mixed(x) == mixed
    assert not differences.proves_mixed(x) and len(fun.values) == before + 1


def test_the_first_slope_of_exact_values_takes_three_values_more_than_n():
    differences_of(fun := Recorded(distance))(ZERO + 2.5)
    assert len(fun.values) == len(ZERO) + 3


def test_a_variable_without_effect_costs_one_value():
    slope_at = differences_of(fun := Recorded(lambda x: 1e6 + x[0]))
    slope_at(x := np.ones(40))
    fun.values.clear()
    assert slope_at(x) == pytest.approx(np.eye(40)[0], abs=1e-3) and len(fun.values) < 50


def test_a_nudge_out_of_the_domain_is_turned_round():
    fun = Recorded(lambda x: 1 + x.sum() if x[0] >= 0 else np.nan)
    slope_at, x = differences_of(fun), np.append(0.0, np.ones(19))
    for _ in range(20):
        fun.values.clear()
        assert slope_at(x) == pytest.approx(1, abs=1e-3) and len(fun.values) < 30


def test_under_much_noise_differences_stay_short_and_need_no_nudge():
    lengths, x = lengths_after([1.0], noise=0.5)
    steps, nudge = lengths.at(x, 1.0)
    assert nudge is None and 0.01 < steps[0] < 0.5


def test_a_gentle_variable_gets_a_longer_difference():
    lengths, x = lengths_after([1.0, 0.01, 0.001])
    steps = lengths.at(x, 1.0)[0]
    assert steps[2] > 2 * steps[1]


def test_a_steep_variable_keeps_a_short_difference_while_its_piece_rests():
    lengths, x = lengths_after([1e4, 1.0], [0.0, 1.0])
    steps = lengths.at(x, 1.0)[0]
    assert steps[0] < 1e-3 * steps[1]


def test_pieces_that_take_turns_keep_their_lengths():
    lengths, x = lengths_after(*(1e4 * np.eye(10)))
    assert np.ptp(lengths.at(x, 1.0)[0]) == 0


def test_a_slope_far_uphill_leaves_the_lengths():
    lengths, x = lengths_after([1.0])
    before = lengths.at(x, 1.0)[0]
    lengths.learn(x + 50, 1e20, np.array([1e20]), np.array([1e20]))
    assert lengths.at(x, 1.0)[0] == before


def measured(fun, x, units):
    """Differences that have taken one slope, in a frame of these `units`."""
    evaluate = evaluator_of(fun)
    geometry = Geometry(Frame(units, x), turns=False, dilates=False, local=True)
    differences = Differences(evaluate, None, geometry, 0.0, highest=False)
    return differences, geometry, differences.tangents(x, next(evaluate([x])))


def test_a_wave_in_a_unit_that_is_far_too_long_is_not_noise():
    date = np.array([2.459e6])
    differences, _, _ = measured(lambda x: 3 + np.sin(x[0] - date[0]), date, date)
    differences.measure_noise(date, 3.0)
    assert differences.lengths.noise < 1e-8


@pytest.mark.parametrize("seed", range(5))
def test_slopes_from_before_the_noise_was_found_set_no_lengths(seed):
    rng = np.random.default_rng(seed)

    def noisy(x):
        return 10 + x @ [1, 2, 3] + 0.01 * rng.normal()

    _, _, found = measured(noisy, np.zeros(3), np.ones(3))
    assert found.slopes[0] == pytest.approx([1, 2, 3], abs=1.5)


def test_a_constraint_keeps_its_slope_in_a_far_shorter_frame():
    x = np.array([2.0, 3.0])
    differences, geometry, _ = measured(lambda x: x @ [1, 2] - 5, x, x)
    x = np.array([1.0, 2.0])
    geometry.adopt(geometry.frame.scaled(np.full(2, 1e-9), x))
    at_x = next(evaluator_of(lambda x: x @ [1, 2] - 5)([x]))
    assert differences.tangents(x, at_x).slopes[0] == pytest.approx([1, 2], rel=0.1)
