"""Random families whose optimum comes from HiGHS or holds by construction."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from .fits import quantile_fit
from .problem import Array, LinearProgram, Oracle, Problem


def max_affine_oracle(slopes: Array, offsets: Array) -> Oracle:
    def oracle(x: Array) -> tuple[float, Array]:
        values = slopes @ x + offsets
        top = values.argmax()
        return values[top], slopes[top]

    return oracle


def added_up(pieces: Sequence[Oracle]) -> Oracle:
    def oracle(x: Array) -> tuple[float, Array]:
        values, slopes = zip(*[piece(x) for piece in pieces], strict=True)
        return sum(values), np.sum(slopes, axis=0)

    return oracle


def epigraph_lp(
    slopes: Array,
    offsets: Array,
    bounds: Bounds | None = None,
    constraints: tuple[LinearConstraint, ...] = (),
) -> LinearProgram:
    """The LP of a sum of max-affine functions, with `slopes` of shape (K, m, n)."""
    pieces, m, n = slopes.shape
    rows, limits = _inequalities(constraints, n)
    heights = sparse.kron(sparse.identity(pieces), -np.ones((m, 1)))
    cuts = sparse.hstack([sparse.csr_array(slopes.reshape(-1, n)), heights])
    padded = sparse.csr_array(np.pad(rows, [(0, 0), (0, pieces)]))
    box = np.tile([-np.inf, np.inf], (n + pieces, 1))
    if bounds is not None:
        box[:n, 0], box[:n, 1] = bounds.lb, bounds.ub
    return LinearProgram(
        {
            "c": np.append(np.zeros(n), np.ones(pieces)),
            "A_ub": sparse.vstack([cuts, padded]),
            "b_ub": np.append(-offsets, limits),
            "bounds": box,
        }
    )


def _inequalities(constraints: tuple[LinearConstraint, ...], n: int) -> tuple[Array, Array]:
    """The constraints as ``rows @ x <= limits``."""
    rows = np.vstack([np.empty((0, n)), *(s * c.A for c in constraints for s in (1, -1))])
    limits = np.hstack([[], *(side for c in constraints for side in (c.ub, -c.lb))])
    return rows[limits < np.inf], limits[limits < np.inf]


def random_sum(count: int, n: int, seed: int = 0) -> tuple[list[Oracle], float]:
    """Max-affine pieces of ten cuts each, and the minimum of their sum."""
    rng = np.random.default_rng([5, count, n, seed])
    slopes, offsets = rng.normal(size=(count, 10, n)), rng.normal(size=(count, 10))
    pieces = [max_affine_oracle(*piece) for piece in zip(slopes, offsets, strict=True)]
    return pieces, epigraph_lp(slopes, offsets).solve("highs-ipm")


def _restrictions(
    kind: str, n: int, rng: np.random.Generator
) -> tuple[Bounds | None, tuple[LinearConstraint, ...]]:
    """A set around the origin, tight enough to be active at the optimum."""
    if kind == "free":
        return None, ()
    bounds = Bounds(-rng.uniform(0, 1, n), rng.uniform(0, 1, n))
    if kind == "box":
        return bounds, ()
    lower, upper = np.array([0, -np.inf, -np.inf, -0.2]), np.array([0, 0.1, 0.1, 0.2])
    return bounds, (LinearConstraint(rng.normal(size=(4, n)), lower, upper),)


def regression_data(m: int, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
    design = rng.normal(size=(m, n))
    design[:, 0] = 1
    return design, design @ rng.normal(size=n) + rng.standard_t(3, m)


def quantile_regression(m: int, n: int, tau: float, kind: str = "free") -> Problem:
    rng = np.random.default_rng([1, m, n])
    design, y = regression_data(m, n, rng)
    oracle, lp = quantile_fit(design, y, tau)
    bounds, constraints = _restrictions(kind, n, rng)
    if bounds is not None:
        # Each restriction "row @ x <= limit" adds a column to the dual LP.
        rows, limits = _inequalities(constraints, n)
        rows = np.vstack([np.eye(n), -np.eye(n), rows])
        limits = np.concatenate([bounds.ub, -bounds.lb, limits])
        dual = {
            "c": np.append(-y, limits),
            "A_eq": np.hstack([design.T, -rows.T]),
            "bounds": [(tau - 1, tau)] * m + [(0, None)] * len(rows),
        }
        lp = replace(lp, arguments=lp.arguments | dual)
    name = f"quantile {m}x{n} {kind}"
    f_star = lp.solve("highs-ipm")
    return Problem(name, oracle, np.zeros(n), f_star, bounds, constraints, lp)


def _max_affine(
    name: str, slopes: Array, offsets: Array, kind: str, rng: np.random.Generator
) -> Problem:
    n = slopes.shape[1]
    bounds, constraints = _restrictions(kind, n, rng)
    lp = epigraph_lp(slopes[None], offsets[None], bounds, constraints)
    oracle = max_affine_oracle(slopes, offsets)
    return Problem(
        f"{name} {kind}", oracle, np.zeros(n), lp.solve(), bounds, constraints, lp
    )


def minimax_fit(m: int, n: int, kind: str = "free") -> Problem:
    rng = np.random.default_rng([2, m, n])
    grid = np.linspace(-1, 1, m)
    basis = np.polynomial.chebyshev.chebvander(grid, n - 1)
    y = 3 * np.abs(grid - 0.3) + np.sin(5 * grid)
    slopes, offsets = np.vstack([basis, -basis]), np.append(-y, y)
    return _max_affine(f"minimax {m}x{n}", slopes, offsets, kind, rng)


def max_affine(m: int, n: int, kind: str = "free") -> Problem:
    rng = np.random.default_rng([3, m, n])
    slopes = rng.normal(size=(m, n))
    offsets = rng.normal(size=m) - slopes @ rng.normal(size=n)
    return _max_affine(f"max-affine {m}x{n}", slopes, offsets, kind, rng)


def largest_eigenvalue(order: int, n: int, kind: str = "free") -> Problem:
    """The minimum is 1, a triple eigenvalue at a point that meets the KKT conditions."""
    rng = np.random.default_rng([4, order, n])
    basis = np.linalg.qr(rng.normal(size=(order, order)))[0]
    spectrum = np.append(np.ones(3), rng.uniform(-3, 0.5, order - 3))
    dual = basis[:, :3] * [0.5, 0.3, 0.2] @ basis[:, :3].T
    solution, gradient = rng.normal(size=n), np.zeros(n)
    bounds = None
    constraints: tuple[LinearConstraint, ...] = ()
    if kind != "free":
        active = np.arange(n) % 3 == 0
        bounds = Bounds(solution - 2 * ~active, solution + 2)
        gradient += 0.1 * active
    if kind == "linear":
        rows = rng.normal(size=(2, n))
        limit = rows @ solution
        constraints = (LinearConstraint(rows, [limit[0], -np.inf], limit),)
        gradient -= 0.05 * rows.sum(axis=0)
    matrices = rng.normal(size=(n, order, order)) / np.sqrt(order)
    matrices = matrices + matrices.transpose(0, 2, 1)
    correction = gradient - (matrices * dual).sum(axis=(1, 2))
    flat = (matrices + correction[:, None, None] * np.eye(order)).reshape(n, -1)
    optimal = basis * spectrum @ basis.T

    def oracle(x: Array) -> tuple[float, Array]:
        matrix = optimal + ((x - solution) @ flat).reshape(order, order)
        values, vectors = np.linalg.eigh(matrix)
        return values[-1], flat @ np.outer(vectors[:, -1], vectors[:, -1]).ravel()

    name = f"eigenvalue {order}x{n} {kind}"
    return Problem(name, oracle, np.zeros(n), 1.0, bounds, constraints)


def generated_problems() -> list[Problem]:
    return [
        problem
        for kind in ("free", "box", "linear")
        for problem in (
            quantile_regression(500, 10, 0.25, kind),
            quantile_regression(2000, 50, 0.9, kind),
            minimax_fit(400, 15, kind),
            max_affine(200, 20, kind),
            max_affine(600, 100, kind),
            largest_eigenvalue(20, 12, kind),
            largest_eigenvalue(30, 40, kind),
        )
    ]
