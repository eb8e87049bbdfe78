"""Results that earlier releases pickled still resume.

A stored file is never regenerated. For a new format, add a file with
``python -m tests.report.test_stored_formats``.
"""

import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import NonlinearConstraint

import nsopt

STORED = Path(__file__).parents[1] / "stored"
UNITS = np.array([1e-3, 1.0, 1e3])
# A narrow valley along the diagonal through CENTRE.
CENTRE = np.arange(1.0, 7)
MATRIX = np.vstack([1e3 * np.diff(np.eye(6), axis=0), np.ones(6)])


def _stored(name):
    return pickle.loads((STORED / f"{name}.pickle").read_bytes())


def scaled_run(**options):
    """Its first 25 calls are in `version_1_adaptive.pickle`."""
    ball = NonlinearConstraint(
        lambda x: (UNITS * x) @ (UNITS * x), -np.inf, 1, jac=lambda x: 2 * UNITS**2 * x
    )

    def oracle(x):
        return np.abs(UNITS * x - 3).sum(), UNITS * np.sign(UNITS * x - 3)

    return nsopt.minimize_nonsmooth(oracle, np.zeros(3), constraints=ball, options=options)


def fenced_run(calls=None, **options):
    """Its first 11 calls are in `version_2.pickle`.

    It is a Lagrangian dual whose domain is ``x <= (0.5, 9, ..., 9)``. The minimum is
    3, at ``CENTRE - 0.5``, and there the slopes and one ray cancel.
    """

    def oracle(x):
        excess = x - [0.5, 9, 9, 9, 9, 9]
        if calls is not None:
            calls.append(x.copy())
        if excess.max() > 0:
            ray = np.eye(6)[excess.argmax()]
            return nsopt.FeasibilityCut(excess.max(), ray, sparse.csr_array([ray]))
        residual = MATRIX @ (x - CENTRE)
        slope = np.sign(residual) @ MATRIX
        return np.abs(residual).sum(), slope, sparse.csr_array([slope])

    return nsopt.minimize_nonsmooth(oracle, [20, 0, -30, -5, -70, -11], options=options)


def local_run(**options):
    """Its first 12 calls are in `version_3.pickle`. The minimum is 2.2, at (0.8, 0.6)."""
    circle = NonlinearConstraint(lambda x: x @ x, 1, 1, jac=lambda x: 2 * x)
    return nsopt.minimize_nonsmooth(
        lambda x: (np.abs(x - [3, 0.6]), np.diag(np.sign(x - [3, 0.6]))),
        [-0.6, 0.8],
        constraints=circle,
        combine="sum",
        convex=False,
        options=options,
    )


def test_version_3_resumes_a_local_run_with_its_cuts():
    earlier = _stored("version_3")
    result = local_run(warm_start=earlier)
    assert not earlier.success and result.success and result.history.cuts[1] > 5
    assert result.fun == pytest.approx(2.2, abs=1e-5)


def test_version_2_resumes_as_a_local_run():
    result = fenced_run(warm_start=_stored("version_2"), convex=False)
    assert result.success and result.fun == pytest.approx(3, abs=1e-4)


def test_version_1_with_a_metric_and_a_nonlinear_constraint_resumes():
    earlier = _stored("version_1_adaptive")
    state = earlier.bundle.__getstate__()
    assert np.ptp(np.log10(state["memory"]["metric"])) > 1 and state["outside_points"]
    result = scaled_run(warm_start=earlier)
    assert result.success and result.fun == pytest.approx(9 - np.sqrt(3), rel=1e-5)
    assert result.maxcv <= 1e-6 and result.history.cuts[1] > 1


def test_version_2_holds_sparse_rays_and_a_metric():
    state = _stored("version_2").bundle.__getstate__()
    assert np.linalg.cond(state["memory"]["metric_shape"]) > 10
    assert all("csr" in rays[0] for _, _, rays in state["walls"]) and state["walls"]


@pytest.mark.parametrize("source", ["stored", "fresh"])
def test_version_2_resumes_with_its_feasibility_cuts(source):
    earlier = _stored("version_2")
    if source == "fresh":
        earlier = pickle.loads(pickle.dumps(fenced_run(maxfev=11)))
    points = []
    result = fenced_run(points, warm_start=earlier)
    assert not earlier.success and result.success
    assert result.fun == pytest.approx(3, abs=1e-5)
    assert_allclose(result.x, CENTRE - 0.5, atol=1e-5)
    assert max(x[0] for x in points) < 0.5 + 1e-9
    assert_allclose(result.primal.toarray(), 0, atol=1e-4)


def test_version_3_resumes_without_the_low_rank_metric_that_it_may_hold():
    """Earlier releases stored one for more than 250 variables."""
    n = 260
    curvatures = np.geomspace(1, 10, n)

    def run(**options):
        return nsopt.minimize_nonsmooth(
            lambda x: (curvatures @ x**2 / 2, curvatures * x), np.ones(n), options=options
        )

    earlier = run(maxfev=5)
    state = earlier.bundle.__getstate__() | {"version": 3}
    low_rank = {"metric_axes": np.eye(2, n), "metric_lengths": np.array([0.1, 0.4])}
    earlier.bundle.__setstate__(state | {"memory": state["memory"] | low_rank})
    result = run(warm_start=pickle.loads(pickle.dumps(earlier)))
    assert result.success and result.fun <= 1e-6 and result.history.cuts[1] > 2
    assert not low_rank.keys() & result.bundle.__getstate__()["memory"].keys()


if __name__ == "__main__":
    result = local_run(maxfev=12)
    version = result.bundle.__getstate__()["version"]
    with (STORED / f"version_{version}.pickle").open("xb") as file:
        # NumPy 1.25 does not know the newer name, and later versions know both.
        file.write(pickle.dumps(result, protocol=3).replace(b"numpy._core", b"numpy.core"))
