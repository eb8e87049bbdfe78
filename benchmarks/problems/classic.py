"""The paper's 15 problems (Lukšan and Vlček, report V-798) and two chained ones."""

import numpy as np
from scipy.linalg import hilbert

from .problem import Array, Oracle, Problem

Answer = tuple[float, Array]


def _largest(values: list[float], gradients: list[list[float]]) -> Answer:
    top = values.index(max(values))
    return values[top], np.array(gradients[top], dtype=float)


def _charalambous(first_power: int, second_power: int) -> Oracle:
    def oracle(x: Array) -> Answer:
        a, b = x
        p, q = first_power, second_power
        with np.errstate(over="ignore"):
            growth = 2 * np.exp(b - a)
        return _largest(
            [a**p + b**q, (2 - a) ** 2 + (2 - b) ** 2, growth],
            [
                [p * a ** (p - 1), q * b ** (q - 1)],
                [2 * a - 4, 2 * b - 4],
                [-growth, growth],
            ],
        )

    return oracle


def _dem(x: Array) -> Answer:
    a, b = x
    return _largest(
        [5 * a + b, b - 5 * a, a * a + b * b + 4 * b],
        [[5, 1], [-5, 1], [2 * a, 2 * b + 4]],
    )


def _ql(x: Array) -> Answer:
    a, b = x
    worst, slope = _largest([0, 4 - 4 * a - b, 6 - a - 2 * b], [[0, 0], [-4, -1], [-1, -2]])
    return x @ x + 10 * worst, 2 * x + 10 * slope


def _circle(linear: list[float], inside: float, outside: float) -> Oracle:
    """A linear function plus a multiple of ``x @ x - 1`` that differs by side."""
    slope = np.array(linear)

    def oracle(x: Array) -> Answer:
        h = x @ x - 1
        factor = outside if h > 0 else inside
        return slope @ x + factor * h, slope + 2 * factor * x

    return oracle


_ROSEN_SQUARES = np.array([[1.0, 1, 2, 1], [1, 1, 1, 1], [1, 2, 1, 2], [1, 1, 1, 0]])
_ROSEN_LINEAR = np.array(
    [[-5.0, -5, -21, 7], [1, -1, 1, -1], [-1, 0, 0, -1], [2, -1, 0, -1]]
)
_ROSEN_CONSTANT = np.array([0.0, -8, -10, -5])


def rosen_suzuki_parts(x: Array) -> tuple[Array, Array]:
    """Values and gradients of the objective and of the three constraints."""
    values = _ROSEN_SQUARES @ (x * x) + _ROSEN_LINEAR @ x + _ROSEN_CONSTANT
    return values, 2 * _ROSEN_SQUARES * x + _ROSEN_LINEAR


def _rosen_suzuki(x: Array) -> Answer:
    values, gradients = rosen_suzuki_parts(x)
    worst = 1 + values[1:].argmax()
    penalty = 10.0 * (values[worst] > 0)
    return values[0] + penalty * values[worst], gradients[0] + penalty * gradients[worst]


def _shor() -> Oracle:
    rows = "00000 21113 12112 14122 32101 02101 11111 10121 00210 11200"
    centres = np.array([[float(digit) for digit in row] for row in rows.split()])
    weights = np.array([1, 5, 10, 2, 4, 3, 1.7, 2.5, 6, 3.5])

    def oracle(x: Array) -> Answer:
        offsets = x - centres
        values = weights * (offsets * offsets).sum(axis=1)
        top = values.argmax()
        return values[top], 2 * weights[top] * offsets[top]

    return oracle


def _maxquad() -> Oracle:
    index = np.arange(1.0, 11)
    i, j = index[:, None], index[None, :]
    matrices, vectors = np.empty((5, 10, 10)), np.empty((5, 10))
    for k in range(1, 6):
        upper = np.triu(np.exp(i / j) * np.cos(i * j) * np.sin(k), 1)
        both = upper + upper.T
        diagonal = index / 10 * abs(np.sin(k)) + np.abs(both).sum(axis=1)
        matrices[k - 1] = both + np.diag(diagonal)
        vectors[k - 1] = np.exp(index / k) * np.sin(index * k)

    def oracle(x: Array) -> Answer:
        products = matrices @ x
        values = (products - vectors) @ x
        top = values.argmax()
        return values[top], 2 * products[top] - vectors[top]

    return oracle


def largest_power(power: int) -> Oracle:
    def oracle(x: Array) -> Answer:
        top = np.abs(x).argmax()
        slope = np.zeros(len(x))
        slope[top] = power * np.sign(x[top]) * abs(x[top]) ** (power - 1)
        return abs(x[top]) ** power, slope

    return oracle


def _goffin(x: Array) -> Answer:
    top = x.argmax()
    slope = np.full(len(x), -1.0)
    slope[top] += len(x)
    return len(x) * x[top] - x.sum(), slope


def largest_residual(matrix: Array, target: Array | float) -> Oracle:
    def oracle(x: Array) -> Answer:
        residual = matrix @ x - target
        top = np.abs(residual).argmax()
        return abs(residual[top]), np.sign(residual[top]) * matrix[top]

    return oracle


def summed_residuals(matrix: Array, target: Array | float) -> Oracle:
    def oracle(x: Array) -> Answer:
        residual = matrix @ x - target
        signs = np.sign(residual)
        return signs @ residual, signs @ matrix

    return oracle


def paper_problems() -> list[Problem]:
    ramp = np.arange(1.0, 21) * np.repeat([1, -1], 10)
    table = [
        ("CB2", _charalambous(2, 4), [1, -0.1], 1.95222449387),
        ("CB3", _charalambous(4, 2), [2, 2], 2),
        ("DEM", _dem, [1, 1], -3),
        ("QL", _ql, [-1, 5], 7.2),
        ("LQ", _circle([-1, -1], 0, 1), [-0.5, -0.5], -np.sqrt(2)),
        ("Mifflin1", _circle([-1, 0], 0, 20), [0.8, 0.6], -1),
        ("Mifflin2", _circle([-1, 0], 0.25, 3.75), [-1, -1], -1),
        ("Rosen-Suzuki", _rosen_suzuki, np.zeros(4), -44),
        ("Shor", _shor(), [0, 0, 0, 0, 1], 22.6001620958),
        ("Maxquad", _maxquad(), np.ones(10), -0.841408334596),
        ("Maxq", largest_power(2), ramp, 0),
        ("Maxl", largest_power(1), ramp, 0),
        ("Goffin", _goffin, np.arange(1, 51) - 25.5, 0),
        ("MxHilb", largest_residual(hilbert(50), 0.0), np.ones(50), 0),
        ("L1Hilb", summed_residuals(hilbert(50), 0.0), np.ones(50), 0),
    ]
    return [
        Problem(name, oracle, np.array(x0, dtype=float), float(f_star))
        for name, oracle, x0, f_star in table
    ]


def chain(first: Array, second: Array) -> Array:
    return np.append(first, 0.0) + np.append(0.0, second)


def chained_lq(n: int) -> Problem:
    def oracle(x: Array) -> Answer:
        a, b = x[:-1], x[1:]
        h = a * a + b * b - 1
        outside = 2.0 * (h > 0)
        value = (np.maximum(h, 0) - a - b).sum()
        return value, chain(outside * a - 1, outside * b - 1)

    return Problem(f"Chained LQ {n}", oracle, np.full(n, -0.5), -(n - 1) * np.sqrt(2))


def chained_cb3(n: int) -> Problem:
    def oracle(x: Array) -> Answer:
        a, b = x[:-1], x[1:]
        with np.errstate(over="ignore", invalid="ignore"):
            growth = 2 * np.exp(b - a)
            values = np.array([(a * a) ** 2 + b * b, (2 - a) ** 2 + (2 - b) ** 2, growth])
            top = values.argmax(axis=0)
            first = top.choose([4 * a * a * a, 2 * a - 4, -growth])
            second = top.choose([2 * b, 2 * b - 4, growth])
            return values.max(axis=0).sum(), chain(first, second)

    return Problem(f"Chained CB3 {n}", oracle, np.full(n, 2.0), 2.0 * (n - 1))
