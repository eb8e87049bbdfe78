"""Haarala's large-scale test functions, and Wolfe's trap for steepest descent."""

import numpy as np
from scipy import sparse
from scipy.linalg import hilbert

from .. import classic
from ..problem import Array, Peer, Problem
from .peers import ConicProgram, clarabel, second_order_rows
from .workload import Answer, workload


def maxq(n: int) -> Problem:
    ramp = np.arange(1.0, n + 1)
    return workload(classic.largest_power(2), np.where(ramp <= n / 2, ramp, -ramp))


def mxhilb(n: int) -> Problem:
    return workload(classic.largest_residual(hilbert(n), 0.0), np.ones(n))


def _chained_circles(linear: Array, inside: float, outside: float) -> Peer:
    """A linear cost, and for each pair of neighbours a broken line in a^2 + b^2 - 1."""
    n = len(linear)
    pairs = n - 1

    def conic() -> ConicProgram:
        # With e = max(a^2 + b^2 - 1, 0), the cone is |(2a, 2b, e)| <= e + 2.
        pick = sparse.identity(n + pairs, format="csr")
        index = np.arange(pairs)
        members = np.column_stack([index, index + 1, n + index]).ravel()
        tails = sparse.diags(np.tile([2.0, 2.0, 1.0], pairs)) @ pick[members]
        squares = np.bincount(np.append(index, index + 1), minlength=n + pairs)
        return ConicProgram(
            np.append(linear, np.full(pairs, outside - inside)),
            -sparse.vstack([pick[n:], second_order_rows(pick[n:], tails)]),
            np.append(np.zeros(pairs), np.tile([2.0, 0, 0, 0], pairs)),
            [("nonnegative", pairs)] + [("second-order", 4)] * pairs,
            sparse.diags(2.0 * inside * squares),
            -inside * pairs,
        )

    return clarabel(conic)


def chained_lq(n: int) -> Problem:
    problem, ones = classic.chained_lq(n), np.ones(n - 1)
    peer = _chained_circles(-classic.chain(ones, ones), 0, 1)
    return workload(problem.oracle, problem.x0, peer=peer)


def chained_mifflin2(n: int) -> Problem:
    def oracle(x: Array) -> Answer:
        a, b = x[:-1], x[1:]
        excess = a * a + b * b - 1
        rate = 2 + 1.75 * np.sign(excess)
        return (rate * excess - a).sum(), classic.chain(2 * a * rate - 1, 2 * b * rate)

    peer = _chained_circles(np.append(-np.ones(n - 1), 0), 0.25, 3.75)
    return workload(oracle, -np.ones(n), peer=peer)


def cb3_sum_of_maxima(n: int) -> Problem:
    problem = classic.chained_cb3(n)
    return workload(problem.oracle, problem.x0)


def cb3_maximum_of_sums(n: int) -> Problem:
    def oracle(x: Array) -> Answer:
        a, b = x[:-1], x[1:]
        with np.errstate(over="ignore", invalid="ignore"):
            growth = 2 * np.exp(b - a)
            sums = np.sum([a**4 + b * b, (2 - a) ** 2 + (2 - b) ** 2, growth], axis=1)
            slopes = [(4 * a**3, 2 * b), (2 * a - 4, 2 * b - 4), (-growth, growth)]
            return sums.max(), classic.chain(*slopes[sums.argmax()])

    return workload(oracle, np.full(n, 2.0))


def wolfe() -> Problem:
    def oracle(x: Array) -> Answer:
        a, b = x
        if a > abs(b):
            radius = np.hypot(3 * a, 4 * b)
            return 5 * radius, np.array([45 * a, 80 * b]) / radius
        left = min(a, 0)
        return 9 * a + 16 * abs(b) - left**9, np.array([9 - 9 * left**8, 16 * np.sign(b)])

    return workload(oracle, np.array([3.0, 2.0]))
