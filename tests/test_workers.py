"""Pieces evaluated in parallel."""

import multiprocessing
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from nsopt import minimize_nonsmooth

from .oracles import Distance

pytestmark = pytest.mark.filterwarnings("ignore:.*fork")

PIECES = [Distance(centre) for centre in np.random.default_rng(0).normal(size=(7, 4))]


def solve(pieces=PIECES, method="adaptive", **options):
    return minimize_nonsmooth(
        pieces, np.full(4, 3.0), method=method, combine="sum", options=options
    )


class Failing:
    def __init__(self, how):
        self.how, self.calls = how, 0

    def __call__(self, x):
        self.calls += 1
        if self.calls == 3:
            if self.how == "dies":
                os._exit(7)
            raise KeyError("mine" if self.how == "raises" else lambda: None)
        return Distance(0)(x)


class CountsItsPickles(Distance):
    pickled = 0

    def __getstate__(self):
        CountsItsPickles.pickled += 1
        return vars(self)


@pytest.mark.parametrize("workers", [2, -1, map])
def test_results_are_those_of_the_serial_run(method, workers):
    parallel = solve(method=method, workers=workers)
    assert_array_equal(parallel.history.fun, solve(method=method).history.fun)
    assert not multiprocessing.active_children()


def test_an_executors_map():
    with ThreadPoolExecutor(2) as pool:
        assert_array_equal(solve(workers=pool.map).x, solve().x)


def test_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert_array_equal(solve(workers=client.map).history.fun, solve().history.fun)


@pytest.fixture
def spawning():
    before = multiprocessing.get_start_method()
    multiprocessing.set_start_method("spawn", force=True)
    yield
    multiprocessing.set_start_method(before, force=True)


def test_each_piece_is_sent_once(spawning):
    result = solve([CountsItsPickles(piece.centre) for piece in PIECES], workers=2)
    assert result.nfev > 2 and CountsItsPickles.pickled == len(PIECES)


def test_pieces_that_cannot_be_sent_say_so(spawning):
    with pytest.raises(TypeError, match="picklable"):
        solve([lambda x: (0, x)] * 2, workers=2)


@pytest.mark.parametrize(
    ("how", "kind", "text"),
    [
        ("raises", KeyError, "mine"),
        ("raises the unpicklable", RuntimeError, "KeyError"),
        ("dies", RuntimeError, "died with exit code 7"),
    ],
)
def test_a_failing_worker(how, kind, text):
    with pytest.raises(kind, match=text) as caught:
        solve([*PIECES, Failing(how)], workers=2)
    assert caught.value.partial_result.nfev == 2
    assert not multiprocessing.active_children()
