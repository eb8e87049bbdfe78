"""What counts as small in f and as far in x, on runs that are made up."""

from types import SimpleNamespace

import numpy as np
import pytest

from nsopt._geometry.frame import Frame
from nsopt._geometry.geometry import Geometry
from nsopt._model.point import Point
from nsopt._model.trail import Trail
from nsopt._model.yardstick import Yardstick


def _point(place, fun, jac):
    return Point(np.full(len(jac), float(place)), fun, jac, fun)


def _after(values, jac, tol=1e-3):
    """The first value is at 0, and the others are at 1."""
    origin, *later = (_point(i > 0, value, jac) for i, value in enumerate(values))
    frame = Frame(np.ones(len(jac)), origin.x)
    geometry = Geometry(frame, turns=False, dilates=False, local=False)
    options = SimpleNamespace(tol=tol, convex=True, noise=0.0)
    yardstick = Yardstick(options, origin, np.abs(jac), geometry)
    for point in (origin, *later):
        yardstick.observe(point, single=False)
    return yardstick


@pytest.mark.parametrize(
    ("n", "last", "measure"),
    [(300, -2000.0, 2000.0), (200, -2000.0, 100.0), (300, 1e9, 100.0)],
    ids=["a large dual", "few variables", "a constant"],
)
def test_a_large_run_is_measured_against_its_value_unless_that_dwarfs_the_fall(
    n, last, measure
):
    yardstick = _after([last + 100, last], np.ones(n))
    assert yardstick.tolerance == pytest.approx(1e-3 * measure)


@pytest.mark.parametrize(
    ("late_fall", "kinks", "narrows"), [(0.0, 30, True), (0.0, 5, False), (10.0, 30, False)]
)
def test_a_loose_tol_widens_the_radius_until_f_has_settled_among_kinks(
    late_fall, kinks, narrows
):
    values = [200.0] + [100.0] * 50 + [100.0 - late_fall]
    loose, fine = (_after(values, np.ones(300), tol) for tol in (1e-3, 1e-6))
    loose.note_kinks(kinks, 0, slope_falls=False)
    ratio = loose.radius() / fine.radius()
    assert ratio == pytest.approx(1.0) if narrows else ratio > 100


@pytest.mark.parametrize(
    ("late_fall", "learnt", "known", "factor"),
    [(0.0, 100, 0, 2), (0.0, 3, 900, 2), (0.0, 5, 0, 1), (1e-3, 100, 0, 1)],
)
def test_the_tolerance_doubles_while_f_is_settled_among_kinks(
    late_fall, learnt, known, factor
):
    yardstick = _after([200.0] + [100.0] * 99 + [100.0 - late_fall], np.ones(600), 1e-6)
    yardstick.note_kinks(learnt, known, slope_falls=False)
    assert yardstick.tolerance == factor * yardstick.requested
    yardstick.note_kinks(1, 0, slope_falls=False)
    assert yardstick.tolerance == yardstick.requested


@pytest.mark.parametrize(
    ("late_fall", "known", "slope_falls", "waits"),
    [(0, 90, False, False), (1, 90, False, True), (0, 90, True, True), (1, 0, True, False)],
)
def test_long_steps_among_sparse_kinks_wait_until_short_ones_gain_nothing(
    late_fall, known, slope_falls, waits
):
    yardstick = _after([200.0] + [100.0] * 20 + [100.0 - late_fall], np.ones(300), 1e-6)
    yardstick.note_kinks(2, known, slope_falls)
    assert yardstick.awaits_settling == waits


def test_the_trail_lags_by_about_a_third_of_the_calls():
    trail = Trail(_point(0, 0.0, np.ones(1)))
    for call in range(1, 2000):
        trail.observe(_point(call, -call, np.ones(1)))
        assert call < 50 or 0.55 * call <= trail.earlier.x[0] <= 0.75 * call


def test_the_tolerance_falls_again_if_the_noise_proves_smaller():
    yardstick = _after([3.0, 1.0], np.ones(2))
    requested = yardstick.tolerance
    yardstick.allow_for(0.0, 0.5)
    assert yardstick.tolerance == pytest.approx(0.5)
    yardstick.allow_for(0.0, 0.0)
    assert yardstick.tolerance == requested
