"""Units are read off windows of slopes, so a variable that has converged keeps its own."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from nsopt._geometry.units import Units

FIRST = np.array([1e9, 1.0, 1.0, 1.0, 1.0])
CONVERGED = np.array([1e-3, 1.0, 1.0, 1.0, 1.0])


def _unit_of_the_first(slopes, smooth=False):
    """Against that of the others."""
    units = Units(np.ones(len(FIRST)))
    for slope in slopes:
        if smooth:
            units.note_smooth_step()
        units.observe(slope)
        units.jump()
    return np.sqrt(units.diagonal[0] / units.diagonal[1])


def test_units_that_are_far_apart_show_in_the_first_slope():
    assert 1e-9 <= _unit_of_the_first([FIRST]) <= 2e-9


def test_units_that_chance_could_explain_are_left_alone():
    assert _unit_of_the_first([np.array([1e3, 1.0, 1.0, 1.0, 1.0])]) == 1


def test_single_slopes_in_which_the_steepest_variable_has_converged_change_no_unit():
    slopes = [FIRST, FIRST] + [FIRST, CONVERGED] * 15
    assert _unit_of_the_first(slopes) == _unit_of_the_first([FIRST])


def test_a_timestamp_that_quasi_newton_steps_keep_converged_keeps_its_unit():
    slopes = [FIRST] + [CONVERGED] * 31
    assert _unit_of_the_first(slopes, smooth=True) == _unit_of_the_first([FIRST])


def test_a_variable_that_was_steep_only_at_the_start_loses_its_small_unit():
    assert _unit_of_the_first([FIRST] + [CONVERGED] * 31) > 0.5


def test_finer_units_are_learnt_whatever_the_lengths_of_the_slopes():
    rng, steepness = np.random.default_rng(0), np.geomspace(1, 1e3, 10)
    even, wild = Units(np.ones(10)), Units(np.ones(10))
    for slope in rng.normal(size=(300, 10)) * steepness:
        even.learn(slope)
        wild.learn(slope * 10 ** rng.uniform(-8, 8))
    assert np.ptp(np.log10(np.sqrt(even.diagonal) * steepness)) < 1.5
    assert_allclose(wild.diagonal, even.diagonal, rtol=1e-6)


def test_units_change_less_often_while_many_cuts_are_in_use():
    steepness = np.geomspace(1, 1e3, 50)
    slopes = np.random.default_rng(0).normal(size=(600, 50)) * steepness
    few, many = Units(np.ones(50)), Units(np.ones(50))
    changes = np.sum([(few.learn(slope, 1), many.learn(slope, 200)) for slope in slopes], 0)
    assert 0 < 10 * changes[1] < changes[0]
    assert np.ptp(np.log10(np.sqrt(many.diagonal) * steepness)) < 1.5


def test_the_front_of_a_chain_is_not_taken_for_variables_in_tiny_units():
    """Each slope reaches one more variable, by a thousandth of the last."""
    n, units = 40, Units(np.ones(40))
    for reached in range(1, 17):
        units.observe(
            1e-3 ** np.maximum(np.arange(n) - reached / 2, 0) * (np.arange(n) < reached)
        )
        assert not units.jump()


@pytest.mark.parametrize(("first", "trusted"), [(0.0, False), (1e-9, True)])
def test_a_late_variable_that_proves_steep_discredits_the_other_late_ones(first, trusted):
    """Two variables are tiny for long. Once both are stretched, one is like the rest."""
    units = Units(np.ones(4))
    slopes = [[1, 1, first, first]] + [[1, 1, 1e-9, 1e-9]] * 7 + [[1, 1, 1, 1e-9]] * 8
    for slope in slopes:
        units.observe(np.array(slope, dtype=float))
        units.jump()
    lengths = np.sqrt(units.diagonal / units.diagonal[0])
    assert lengths[2] == pytest.approx(1) and (lengths[3] > 1e8) == trusted


def test_a_variable_that_was_steep_is_not_stretched_far_once_it_has_converged():
    units = Units(np.ones(5))
    for slope in [np.ones(5)] + [np.array([1e-6, 1e-6, 1.0, 1.0, 1.0])] * 300:
        units.observe(slope)
        units.learn(slope)
    assert 1 < units.diagonal[0] / units.diagonal[-1] < 100
