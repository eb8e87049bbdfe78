"""Established solvers, each called as its own users would, model building included."""

import importlib
import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..problem import Array, LinearProgram, Oracle, Peer


class ConicProgram(NamedTuple):
    """Minimise ``z @ quadratic @ z / 2 + cost @ z + constant``.

    ``limits - rows @ z`` lies in `cones`, given as pairs of a kind and a size.
    """

    cost: Array
    rows: Any
    limits: Array
    cones: Sequence[tuple[str, int]]
    quadratic: Any = None
    constant: float = 0.0


def highs(build: Callable[[], LinearProgram]) -> Peer:
    def solve(method: str, seconds: float) -> float:
        return build().solve(method, time_limit=seconds)

    return Peer("HiGHS", (), solve, ("highs-ipm", "highs-ds"), ordered=False)


def clarabel(build: Callable[[], ConicProgram]) -> Peer:
    def solve(_: str, seconds: float) -> float:
        import clarabel as solver

        kinds = {
            "zero": solver.ZeroConeT,
            "nonnegative": solver.NonnegativeConeT,
            "second-order": solver.SecondOrderConeT,
            "semidefinite": solver.PSDTriangleConeT,
        }
        program = build()
        n = len(program.cost)
        quadratic = (n, n) if program.quadratic is None else sparse.triu(program.quadratic)
        settings = solver.DefaultSettings()
        settings.verbose, settings.time_limit, settings.max_threads = False, seconds, 1
        solution = solver.DefaultSolver(
            sparse.csc_matrix(quadratic),
            program.cost,
            sparse.csc_matrix(program.rows),
            program.limits,
            [kinds[kind](size) for kind, size in program.cones],
            settings,
        ).solve()
        status = str(solution.status)
        if status not in ("Solved", "AlmostSolved"):
            raise (TimeoutError if status == "MaxTime" else RuntimeError)(status)
        return float(solution.obj_val + program.constant)

    return Peer("Clarabel", ("clarabel",), solve, ("defaults",))


def scikit_learn(estimator: str, features: Array, y: Array, **parameters: Any) -> Peer:
    """An estimator such as ``"svm.LinearSVC"``, at ever tighter tolerances."""
    module, name = f"sklearn.{estimator}".rsplit(".", 1)
    fixed = {"fit_intercept": False, "max_iter": 100_000, "random_state": 0} | parameters

    def solve(tol: float, _: float) -> Array:
        model = getattr(importlib.import_module(module), name)(tol=tol, **fixed)
        with warnings.catch_warnings():
            # Accuracy is judged against the optimum, not by the estimator.
            warnings.simplefilter("ignore")
            return np.ravel(model.fit(features, y).coef_.T)

    return Peer("scikit-learn", (module,), solve, tuple(10.0**-k for k in range(1, 11)))


def fista(loss: Oracle, penalty: Any, x0: Array, lipschitz: float) -> Peer:
    """Accelerated proximal gradient steps, restarted whenever they turn back."""

    def solve(tol: float, seconds: float) -> Array:
        x, ahead, streak, deadline = x0, x0, 0, time.perf_counter() + seconds
        while time.perf_counter() < deadline:
            new = penalty.prox(ahead - loss(ahead)[1] / lipschitz, 1 / lipschitz)
            if np.linalg.norm(new - ahead) <= tol * np.linalg.norm(new):
                return new
            streak = 0 if (new - ahead) @ (new - x) < 0 else streak + 1
            x, ahead = new, new + streak / (streak + 3) * (new - x)
        raise TimeoutError("FISTA ran out of time.")

    return Peer("FISTA", (), solve, tuple(10.0**-k for k in range(2, 11)))


def second_order_rows(heads: Any, tails: Any) -> Any:
    """Put each row of `heads` before its equal share of the rows of `tails`."""
    count = heads.shape[0]
    shares = count + np.arange(tails.shape[0]).reshape(count, -1)
    order = np.column_stack([np.arange(count), shares]).ravel()
    return sparse.vstack([sparse.csr_array(heads), sparse.csr_array(tails)]).tocsr()[order]


def sum_of_norms(weights: Array, matrix: Any, targets: Array) -> ConicProgram:
    """Weighted distances of the blocks of ``matrix @ x`` from the rows of `targets`."""
    count, size = targets.shape
    n = matrix.shape[1]
    heads = sparse.eye(count, n + count, n)
    tails = sparse.hstack([matrix, sparse.csr_array((count * size, count))])
    return ConicProgram(
        np.append(np.zeros(n), weights),
        -second_order_rows(heads, tails),
        -np.column_stack([np.zeros(count), targets]).ravel(),
        [("second-order", size + 1)] * count,
    )
