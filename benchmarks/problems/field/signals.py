"""Denoising, monotone fits and filter design."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint

import nsopt

from ..classic import largest_residual
from ..generated import epigraph_lp
from ..problem import Array, LinearProgram, Problem
from .peers import ConicProgram, clarabel, highs
from .workload import Answer, split, workload


def _differences(n: int) -> Any:
    return sparse.csr_matrix(sparse.eye(n - 1, n, 1) - sparse.eye(n - 1, n))


def _denoising(y: Array, operator: Any, weight: float, factor: float) -> Problem:
    """``factor * (|x - y|^2 / 2 + weight * |operator @ x|_1)``.

    With a factor of 1, a proximal step of length 1 from the start is the exact answer.
    """
    transposed, (m, n) = operator.T.tocsr(), operator.shape
    weight *= factor

    def loss(x: Array) -> Answer:
        residual = x - y
        return factor * (residual @ residual) / 2, factor * residual

    def oracle(x: Array) -> Answer:
        value, slope = loss(x)
        jumps = operator @ x
        slope += weight * (transposed @ np.sign(jumps))
        return value + weight * np.abs(jumps).sum(), slope

    def conic() -> ConicProgram:
        # In the residual x - y, so that no large constant blunts the relative gap.
        sizes, jumps = sparse.identity(m), operator @ y
        return ConicProgram(
            np.append(np.zeros(n), np.full(m, weight)),
            sparse.bmat([[operator, -sizes], [-operator, -sizes]]),
            np.append(-jumps, jumps),
            [("nonnegative", 2 * m)],
            sparse.diags(np.append(np.full(n, factor), np.zeros(m))),
        )

    plain = workload(oracle, y.copy())
    return replace(
        plain,
        natural=lambda: split(plain, loss, nsopt.L1(weight, operator)),
        peer=clarabel(conic),
    )


def steps(n: int, factor: float = 1.0) -> Problem:
    """Total variation of a signal with ten levels."""
    rng = np.random.default_rng(0)
    y = np.repeat(rng.standard_normal(10), n // 10) + 0.3 * rng.standard_normal(n)
    return _denoising(y, _differences(n), 2.0, factor)


def image(side: int, factor: float = 1.0) -> Problem:
    """Anisotropic total variation of a disc and a rectangle."""
    down, across = np.mgrid[:side, :side] / side
    disc = (down - 0.4) ** 2 + (across - 0.4) ** 2 < 0.06
    picture = disc + 0.5 * ((down > 0.6) & (across > 0.5))
    y = picture.ravel() + 0.1 * np.random.default_rng(0).standard_normal(side * side)
    same, step = sparse.identity(side), _differences(side)
    operator = sparse.vstack([sparse.kron(same, step), sparse.kron(step, same)]).tocsr()
    operator.eliminate_zeros()
    return _denoising(y, operator, 0.1, factor)


def trend(n: int, factor: float = 1.0) -> Problem:
    """Trend filtering: second differences make the fit piecewise linear."""
    rng = np.random.default_rng(0)
    broken_line = np.interp(np.arange(n), np.linspace(0, n, 7), rng.standard_normal(7))
    y = broken_line + 0.2 * rng.standard_normal(n)
    return _denoising(y, _differences(n - 1) @ _differences(n), 50.0, factor)


def isotonic(n: int, known_loss: bool = False) -> Problem:
    """The increasing sequence nearest to heavy-tailed data, in the 1-norm."""
    y = np.log1p(np.linspace(0, 20, n)) + 0.3 * np.random.default_rng(0).standard_t(3, n)
    rises = _differences(n)

    def oracle(x: Array) -> Answer:
        return np.abs(x - y).sum(), np.sign(x - y)

    def natural() -> Problem:
        return split(plain, lambda x: (0.0, np.zeros(n)), nsopt.L1(offset=y))

    def conic() -> ConicProgram:
        same = sparse.identity(n)
        return ConicProgram(
            np.repeat([0.0, 1.0], n),
            sparse.bmat([[same, -same], [-same, -same], [-rises, None]]),
            np.concatenate([y, -y, np.zeros(n - 1)]),
            [("nonnegative", 3 * n - 1)],
        )

    plain = workload(oracle, np.zeros(n), constraints=[LinearConstraint(rises, 0, np.inf)])
    return replace(plain, natural=natural if known_loss else None, peer=clarabel(conic))


def low_pass_filter(taps: int, pieces: bool = True) -> Problem:
    """The linear-phase filter whose worst ripple on a grid of frequencies is least."""
    n = taps // 2 + 1
    passed, stopped = np.linspace(0, 0.2, 7 * n), np.linspace(0.2 + 3 / taps, 0.5, 9 * n)
    frequencies = np.append(passed, stopped)
    wanted = 1.0 * (frequencies <= 0.2)
    cosines = np.cos(2 * np.pi * np.outer(frequencies, np.arange(n)))

    def ripples(x: Array) -> Answer:
        residual = cosines @ x - wanted
        return np.abs(residual), np.sign(residual)[:, None] * cosines

    def lp() -> LinearProgram:
        slopes, offsets = np.vstack([cosines, -cosines]), np.append(-wanted, wanted)
        return epigraph_lp(slopes[None], offsets[None])

    if pieces:
        return workload(ripples, np.zeros(n), peer=highs(lp)).given(combine="max")
    return workload(largest_residual(cosines, wanted), np.zeros(n), peer=highs(lp))
