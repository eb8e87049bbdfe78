"""The Newton step that keeps its multipliers nonnegative."""

import numpy as np
import pytest
from scipy.optimize import nnls

from nsopt._master.dual.signs import signed_step
from nsopt._master.problem import Effort


@pytest.mark.parametrize(("size", "rank"), [(10, 20), (10, 6), (90, 200), (90, 70)])
@pytest.mark.parametrize("seed", range(3))
def test_it_is_the_best_for_few_or_many_and_for_dependent_rows(size, rank, seed):
    rng = np.random.default_rng(seed)
    slopes, gradient = rng.normal(size=(size, rank)), rng.normal(size=size)
    held = rng.uniform(0, 0.05, size) * (rng.random(size) < 0.8)
    hessian = slopes @ slopes.T + 1e-6 * np.eye(size)
    lower = np.linalg.cholesky(hessian)
    root = np.linalg.inv(lower)

    def gain(change):
        return gradient @ change - change @ hessian @ change / 2

    change = signed_step(root, gradient, held, Effort())
    best = nnls(lower.T, root @ gradient + held @ lower, maxiter=5000)[0] - held
    assert (held + change).min() >= 0
    assert gain(change) == pytest.approx(gain(best), rel=1e-6 if rank > size else 0.02)
