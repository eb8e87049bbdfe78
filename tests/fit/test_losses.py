"""Each loss reaches the answer of an independent solver, however the Jacobian comes."""

import pickle

import numpy as np
import pytest
from scipy import sparse, special
from scipy.optimize import least_squares, minimize

import nsopt
from benchmarks.problems.fits import quantile_fit
from benchmarks.problems.models.nist import read_regression
from benchmarks.problems.public import data_folder
from nsopt import Huber, Quantile

from .cases import EXACT, START, TRUTH, fit, jacobian, linear_fit, residuals

WAYS = {
    "paired": (lambda p, y: (residuals(p, y), jacobian(p)), True),
    "callable": (residuals, jacobian),
    "sparse": (residuals, lambda p, y: sparse.coo_matrix(jacobian(p))),
    "values": (residuals, "2-point"),
    "central": (residuals, "3-point"),
}


@pytest.mark.parametrize("way", WAYS)
def test_least_deviations_ignore_outliers(way):
    function, jac = WAYS[way]
    result = fit(function, jac=jac, args=(EXACT,))
    assert result.success and result.njev < 20
    assert result.x == pytest.approx(TRUTH, rel=1e-6)
    assert result.residuals.tolist() == residuals(result.x, EXACT).tolist()
    assert result.fun == pytest.approx(6000) and result.jac.shape == (3,)
    assert result.lower_bound == -np.inf


@pytest.mark.parametrize("jac", [jacobian, "2-point"], ids=["jacobian", "values"])
@pytest.mark.parametrize(
    ("loss", "theirs"), [("squares", {}), (Huber(30), {"loss": "huber", "f_scale": 30})]
)
def test_smooth_losses_agree_with_least_squares_in_every_digit(loss, theirs, jac):
    tight = dict.fromkeys(["ftol", "xtol", "gtol"], 1e-15)
    known = least_squares(residuals, START, jacobian, x_scale="jac", **theirs, **tight)
    result = fit(loss=loss, jac=jac)
    assert result.success and result.fun == pytest.approx(known.cost, rel=1e-9)
    assert result.x == pytest.approx(known.x, rel=2e-5)


@pytest.mark.parametrize("tau", [0, 0.1, 1, np.linspace(0, 1, 60)], ids=np.shape)
def test_quantiles_agree_with_highs(tau):
    rng = np.random.default_rng(0)
    design, y = rng.normal(size=(60, 4)), rng.standard_t(2, 60)
    program = quantile_fit(design, y, 0.5)[1]
    program.arguments["bounds"] = np.zeros((60, 1)) + np.transpose([tau - 1, tau])
    result = linear_fit(design, y, Quantile(tau))
    assert result.success and result.fun == pytest.approx(program.solve(), rel=1e-8)


def test_linf_finds_chebyshevs_polynomial():
    t = np.cos(np.linspace(0, np.pi, 61))
    result = linear_fit(np.vander(t, 5), t**5, "linf")
    assert result.success and result.fun == pytest.approx(2**-4)
    assert result.x == pytest.approx([0, 20 / 16, 0, -5 / 16, 0], abs=1e-7)


def test_max_with_fewer_kinks_than_variables():
    """CB2, from Lukšan and Vlček's collection. Its minimum is held by curvature."""

    def pieces(x):
        a, b = x
        steep = 2 * np.exp(b - a)
        values = [a * a + b**4, (2 - a) ** 2 + (2 - b) ** 2, steep]
        return values, [[2 * a, 4 * b**3], [2 * a - 4, 2 * b - 4], [-steep, steep]]

    result = fit(pieces, [2, 2], "max", True)
    assert result.success and result.nfev < 25
    assert result.fun == pytest.approx(1.9522245, abs=1e-7)


@pytest.mark.skipif(data_folder() is None, reason="needs NSOPT_DATA")
@pytest.mark.parametrize("name", ["BoxBOD", "Hahn1", "Lanczos3", "MGH09", "Thurber"])
def test_certified_regressions(name):
    problems, certified = read_regression(name)
    for problem in problems:
        with np.errstate(all="ignore"):
            result = fit(problem.fit.residuals, problem.x0, "squares", problem.fit.jacobian)
        assert result.success and result.x == pytest.approx(certified, rel=1e-4)


def test_scipy_passes_the_loss_in_its_options():
    def paired(p):
        return residuals(p), jacobian(p)

    for function, jac in (paired, True), (residuals, jacobian), (residuals, None):
        result = minimize(
            function, START, jac=jac, method=nsopt.adaptive, options={"loss": "l1"}
        )
        assert result.success and result.fun == pytest.approx(fit().fun, rel=1e-8)


def test_the_classes_are_plain_values():
    r = np.array([2, -3, 0.5])
    assert Quantile(0.25)(r) == 2.875
    assert Huber([1, 2, 3])(r) == special.huber([1, 2, 3], r).sum()
    for loss in Quantile([0.1, 0.9]), Huber(2.0):
        assert pickle.loads(pickle.dumps(loss)) == loss != Quantile(0.5)
        assert hash(loss) == hash(pickle.loads(pickle.dumps(loss)))
