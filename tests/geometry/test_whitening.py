"""Valleys are found in the slopes of cuts, and nothing else is taken for one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from nsopt._geometry.whitening import along_valleys, whitened
from nsopt._master.basis import diagonal_basis

N, CUTS = 24, 120
PLAIN, FIRST_SLOPE = diagonal_basis(np.ones(N)), np.ones(N)
AXES = np.linalg.qr(np.random.default_rng(0).normal(size=(N, N)))[0]


def _slopes(*flat):
    """They are so `flat` along the first of the `AXES`, and about 1 along the others."""
    steepness = np.append(flat, np.ones(N - len(flat)))
    return np.random.default_rng(1).normal(size=(CUTS, N)) * steepness @ AXES.T


def _for_steps(slopes, basis=PLAIN):
    return along_valleys(slopes, basis, FIRST_SLOPE)


def _for_probes(slopes, basis=PLAIN):
    return whitened(slopes, np.ones(len(slopes)), basis, FIRST_SLOPE)


def _stretches(basis):
    return np.linalg.norm(basis.slopes_in(AXES.T), axis=1)


either = pytest.mark.parametrize("find", [_for_steps, _for_probes])


@either
@pytest.mark.parametrize("flat", [(1e-4,), (1e-9,), (1e-5, 1e-8), (1e-6, 1e-6, 1e-6)])
def test_planted_valleys_become_as_steep_as_their_walls(find, flat):
    slopes = _slopes(*flat)
    basis = find(slopes)
    assert np.linalg.cond(basis.slopes_in(slopes)) < 4
    assert_allclose(_stretches(basis)[: len(flat)] * flat, 1, rtol=0.4)
    assert_allclose(basis.columns.T @ basis.dual, np.eye(N), atol=1e-5)


def test_steps_across_a_valley_keep_their_length():
    lengths = np.linalg.svd(_for_steps(_slopes(1e-6)).columns, compute_uv=False)
    assert_allclose(lengths[1:], 1, rtol=1e-6)


@either
def test_a_valley_is_found_within_the_units(find):
    units = np.geomspace(1, 1e8, N)
    slopes = _slopes(1e-6) * units
    basis = find(slopes, diagonal_basis(units**-2))
    assert np.linalg.cond(basis.slopes_in(slopes)) < 4


@either
def test_a_valley_that_is_stretched_already_is_left_alone(find):
    slopes = _slopes(1e-6)
    assert find(slopes, find(slopes)) is None


@either
@pytest.mark.parametrize("flat", [1.0, 1e-2, 0.0], ids=["even", "mild", "level"])
def test_no_other_direction_is_a_valley(find, flat):
    assert find(_slopes(flat)) is None


@either
def test_a_level_direction_beside_a_valley_is_not_stretched(find):
    level, valley = _stretches(find(_slopes(0.0, 1e-6)))[:2]
    assert level == pytest.approx(1, rel=0.01) and valley == pytest.approx(1e6, rel=0.4)


@either
def test_one_wild_cut_makes_no_valley_of_the_rest(find):
    slopes = _slopes()
    slopes[0] *= 1e12
    assert find(slopes) is None


@either
def test_an_overflowed_slope_gives_no_basis(find):
    slopes = _slopes(1e-6)
    slopes[0, 0] = np.inf
    with np.errstate(invalid="ignore"):
        assert find(slopes) is None


@pytest.mark.parametrize(
    "flat",
    [(1e-2 / 2, 1e-3 / 2, 1e-4 / 2), [1e-6] * (N // 4), (1e-12,)],
    ids=["flat by every degree", "too many", "the rounding of long sums"],
)
def test_steps_are_not_stretched_where_only_probes_look(flat):
    slopes = _slopes(1e-1 / 2, *flat)
    assert _for_steps(slopes) is None
    assert np.linalg.cond(_for_probes(slopes).slopes_in(slopes)) < 4


def test_tiny_slopes_on_the_floor_of_a_smooth_valley_do_not_hide_it():
    slopes = np.vstack([_slopes(1e-6), np.tile(1e-6 * AXES[:, 0], (5, 1))])
    assert _stretches(_for_probes(slopes))[0] > 1e5
