"""A loss and a known term, in the forms that nsopt and its rivals take."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import Bounds

import nsopt

from ...problem import Array, Problem
from ..workload import Answer, split, workload

Loss = Callable[[Array], Answer]


def penalised(loss: Loss, x0: Array, term: Loss, penalty: Any, **fields: Any) -> Problem:
    """`term` is the `penalty` as an oracle."""

    def oracle(x: Array) -> Answer:
        (value, slope), (cost, tilt) = loss(x), term(x)
        return value + cost, slope + tilt

    plain = workload(oracle, x0, **fields)
    return replace(plain, natural=lambda: split(plain, loss, penalty))


def absolute(weight: Array | float, offset: Array | float = 0.0) -> Loss:
    return lambda x: (np.sum(weight * np.abs(x - offset)), weight * np.sign(x - offset))


def with_ridge(loss: Loss, n: int, weight: float) -> Problem:
    def term(x: Array) -> Answer:
        return weight / 2 * x @ x, weight * x

    return penalised(loss, np.zeros(n), term, nsopt.Ridge(weight))


def with_l1(loss: Loss, n: int, weight: float) -> Problem:
    """Rivals get the positive and the negative parts as variables, which is smooth."""

    def in_parts(parts: Array) -> Answer:
        value, slope = loss(parts[:n] - parts[n:])
        return value + weight * parts.sum(), weight + np.append(slope, -slope)

    problem = penalised(loss, np.zeros(n), absolute(weight), nsopt.L1(weight))
    smooth = workload(in_parts, np.zeros(2 * n), bounds=Bounds(0, np.inf))
    return replace(problem, for_rivals=smooth)
