"""An exception from any of the user's functions leaves unchanged, with a result."""

import itertools
import pickle
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from nsopt import minimize_nonsmooth

from ..oracles import Distance

DISTANCE = Distance([1, 2])


def value(x):
    return DISTANCE(x)[0]


def disc(fun=lambda x: x @ x, **keywords):
    return NonlinearConstraint(fun, -np.inf, 1, **keywords)


class Square(SimpleNamespace):
    def __call__(self, x):
        return self.value(x)


def square(value=lambda x: x @ x / 2, prox=lambda x, t: x / (1 + t)):
    return Square(value=value, prox=prox)


# For each of the user's functions, the arguments in which `wrap` is applied to it.
PLACES = {
    "values": lambda wrap: {"fun_and_subgrad": wrap(value), "jac": None},
    "jac": lambda wrap: {"fun_and_subgrad": value, "jac": wrap(lambda x: DISTANCE(x)[1])},
    "values by map": lambda wrap: {
        "fun_and_subgrad": wrap(value),
        "jac": None,
        "options": {"workers": map},
    },
    "pieces by map": lambda wrap: {
        "fun_and_subgrad": [DISTANCE, wrap(DISTANCE)],
        "combine": "sum",
        "options": {"workers": map},
    },
    "affine dict": lambda wrap: {"constraints": {"type": "eq", "fun": wrap(np.sum)}},
    "differenced constraint": lambda wrap: {
        "constraints": disc(wrap(lambda x: x @ x)),
        "convex": False,
    },
    "constraint's jac": lambda wrap: {"constraints": disc(jac=wrap(lambda x: 2 * x))},
    "prox": lambda wrap: {"penalty": square(prox=wrap(square().prox))},
    "penalty": lambda wrap: {"penalty": square(value=wrap(square().value))},
}


def raising(error, at):
    calls = itertools.count(1)

    def wrap(function):
        def wrapped(*args):
            if next(calls) == at:
                raise error
            return function(*args)

        return wrapped

    return wrap


@pytest.mark.parametrize("kind", [StopIteration, KeyboardInterrupt])
@pytest.mark.parametrize("place", PLACES)
def test_it_leaves_unchanged_and_with_a_result(place, kind):
    for at in 1, 2, 3, 4:
        error = kind("mine")
        arguments = {"fun_and_subgrad": DISTANCE} | PLACES[place](raising(error, at))
        with pytest.raises(kind) as caught:
            minimize_nonsmooth(x0=[3, -4], **arguments)
        assert caught.value is error
        assert error.partial_result.status == 99
        assert error.partial_result.message.startswith(f"Stopped by {kind.__name__}")


def test_a_stop_iteration_passes_through_an_executor():
    error = StopIteration()
    with ThreadPoolExecutor(1) as pool, pytest.raises(StopIteration) as caught:
        failing = raising(error, 3)(value)
        minimize_nonsmooth(failing, [3, -4], jac=None, options={"workers": pool.map})
    assert caught.value is error


def test_the_users_own_generator_keeps_its_runtime_error():
    with pytest.raises(RuntimeError, match="generator raised StopIteration"):
        minimize_nonsmooth(lambda x: sum(next(iter(())) for _ in x), [0], jac=None)


def test_a_result_from_before_the_first_call_hands_the_warm_start_on():
    earlier = minimize_nonsmooth(DISTANCE, [3, -4])
    error = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        limit = {"type": "ineq", "fun": raising(error, 2)(np.sum)}
        options = {"warm_start": earlier}
        minimize_nonsmooth(DISTANCE, [3, -4], constraints=limit, options=options)
    partial = pickle.loads(pickle.dumps(error.partial_result))
    assert partial.keys() == earlier.keys() and partial.nfev == 0
    resumed = minimize_nonsmooth(DISTANCE, [3, -4], options={"warm_start": partial})
    assert resumed.history.fun[0] == earlier.fun
