"""Bad input to a fit gets an error that says what to do."""

import numpy as np
import pytest
from scipy import sparse

import nsopt
from nsopt import Huber, Quantile

from .cases import START, fit, jacobian, residuals


def shrinking(p):
    return residuals(p)[: 40 if p[0] == START[0] else 39]


BAD = {
    "transposed": ({"jac": lambda p: jacobian(p).T}, "transposed"),
    "sparse transposed": ({"jac": lambda p: sparse.csr_array(jacobian(p).T)}, "transposed"),
    "a row short": ({"jac": lambda p: jacobian(p)[1:]}, r"must have shape \(40, 3\)"),
    "a gradient": ({"jac": lambda p: jacobian(p)[0]}, "not the slope of their loss"),
    "changing": ({"function": shrinking}, "40 residuals at one point and 39"),
    "changing values": ({"function": shrinking, "jac": None}, "40 residuals at one point"),
    "scalar": ({"function": lambda p: residuals(p).sum()}, "a scalar"),
    "scalar and slope": (
        {"function": lambda p: (1.0, np.ones(3)), "jac": True},
        "a scalar",
    ),
    "broadcast": ({"function": lambda p: residuals(p) - np.ones((40, 1))}, "broadcast"),
    "empty": ({"function": lambda p: []}, "at least one"),
    "complex": ({"function": lambda p: residuals(p) + 0j}, "complex"),
    "no Jacobian": ({"jac": True}, "jac='2-point'"),
    "two Jacobians": ({"function": lambda p: (residuals(p), jacobian(p))}, "jac=True"),
    "unknown": ({"loss": "cauchy"}, "loss must be 'l1', 'linf'"),
    "scipy's name": ({"loss": "huber"}, "with f_scale for delta"),
    "a class": ({"loss": Huber}, "loss must be"),
    "taus": ({"loss": Quantile([0.1, 0.9])}, "2 entries, but the function returned 40"),
    "deltas": ({"loss": Huber([1, 2]), "jac": None}, "2 entries, but the function"),
    "combine": ({"combine": "sum"}, "loss or combine"),
    "pieces": ({"function": [residuals, residuals]}, "one callable"),
    "method": ({"method": "fpba"}, "takes no loss"),
    "no loss": ({"loss": None, "jac": True}, "pass a loss.*combine"),
    "no loss, values": ({"loss": None, "jac": None}, "pass a loss.*combine"),
    "no loss, callable": ({"loss": None}, "pass a loss.*combine"),
}


@pytest.mark.parametrize(("keywords", "message"), BAD.values(), ids=BAD)
def test_bad_input(keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit(**keywords)


@pytest.mark.parametrize(
    ("kind", "parameter"),
    [
        (Quantile, 90),
        (Quantile, [0.5, -0.1]),
        (Quantile, np.nan),
        (Huber, 0),
        (Huber, [[1]]),
    ],
)
def test_bad_parameters(kind, parameter):
    with pytest.raises(ValueError, match=f"of {kind.__name__}"):
        kind(parameter)


def test_an_error_keeps_the_fit_so_far():
    with pytest.raises(ValueError) as caught:
        fit(shrinking)
    assert caught.value.partial_result.residuals.tolist() == residuals(START).tolist()


def test_lists_columns_and_a_single_variable():
    for function, jac in [
        (lambda x: (x[0] - 1, x[0] - 3), None),
        (lambda x: np.array([x - 1, x - 3]), lambda x: [1, 1]),
        (lambda x: ([x[0] - 1, x[0] - 3], np.ones(2)), True),
    ]:
        result = fit(function, 0, "linf", jac)
        assert result.success and result.x == pytest.approx([2])


def test_buffers_may_be_reused():
    r, J = np.empty(40), np.empty((40, 3))

    def in_place(p):
        r[:], J[:] = residuals(p), jacobian(p)
        return r, J

    assert fit(in_place, jac=True).residuals.tolist() == fit().residuals.tolist()


def test_check_subgradient_names_the_wrong_row():
    def paired(p, factor):
        return residuals(p), jacobian(p) * np.where(np.arange(40) == 7, factor, 1)[:, None]

    assert nsopt.check_subgradient(paired, START, (1,), loss="l1").success
    wrong = nsopt.check_subgradient(paired, START, (1.1,), loss="l1")
    assert not wrong.success and "residual 7," in wrong.message
