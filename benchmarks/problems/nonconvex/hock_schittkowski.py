"""Smooth problems with nonconvex constraints, from Hock and Schittkowski's collection.

All but HS26 start infeasible. The tests confirm each optimum with SLSQP.
"""

from typing import Any

import numpy as np
from scipy.optimize import Bounds

from ..problem import Array, Problem
from .forms import Parts, local_problem, stacked

Answer = tuple[Any, Any]
_ROOT_2 = np.sqrt(2)


def hock_schittkowski_problems() -> list[Problem]:
    builders = [_hs6, _hs7, _hs15, _hs18, _hs19, _hs23, _hs26, _hs27]
    builders += [_hs39, _hs40, _hs60, _hs63, _hs71, _hs77, _hs78, _hs79]
    return [build() for build in builders]


def rosenbrock(x: Array) -> Answer:
    a, b = x
    valley = b - a * a
    return 100 * valley**2 + (a - 1) ** 2, [2 * (a - 1) - 400 * a * valley, 200 * valley]


def product(x: Array) -> Answer:
    return x.prod(), np.where(np.eye(len(x)), 1.0, x).prod(axis=1)


def _powers(rows: Any, offsets: Any, powers: Any, weights: Any = 1.0) -> Parts:
    """The sum of ``weights * (rows @ x - offsets) ** powers``."""
    rows, powers = np.array(rows), np.array(powers)

    def objective(x: Array) -> Answer:
        terms = rows @ x - offsets
        lowered = weights * terms ** (powers - 1)
        return lowered @ terms, (powers * lowered) @ rows

    return objective


def _problem(
    number: int,
    objective: Parts,
    x0: Any,
    f_star: float,
    bounds: Bounds | None = None,
    **constraints: Parts,
) -> Problem:
    functions = {kind: stacked(parts) for kind, parts in constraints.items()}
    return local_problem(f"HS{number}", objective, x0, f_star, bounds=bounds, **functions)


def _hs6() -> Problem:
    def parabola(x: Array) -> Answer:
        return [10 * (x[1] - x[0] ** 2)], [[-20 * x[0], 10]]

    return _problem(6, _powers([[1, 0]], 1, 2), [-1.2, 1], 0.0, equalities=parabola)


def _hs7() -> Problem:
    def objective(x: Array) -> Answer:
        a, b = x
        return np.log1p(a * a) - b, [2 * a / (1 + a * a), -1]

    def oval(x: Array) -> Answer:
        a, b = x
        return [(1 + a * a) ** 2 + b * b - 4], [[4 * a * (1 + a * a), 2 * b]]

    return _problem(7, objective, [2, 2], -np.sqrt(3), equalities=oval)


def _hs15() -> Problem:
    def inequalities(x: Array) -> Answer:
        a, b = x
        return [a * b - 1, a + b * b], [[b, a], [1, 2 * b]]

    bounds = Bounds([-np.inf, -np.inf], [0.5, np.inf])
    return _problem(15, rosenbrock, [-2, 1], 306.5, bounds, inequalities=inequalities)


def _hs18() -> Problem:
    def inequalities(x: Array) -> Answer:
        return [x.prod() - 25, x @ x - 25], [x[::-1], 2 * x]

    objective, bounds = _powers(np.eye(2), 0, 2, [0.01, 1]), Bounds([2, 0], [50, 50])
    return _problem(18, objective, [2, 2], 5.0, bounds, inequalities=inequalities)


def _hs19() -> Problem:
    def sliver(x: Array) -> Answer:
        inner, outer = x - [5, 5], x - [6, 5]
        return [inner @ inner - 100, 82.81 - outer @ outer], [2 * inner, -2 * outer]

    objective, bounds = _powers(np.eye(2), [10, 20], 3), Bounds([13, 0], [100, 100])
    return _problem(19, objective, [20.1, 5.84], -6961.81388, bounds, inequalities=sliver)


def _hs23() -> Problem:
    def inequalities(x: Array) -> Answer:
        a, b = x
        values = [a + b - 1, x @ x - 1, 9 * a * a + b * b - 9, a * a - b, b * b - a]
        return values, [[1, 1], 2 * x, [18 * a, 2 * b], [2 * a, -1], [-1, 2 * b]]

    objective, bounds = _powers(np.eye(2), 0, 2), Bounds([-50, -50], [50, 50])
    return _problem(23, objective, [3, 1], 2.0, bounds, inequalities=inequalities)


def _quartic_surface(level: float) -> Parts:
    def equality(x: Array) -> Answer:
        a, b, c = x
        return [a * (1 + b * b) + c**4 - level], [[1 + b * b, 2 * a * b, 4 * c**3]]

    return equality


def _hs26() -> Problem:
    objective = _powers([[1, -1, 0], [0, 1, -1]], 0, [2, 4])
    return _problem(26, objective, [-2.6, 2, 2], 0.0, equalities=_quartic_surface(3))


def _hs27() -> Problem:
    def objective(x: Array) -> Answer:
        value, slope = rosenbrock(x[:2])
        return value / 100, np.append(slope, 0) / 100

    def trough(x: Array) -> Answer:
        return [x[0] + x[2] ** 2 + 1], [[1, 0, 2 * x[2]]]

    return _problem(27, objective, [2, 2, 2], 0.04, equalities=trough)


def _hs39() -> Problem:
    def equalities(x: Array) -> Answer:
        a, b, c, d = x
        slopes = [[-3 * a * a, 1, -2 * c, 0], [2 * a, -1, 0, -2 * d]]
        return [b - a**3 - c * c, a * a - b - d * d], slopes

    objective = _powers([[-1, 0, 0, 0]], 0, 1)
    return _problem(39, objective, [2, 2, 2, 2], -1.0, equalities=equalities)


def _hs40() -> Problem:
    def objective(x: Array) -> Answer:
        value, slope = product(x)
        return -value, -slope

    def equalities(x: Array) -> Answer:
        a, b, c, d = x
        slopes = [[3 * a * a, 2 * b, 0, 0], [2 * a * d, 0, -1, a * a], [0, -1, 0, 2 * d]]
        return [a**3 + b * b - 1, a * a * d - c, d * d - b], slopes

    return _problem(40, objective, np.full(4, 0.8), -0.25, equalities=equalities)


def _hs60() -> Problem:
    objective = _powers([[1, 0, 0], [1, -1, 0], [0, 1, -1]], [1, 0, 0], [2, 2, 4])
    bounds, surface = Bounds([-10] * 3, [10] * 3), _quartic_surface(4 + 3 * _ROOT_2)
    return _problem(60, objective, [2, 2, 2], 0.03256820025, bounds, equalities=surface)


def _hs63() -> Problem:
    curvature = np.array([[2, 1, 1], [1, 4, 0], [1, 0, 2]])

    def objective(x: Array) -> Answer:
        return 1000 - x @ curvature @ x / 2, -curvature @ x

    def circle(x: Array) -> Answer:
        return [x @ [8, 14, 7] - 56, x @ x - 25], [[8, 14, 7], 2 * x]

    bounds = Bounds(np.zeros(3), np.inf)
    return _problem(63, objective, [2, 2, 2], 961.7151721, bounds, equalities=circle)


def _hs71() -> Problem:
    def objective(x: Array) -> Answer:
        a, b, c, d = x
        span = a + b + c
        return a * d * span + c, [d * (a + span), a * d, a * d + 1, a * span]

    def volume(x: Array) -> Answer:
        value, slope = product(x)
        return [value - 25], [slope]

    return _problem(
        71,
        objective,
        [1, 5, 5, 1],
        17.0140173,
        Bounds(np.ones(4), 5),
        inequalities=volume,
        equalities=lambda x: ([x @ x - 40], [2 * x]),
    )


def _hs77() -> Problem:
    def equalities(x: Array) -> Answer:
        a, b, c, d, e = x
        values = [a * a * d + np.sin(d - e) - 2 * _ROOT_2, b + c**4 * d * d - 8 - _ROOT_2]
        return values, [
            [2 * a * d, 0, 0, a * a + np.cos(d - e), -np.cos(d - e)],
            [0, 1, 4 * c**3 * d * d, 2 * c**4 * d, 0],
        ]

    rows = np.eye(5)
    rows[1, 0] = -1
    objective = _powers(rows, [1, 0, 1, 1, 1], [2, 2, 2, 4, 6])
    return _problem(77, objective, np.full(5, 2), 0.24150513, equalities=equalities)


def hs78_equalities(x: Array) -> Answer:
    a, b, c, d, e = x
    slopes = [2 * x, [0, c, b, -5 * e, -5 * d], [3 * a * a, 3 * b * b, 0, 0, 0]]
    return [x @ x - 10, b * c - 5 * d * e, a**3 + b**3 + 1], slopes


def _hs78() -> Problem:
    x0 = [-2, 1.5, 2, -1, -1]
    return _problem(78, product, x0, -2.91970041, equalities=hs78_equalities)


def _hs79() -> Problem:
    def equalities(x: Array) -> Answer:
        a, b, c, d, e = x
        first, second = a + b * b + c**3 - 2 - 3 * _ROOT_2, b - c * c + d + 2 - 2 * _ROOT_2
        slopes = [[1, 2 * b, 3 * c * c, 0, 0], [0, 1, -2 * c, 1, 0], [e, 0, 0, 0, a]]
        return [first, second, a * e - 2], slopes

    objective = _powers(np.eye(5) - np.eye(5, k=-1), [1, 0, 0, 0, 0], [2, 2, 2, 4, 4])
    return _problem(79, objective, np.full(5, 2), 0.0787768209, equalities=equalities)
