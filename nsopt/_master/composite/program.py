"""A sparse QP as a fit's subproblem, so that a fit with large rows needs no PIQP."""

import numpy as np
from scipy import sparse

from ..._types import EPS
from ..problem import Effort
from ..solvers.piqp import Program, Solution
from .interior import interior_point
from .terms import Subproblem, Terms, limited_sides


def solve_as_composite(program: Program, accuracy: float, effort: Effort) -> Solution:
    effort.spend()
    size = len(program.cost)
    blocks = (
        (program.equations, program.constants, program.constants),
        (program.inequalities, *program.row_limits),
        (sparse.identity(size), *program.bounds),
    )
    terms, places = [], []
    for k, (matrix, lower, upper) in enumerate(blocks):
        for shape, sign, limits, rows in limited_sides(lower, upper):
            chosen = sign * sparse.csr_array(matrix)[rows, :]
            terms.append(Terms(shape, chosen, -sign * limits))
            places.append((k, sign, rows))
    damping = np.maximum(program.diagonal, EPS)
    multipliers = [np.zeros(matrix.shape[0]) for matrix, _, _ in blocks]
    if not terms:
        return Solution(-program.cost / damping, multipliers[0], multipliers[1])
    problem = Subproblem(terms, program.cost, damping, np.ones(size), accuracy, accuracy)
    found = interior_point(problem, effort.seconds_left)
    for (k, sign, rows), weights in zip(places, found.multipliers, strict=True):
        multipliers[k][rows] += sign * weights
    return Solution(found.move, multipliers[0], multipliers[1])
