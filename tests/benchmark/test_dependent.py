"""The fits with nearly dependent columns have the valley and the optima that they claim."""

import numpy as np
import pytest
from scipy.optimize import linprog

from benchmarks.problems import DEFAULT_SETS, SETS
from benchmarks.problems.dependent import dependent_data, dependent_fit
from benchmarks.problems.generated import epigraph_lp


def test_the_set_runs_only_if_named():
    assert SETS.keys() - DEFAULT_SETS == {"dependent"}


@pytest.mark.parametrize(("columns", "noise"), [(3, 1e-5), (4, 1e-6), (5, 1e-7)])
def test_one_valley_runs_along_those_columns_and_carries_signal(columns, noise):
    design, _, y = dependent_data(10, columns, noise)
    left, sizes, right = np.linalg.svd(design, full_matrices=False)
    assert sizes[-1] < noise * sizes[0] < 1e-3 * sizes[-2]
    assert np.count_nonzero(np.abs(right[-1]) > 0.01) == columns
    assert (left[:, -1] @ y) ** 2 > dependent_fit("squares", 10, columns, noise).f_star


@pytest.mark.parametrize("loss", ["squares", "absolute"])
def test_the_optimum_is_reached_in_the_raw_coordinates(loss):
    problem, (design, _, y) = dependent_fit(loss, 10, 5, 1e-7), dependent_data(10, 5, 1e-7)
    orthogonal, triangle = np.linalg.qr(design)
    best = orthogonal.T @ y
    if loss == "absolute":
        slopes, offsets = np.stack([orthogonal, -orthogonal], 1), np.stack([-y, y], 1)
        best = linprog(**epigraph_lp(slopes, offsets).arguments).x[:10]
    assert problem.error(problem.value(np.linalg.solve(triangle, best))) < 1e-7
