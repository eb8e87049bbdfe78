"""`check_subgradient` and `plot_convergence`."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse
from scipy.optimize import Bounds, rosen, rosen_der

from nsopt import FeasibilityCut, check_subgradient, plot_convergence

from .oracles import PAPER, Distance, Recorder


@pytest.mark.parametrize("name", PAPER)
def test_right_subgradients_pass(name):
    report = check_subgradient(PAPER[name].oracle, PAPER[name].x0)
    assert report.success and report.violation == 0


def test_kinks_and_float32_pass():
    assert check_subgradient(Distance([0, 0]), [0, 0]).success

    def single(x):
        x = x.astype(np.float32)
        return np.abs(x).sum() + x @ x, np.sign(x) + 2 * x

    assert check_subgradient(single, [1, 2, 3]).success


@pytest.mark.parametrize(
    "oracle",
    [
        lambda x: (np.abs(x).sum(), -np.sign(x)),
        lambda x: (np.abs(x).sum(), 0.99 * np.sign(x)),
        lambda x: (np.abs(x).sum(), np.where(x == 0, 1.5, np.sign(x))),
        lambda x: (rosen(x), rosen_der(x)),
    ],
    ids=["reversed", "slightly short", "wrong only at the kink", "nonconvex"],
)
def test_the_worst_pair_is_a_real_violation(oracle):
    report = check_subgradient(oracle, [0, 1])
    value, slope = oracle(report.x)
    assert not report.success
    cut = value + slope @ (report.y - report.x)
    assert report.violation == pytest.approx(cut - oracle(report.y)[0])
    assert_array_equal(check_subgradient(oracle, [0, 1]).y, report.y)


def test_the_check_takes_args_and_stays_within_bounds():
    oracle = Recorder(lambda x, c: (-c * np.log(x).sum(), -c / x))
    report = check_subgradient(oracle, [-1, 1], args=(2,), bounds=Bounds(0.1, 5))
    assert report.success and report.nfev == len(oracle.points)
    assert np.min(oracle.points) >= 0.1 and np.max(oracle.points) <= 5


@pytest.mark.parametrize("combine", ["sum", "max"])
@pytest.mark.parametrize("convert", [None, np.array, sparse.csr_array])
def test_each_piece_is_checked_even_where_it_is_not_the_highest(convert, combine):
    def check(factor):
        pieces = [
            Distance([1, 2], constant=1e3),
            lambda x: (-np.inf, 0 * x),
            lambda x: (np.abs(x).sum(), factor * np.sign(x)),
        ]

        def stacked(x):
            if x[0] > 5:
                return FeasibilityCut(x[0] - 5, [1, 0])
            values, slopes = zip(*[piece(x) for piece in pieces], strict=True)
            return values, convert(np.array(slopes))

        return check_subgradient(stacked if convert else pieces, [0, 1], combine=combine)

    assert check(1.0).success
    assert not check(0.9).success and "piece 2" in check(0.9).message
    assert "NaN" in check(np.nan).message


@pytest.mark.parametrize(
    ("oracle", "combine", "text"),
    [
        ([Distance(0)] * 2, None, "combine"),
        (lambda x: (np.inf, None), "sum", "infinite"),
        (lambda x: (x[x > 0], np.eye(2)[x > 0]), "sum", "number of pieces"),
    ],
)
def test_pieces_that_cannot_be_checked(oracle, combine, text):
    with pytest.raises(ValueError, match=text):
        check_subgradient(oracle, [0, 1], bounds=[(-1, 1), (1, 2)], combine=combine)


@pytest.fixture
def pyplot():
    pytest.importorskip("matplotlib").use("Agg")
    from matplotlib import pyplot

    yield pyplot
    pyplot.close("all")


def test_the_plot_shows_best_value_and_gap(pyplot):
    result = PAPER["Shor"].solve()
    ax = plot_convergence(result)
    best, gap = ax.get_lines()
    assert best.get_ydata()[0] == pytest.approx(80 - result.fun)
    assert_array_equal(gap.get_ydata(), result.history.gap)
    assert ax.get_yscale() == "log" and ax.get_xlabel() == "oracle calls"


def test_several_results_on_given_axes(pyplot):
    ax = pyplot.subplots()[1]
    results = {name: PAPER["CB2"].solve(method=name) for name in ("fla", "cpba")}
    assert plot_convergence(results, ax=ax) is ax
    labels = [line.get_label() for line in ax.get_lines()]
    assert labels == ["fla: best value", "fla: gap", "cpba: best value", "cpba: gap"]
    with pytest.raises(TypeError, match="result of nsopt"):
        plot_convergence([1, 2])


def test_without_matplotlib_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="'plot' extra"):
        plot_convergence(PAPER["CB2"].solve())
