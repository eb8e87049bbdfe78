"""Large fits: linear quantiles against the specialists, and the growth with their size."""

import tracemalloc
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from time import process_time
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import OptimizeResult

import nsopt
from nsopt import minimize_nonsmooth

from ..harness.solvers import Limits
from ..problems.field.regression import noncrossing
from ..problems.fits import quantile_fit
from ..problems.generated import regression_data
from ..problems.problem import Array, LinearProgram
from ..report import print_rows, progress
from .solvers import WITH_LOSS

_TAU = 0.9
_SIZES = (5000, 100), (3000, 400), (100_000, 20)
_REPEATS, _ENOUGH_SECONDS = 5, 1.0


def _seconds(solve: Callable[[], Any]) -> tuple[float, Any]:
    """The least of a few tries, and the answer."""
    times: list[float] = []
    while len(times) < _REPEATS and sum(times) < _ENOUGH_SECONDS:
        started, answer = process_time(), solve()
        times.append(process_time() - started)
    return min(times), answer


def _linear_fit(design: Any, y: Array) -> OptimizeResult:
    """The residuals are the model less the data, so their quantile is the opposite one."""
    start, loss = np.zeros(design.shape[1]), nsopt.Quantile(1 - _TAU)
    return minimize_nonsmooth(lambda x: (design @ x - y, design), start, loss=loss)


def _highs(program: LinearProgram, seconds: float) -> float:
    return program.solve("highs-ipm", time_limit=seconds)


def _quantreg(design: Array, y: Array) -> float:
    from statsmodels.regression.quantile_regression import QuantReg

    return nsopt.Quantile(_TAU)(QuantReg(y, design).fit(_TAU).resid)


def _quantile_solvers(m: int, n: int, maxtime: float) -> dict[str, Callable[[], float]]:
    design, y = regression_data(m, n, np.random.default_rng([1, m, n]))
    (oracle, program), limit = quantile_fit(design, y, _TAU), {"maxtime": maxtime}
    solvers: dict[str, Callable[[], float]] = {
        "loss": lambda: _linear_fit(design, y).fun,
        "whole": lambda: minimize_nonsmooth(oracle, np.zeros(n), options=limit).fun,
        "HiGHS": partial(_highs, program, maxtime),
    }
    if find_spec("statsmodels"):
        solvers["QuantReg"] = partial(_quantreg, design, y)
    return solvers


def _noncrossing_solvers(maxtime: float) -> dict[str, Callable[[], float]]:
    problem = noncrossing(60, 19)
    peer = problem.peer
    assert peer is not None
    return {
        "loss": lambda: WITH_LOSS.solve(problem, Limits()).fun,
        "whole": lambda: problem.solve().fun,
        "HiGHS": lambda: float(peer.solve("highs-ipm", maxtime)),
    }


def quantiles(maxtime: float, peers: bool) -> dict[str, Any]:
    cases = {f"{m:,} x {n}": partial(_quantile_solvers, m, n) for m, n in _SIZES}
    cases["non-crossing"], rows = partial(_noncrossing_solvers), []
    for name in progress(list(cases), str):
        solvers = cases[name](maxtime)
        seconds, ours = _seconds(solvers.pop("loss"))
        row = {
            "problem": name,
            "loss": f"{seconds:.3f}",
            "whole": "",
            "HiGHS": "",
            "QuantReg": "",
        }
        for solver in solvers if peers else ():
            try:
                seconds, value = _seconds(solvers[solver])
                row[solver] = f"{seconds:.3f}, {value / ours - 1:.0e}"
            except TimeoutError:
                row[solver] = f"over {maxtime:g}"
        rows.append(row)
    print("Linear quantile fits: seconds, and the share by which others end higher.\n")
    print_rows(rows)
    return {"quantiles": rows}


def banded(m: int, n: int, rng: np.random.Generator) -> Any:
    """Each row has three neighbouring entries."""
    columns = (np.arange(m) * (n - 2) // m)[:, None] + np.arange(3)
    entries = rng.normal(size=3 * m), columns.ravel(), 3 * np.arange(m + 1)
    return sparse.csr_array(entries, shape=(m, n))


def _growth_row(kind: str, m: int, n: int) -> dict[str, Any]:
    rng = np.random.default_rng(0)
    design = banded(m, n, rng) if kind == "banded" else regression_data(m, n, rng)[0]
    y = design @ rng.normal(size=n) + rng.standard_t(3, m)
    seconds, result = _seconds(partial(_linear_fit, design, y))
    tracemalloc.start()
    _linear_fit(design, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    figures = {
        "calls": result.nfev,
        "seconds": round(seconds, 3),
        "MiB": round(peak / 2**20, 1),
    }
    return {"Jacobian": kind, "m": m, "n": n, "success": result.success} | figures


def growth() -> dict[str, Any]:
    cases = [("dense", m, 20) for m in (10**3, 10**4, 10**5, 10**6)]
    cases += [("banded", 10**4, 10**3), ("banded", 10**5, 10**3), ("banded", 10**5, 10**4)]
    rows = [_growth_row(*case) for case in progress(cases, str)]
    print("Linear quantile fits as they grow. MiB is the peak of what the run allocates.\n")
    print_rows(rows)
    return {"growth": rows}
