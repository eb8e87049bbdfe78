"""Mistakes get an error that names the cause, where possible before any call."""

import sys

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize

import nsopt
from nsopt import L1, FeasibilityCut, Ridge, minimize_nonsmooth

from ..oracles import Distance, never_called


@pytest.mark.parametrize(
    ("arguments", "text"),
    [
        ({"x0": []}, "x0 is empty"),
        ({"x0": [[1, 2], [3, 4]]}, "one dimension"),
        ({"x0": [1j, 0]}, "complex"),
        ({"x0": [np.nan, 0]}, "NaN"),
        ({"x0": ["a", "b"]}, "real numbers"),
        ({"x0": None}, "real numbers"),
        ({"bounds": [(0, 1), (3, 2)]}, "lb <= ub"),
        ({"bounds": [(0, 1)] * 3}, "3 entries"),
        ({"bounds": (0, 1)}, "pair per variable"),
        ({"bounds": Bounds(np.nan, 1)}, "NaN"),
        ({"constraints": LinearConstraint([1, 1, 1], 0, 1)}, "3 columns"),
        ({"constraints": LinearConstraint([1, np.nan], 0, 1)}, "NaN"),
        ({"constraints": LinearConstraint([1, 1], 1, 0)}, "lb <= ub"),
        ({"constraints": [len]}, "LinearConstraint"),
        ({"constraints": {"type": "le", "fun": sum}}, "'eq' or 'ineq'"),
        ({"constraints": {"type": "eq"}}, "callable 'fun'"),
        ({"jac": "4-point"}, "'2-point'"),
        ({"jac": np.ones(2)}, "jac must be"),
        ({"method": "bfgs"}, "Unknown method 'bfgs'.*adaptive"),
        ({"method": "cpba2"}, "Unknown method"),
        ({"method": "fla1", "options": {"momentum": "guler"}}, "momentum"),
        ({"combine": "mean"}, "combine"),
        ({"fun_and_subgrad": [never_called] * 2}, "combine"),
        ({"fun_and_subgrad": 3}, "callable"),
        ({"callback": 3}, "callback"),
        ({"tol": -1}, "tol"),
        ({"options": [1]}, "options"),
        ({"penalty": 0.1}, "penalty must be"),
        ({"penalty": "l1"}, "penalty must be"),
        ({"penalty": L1}, "penalty must be"),
        ({"penalty": np.linalg.norm}, "prox"),
        ({"penalty": [L1(), None]}, "penalty must be"),
        ({"penalty": L1([1, 2, 3])}, "weight of L1 has 3 entries"),
        ({"penalty": L1([])}, "weight of L1 has 0 entries"),
        ({"penalty": L1(offset=[1, 2, 3])}, "offset of L1 has 3 entries"),
        ({"penalty": L1([1, 2], np.ones((3, 2)))}, "weight of L1 has 2 entries"),
        ({"penalty": L1(matrix=sparse.identity(3))}, "3 columns"),
        ({"penalty": Ridge([1, 2, 3])}, "weight of Ridge has 3 entries"),
        ({"constraints": NonlinearConstraint(sum, 0, 1, jac=True)}, "value, Jacobian"),
    ],
)
def test_bad_arguments(arguments, text):
    with pytest.raises((TypeError, ValueError), match=text):
        minimize_nonsmooth(**{"fun_and_subgrad": never_called, "x0": [0, 0]} | arguments)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("maxiter", -1),
        ("maxfev", 0),
        ("maxfev", 2.5),
        ("maxtime", "1"),
        ("f_target", np.nan),
        ("f_lower", np.inf),
        ("noise", -1),
        ("max_cuts", 1),
        ("disp", "yes"),
        ("workers", 0),
        ("warm_start", {"x": 0}),
        ("mu", 0),
        ("kappa", 1),
        ("momentum", "polyak"),
        ("sigma", 0),
    ],
)
def test_bad_option_values(name, value):
    method = "cpba" if name == "sigma" else "fdsa"
    with pytest.raises(ValueError, match=name):
        minimize_nonsmooth(never_called, [0], method=method, options={name: value})


@pytest.mark.parametrize(
    ("answer", "text"),
    [
        (1.0, "no subgradient"),
        ((1.0, None), "no subgradient"),
        ((np.ones(2), 1.0), "swapped"),
        ((1.0, np.ones(3)), "length 2"),
        ((np.ones(3), np.ones((3, 2))), "combine"),
        ((1j, np.ones(2)), "complex"),
        ((1.0, np.ones(2), 0, 0), "4 items"),
        ((1.0, np.ones(2), "note"), "primal"),
        ((1.0, np.ones(2), (np.ones(2), np.ones(3))), "primal.*concatenate"),
        ((1.0, np.ones(2), {"y": np.ones(2)}), "primal.*concatenate"),
        (FeasibilityCut(1.0, np.ones(3)), "FeasibilityCut.*length 2"),
        (FeasibilityCut(1.0, [np.nan, 1]), "FeasibilityCut.*finite"),
        (FeasibilityCut(1.0, None), "FeasibilityCut"),
        ((FeasibilityCut(1.0, [1, 1]), None), "FeasibilityCut"),
    ],
)
def test_bad_answers(method, answer, text):
    with pytest.raises((TypeError, ValueError), match=text):
        minimize_nonsmooth(lambda x: answer, [0, 0], method=method)
    with pytest.raises((TypeError, ValueError), match=text):
        minimize(lambda x: answer, [0, 0], jac=True, method=getattr(nsopt, method))


HIDDEN = np.ma.masked_equal([1.0, -9999.0], -9999.0)


def solve(oracle=never_called, x0=(0, 0), **arguments):
    return minimize_nonsmooth(oracle, x0, **arguments)


@pytest.mark.parametrize(
    "use",
    [
        lambda: L1(offset=HIDDEN),
        lambda: L1(matrix=[HIDDEN, HIDDEN]),
        lambda: solve(x0=HIDDEN),
        lambda: solve(bounds=np.ma.array([HIDDEN, HIDDEN])),
        lambda: solve(constraints=NonlinearConstraint(lambda x: x, -np.inf, HIDDEN)),
        lambda: solve(constraints={"type": "ineq", "fun": lambda x: x - HIDDEN}),
        lambda: solve(options={"noise": np.ma.masked}),
        lambda: solve(lambda x: (np.ma.masked, x)),
        lambda: solve(lambda x: (0.0, HIDDEN)),
        lambda: solve(lambda x: (0.0, x, HIDDEN)),
        lambda: solve(lambda x: (HIDDEN, np.eye(2)), combine="max"),
        lambda: solve(lambda x: FeasibilityCut(1.0, HIDDEN)),
    ],
)
def test_the_values_behind_a_mask_are_never_used(use):
    with pytest.raises(ValueError, match="masked"):
        use()


def test_a_mask_that_hides_nothing_is_accepted():
    assert solve(Distance([1, 2]), np.ma.array([0, 0], mask=False)).success


@pytest.mark.parametrize(
    ("kind", "arguments", "text"),
    [
        (L1, [-1], "negative"),
        (L1, [[1, np.nan]], "NaN"),
        (L1, [np.inf], "infinity"),
        (L1, [1j], "complex"),
        (L1, [None], "real numbers"),
        (L1, [np.eye(2)], "shape"),
        (L1, [1, [1, 2]], "two dimensions"),
        (L1, [1, [[np.nan]]], "NaN"),
        (L1, [1, sparse.csr_array([[np.inf]])], "infinity"),
        (L1, [1, sparse.csr_array([[1j]])], "complex"),
        (L1, [1, None, np.nan], "offset.*NaN"),
        (Ridge, [[1, -1e-300]], "negative"),
        (Ridge, [np.nan], "NaN"),
        (FeasibilityCut, [-1.0, [1]], "positive"),
        (FeasibilityCut, [np.nan, [1]], "finite"),
        (FeasibilityCut, [[1, 2], 1.0], "one positive"),
    ],
)
def test_bad_values_are_refused_when_made(kind, arguments, text):
    with pytest.raises((TypeError, ValueError), match=text):
        kind(*arguments)


@pytest.mark.parametrize("n", [3000, 100_000])
def test_constraints_too_large_for_dense_storage_are_refused(monkeypatch, n):
    monkeypatch.setitem(sys.modules, "piqp", None)
    rows = LinearConstraint(sparse.identity(n, format="csr"), 0, 1)
    with pytest.raises(ValueError, match=r"limit.*nsopt\[sparse\]"):
        minimize_nonsmooth(never_called, np.zeros(n), constraints=rows)


def test_a_constraint_too_large_to_difference_is_refused():
    constraint = {"type": "eq", "fun": np.sum}
    with pytest.raises(ValueError, match="limit"):
        minimize_nonsmooth(never_called, np.zeros(100_000), constraints=constraint)


def test_max_cuts_is_refused_only_if_memory_would_run_out():
    options = {"max_cuts": 10**9}
    assert minimize_nonsmooth(Distance([1]), [0], options=options).success
    with pytest.raises(ValueError, match="max_cuts.*limit"):
        minimize_nonsmooth(Distance(1), np.zeros(10**6), options=options)
