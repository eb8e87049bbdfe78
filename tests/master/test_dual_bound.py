"""What multipliers prove."""

import numpy as np
import pytest

from nsopt._inexact import slope_error
from nsopt._master.data import Rows
from nsopt._master.dual_bound import least_value, minorant


def _bound(slopes, offsets, weights):
    """Of one cut and two walls."""
    rows = Rows(
        np.array(slopes), np.array(offsets), np.ones(3), np.array([0, 1, 1]), 1, True
    )
    line = minorant(rows, np.array(weights), np.zeros(2))
    return least_value(line, None, slope_error(line.terms, np.ones(2)))


@pytest.mark.parametrize("slope", [[1e-3, 0], [0, 1e-3]])
def test_huge_cancelling_multipliers_prove_no_bound(slope):
    """``y = 0`` as two rows: a slope, across or along them, is not their rounding."""
    assert _bound([slope, [0, 1], [0, -1]], [0.0, 0, 0], [1, 1e12, 1e12]) == -np.inf


def test_multipliers_that_cancel_the_slope_prove_the_minimum():
    """``min 2 + 3 y`` with ``y = 1`` as two rows."""
    assert _bound([[0.0, 3], [0, 1], [0, -1]], [2.0, -1, 1], [1.0, 4, 7]) == pytest.approx(
        5
    )
