"""That the status, the message and the gap fit the run."""

import math

import numpy as np
import pytest

from nsopt import minimize_nonsmooth
from nsopt._certificate.progress import ProgressWatch, Stall

from ..oracles import Distance

STORED = "rests on the stored cuts of warm_start, and so on an unchanged function"


def plunge(x):
    with np.errstate(over="ignore"):
        steep = np.exp(x[0])
    return abs(x[1]) - steep, np.array([-steep, np.sign(x[1])])


@pytest.mark.parametrize("other", [(-1, 1), (None, None)])
def test_a_plunge_that_a_bound_stops_is_not_unbounded(other):
    result = minimize_nonsmooth(plunge, [1, 0.5], bounds=[(None, 250), other], convex=False)
    assert result.status != 3 and result.x[0] == 250


def test_a_plunge_to_the_edge_of_a_box_is_a_success():
    result = minimize_nonsmooth(
        lambda x: (-np.exp(-x[0]), np.exp(-x)), [-1], bounds=[(-180, 0)], convex=False
    )
    assert result.success and result.x[0] == -180


def test_a_plunge_that_no_bound_stops_is_unbounded():
    bounds = [(0, None), (-1, 1)]
    assert minimize_nonsmooth(plunge, [1, 0.5], bounds=bounds, convex=False).status == 3


@pytest.mark.parametrize("keywords", [{}, {"convex": False}, {"options": {"maxfev": 3}}])
def test_the_gap_includes_the_noise(keywords):
    too_high = Distance([1, 2], constant=0.9)  # whose true minimum is 0
    options = keywords.get("options", {}) | {"noise": 1.0}
    arguments = keywords | {"options": options, "bounds": [(-5, 5)] * 2}
    result = minimize_nonsmooth(too_high, [4, -4], **arguments)
    assert result.fun <= result.gap < math.inf


def test_f_lower_bounds_the_gap_whatever_the_noise():
    options = {"noise": 1.0, "f_lower": 0.0}
    result = minimize_nonsmooth(Distance([1, 2]), [4, -4], options=options)
    assert result.gap <= result.fun


@pytest.mark.parametrize("convex", [True, False])
def test_a_resumed_success_says_if_it_rests_on_stored_cuts(convex):
    def solve(convex=convex, **options):
        return minimize_nonsmooth(Distance([1, 2]), [4, -4], convex=convex, options=options)

    earlier = solve(maxfev=3)
    assert STORED in solve(warm_start=earlier).message
    others = [
        solve(),
        solve(warm_start=earlier, convex=not convex),  # which can use none of the cuts
        solve(warm_start=earlier, f_target=1.0),
    ]
    assert all(other.success and STORED not in other.message for other in others)
    assert STORED not in solve(warm_start=earlier, maxfev=1).message


def test_only_a_user_who_gave_subgradients_is_told_to_check_them(monkeypatch):
    monkeypatch.setattr(ProgressWatch, "stall", lambda *_: Stall.PATIENCE)
    distance = Distance([1, 2])
    given = minimize_nonsmooth(distance, [4, -4], convex=False)
    bare = minimize_nonsmooth(lambda x: distance(x)[0], [4, -4], jac=None)
    assert given.status == bare.status == 4 and "Check them" in given.message
    assert "subgradient" not in bare.message and "Check" not in bare.message
