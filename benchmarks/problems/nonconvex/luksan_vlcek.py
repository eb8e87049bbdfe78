"""Problems of Lukšan and Vlček (report V-798), with their optima as PyOPUS lists them.

Mifflin 2, Wolfe and Davidon 2 are convex. HS78 and Colville 1 are unbounded below.
"""

from typing import Any

import numpy as np

from ..classic import chain, rosen_suzuki_parts
from ..problem import Array, Problem
from .forms import (
    Parts,
    columns,
    largest_absolute,
    local_problem,
    maximum,
    summed_absolute,
    total,
)
from .hock_schittkowski import hs78_equalities, product, rosenbrock


def luksan_vlcek_problems() -> list[Problem]:
    table: list[tuple[str, Any, Any, float]] = [
        ("rosenbrock", rosenbrock, [-1.2, 1], 0.0),
        ("crescent", maximum(_crescent), [-1.5, 2], 0.0),
        ("mifflin2", maximum(_mifflin2), [-1, -1], -1.0),
        ("wolfe", _wolfe, [3, 2], -8.0),
        ("colville1", maximum(_colville1()), [0, 0, 0, 0, 1], -32.348679),
        ("hs78", total(_hs78), [-2, 1.5, 2, -1, -1], -2.9197004),
        ("el_attar", summed_absolute(_el_attar()), [2, 2, 7, 0, -2, 1], 0.5598131),
        ("gill", maximum(_gill()), np.full(10, -0.1), 9.7857721),
        ("spiral", maximum(_spiral), [1.41831, -4.79462], 0.0),
        ("evd52", maximum(_evd52), np.ones(3), 3.5997193),
        ("polak6", maximum(_polak6), np.zeros(4), -44.0),
        ("bard", largest_absolute(_bard()), np.ones(3), 0.050816327),
        ("davidon2", maximum(_davidon2), [25, 5, -5, -1], 115.70644),
        ("oet5", largest_absolute(_oet5), np.ones(4), 0.0026359735),
        ("exp_rational", largest_absolute(_exp_rational), [0.5, 0, 0, 0, 0], 0.00012237125),
    ]
    return [local_problem(*row) for row in table]


def _crescent(x: Array) -> tuple[Any, Any]:
    a, b = x
    circle = a * a + (b - 1) ** 2 - 1
    return [b + circle, b - circle], [[2 * a, 2 * b - 1], [-2 * a, 3 - 2 * b]]


def _mifflin2(x: Array) -> tuple[Array, Array]:
    factors = np.array([3.75, 0.25])
    return factors * (x @ x - 1) - x[0], np.outer(factors, 2 * x) - [1, 0]


def _wolfe(x: Array) -> tuple[Any, Any]:
    a, b = x
    if a > abs(b):
        length = np.hypot(3 * a, 4 * b)
        return 5 * length, [45 * a / length, 80 * b / length]
    left = np.minimum(a, 0)
    return 9 * a + 16 * abs(b) - left**9, [9 - 9 * left**8, 16 * np.sign(b)]


def _colville1() -> Parts:
    linear, cubic = np.array([[-15, -27, -36, -18, -12], [4, 8, 10, 6, 2]])
    quadratic = np.array(
        [
            [30, -20, -10, 32, -10],
            [-20, 39, -6, -31, 32],
            [-10, -6, 10, -6, -10],
            [32, -31, -6, 39, -20],
            [-10, 32, -10, -20, 30],
        ]
    )
    # Each row is followed by its lower limit. The last, all zeros, is the case of no miss.
    table = np.array(
        [
            [-16, 2, 0, 1, 0, -40],
            [0, -2, 0, 4, 2, -2],
            [-3.5, 0, 2, 0, 0, -0.25],
            [0, -2, 0, -4, -1, -4],
            [0, -9, -2, 1, -2.8, -4],
            [2, 0, -4, 0, 0, -1],
            [-1, -1, -1, -1, -1, -40],
            [-1, -2, -3, -2, -1, -60],
            [1, 2, 3, 4, 5, 5],
            [1, 1, 1, 1, 1, 1],
            [0, 0, 0, 0, 0, 0],
        ]
    )
    rows, limits = table[:, :-1], table[:, -1]

    def parts(x: Array) -> tuple[Array, Array]:
        cost = (linear + quadratic @ x + cubic * x * x) @ x
        slope = linear + 2 * quadratic @ x + 3 * cubic * x * x
        return cost + 50 * (limits - rows @ x), slope - 50 * rows

    return parts


def _hs78(x: Array) -> tuple[Array, Array]:
    """Each of three penalties carries a third of the objective."""
    value, slope = product(x)
    misses, slopes = map(np.array, hs78_equalities(x))
    signs = np.where(misses >= 0, 10, -10)
    return value / 3 + signs * misses, slope / 3 + signs[:, None] * slopes


def _el_attar() -> Parts:
    t = np.arange(51) / 10
    signal = np.exp(-t) / 2 - np.exp(-2 * t) + np.exp(-3 * t) / 2
    signal += 1.5 * np.exp(-1.5 * t) * np.sin(7 * t) + np.exp(-2.5 * t) * np.sin(5 * t)

    def residuals(x: Array) -> tuple[Array, Array]:
        amplitude, damping, frequency, phase, height, rate = x
        envelope, angle = np.exp(-damping * t), frequency * t + phase
        wave, turn = envelope * np.cos(angle), -amplitude * envelope * np.sin(angle)
        decay = np.exp(-rate * t)
        return amplitude * wave + height * decay - signal, columns(
            wave, -t * amplitude * wave, t * turn, turn, decay, -t * height * decay
        )

    return residuals


def _gill() -> Parts:
    """The largest of a penalty function, Watson's and a chained Rosenbrock's."""
    powers = np.vander(np.arange(1, 30) / 29, 10, increasing=True)
    derivatives = np.roll(powers, 1, axis=1) * np.arange(10)

    def parts(x: Array) -> tuple[Any, Any]:
        sphere = x @ x - 0.25
        penalty = (x - 1) @ (x - 1) + 1e-3 * sphere**2
        penalty_slope = 2 * (x - 1) + 4e-3 * sphere * x

        polynomial, initial = powers @ x, x[1] - x[0] ** 2 - 1
        misses = derivatives @ x - polynomial**2 - 1
        watson = misses @ misses + x[0] ** 2 + initial**2
        watson_slope = 2 * misses @ derivatives - 4 * (misses * polynomial) @ powers
        watson_slope[:2] += 2 * x[0] * (1 - 2 * initial), 2 * initial

        links, tail = x[1:] - x[:-1] ** 2, x[1:] - 1
        valley = 100 * links @ links + tail @ tail
        valley_slope = chain(-400 * links * x[:-1], 200 * links + 2 * tail)
        return [penalty, watson, valley], [penalty_slope, watson_slope, valley_slope]

    return parts


def _spiral(x: Array) -> tuple[Array, Array]:
    radius = max(np.hypot(*x), 1e-300)
    heading = np.array([np.cos(radius), np.sin(radius)])
    tangent = heading + radius * np.array([-heading[1], heading[0]])
    misses, slopes = x - radius * heading, np.eye(2) - np.outer(tangent, x / radius)
    return misses**2 + 0.005 * radius**2, 2 * misses[:, None] * slopes + 0.01 * x


def _evd52(x: Array) -> tuple[Any, Any]:
    a, b, c = x
    mix = 5 * c - a + 1
    parts = [
        (x @ x - 1, 2 * x),
        (a * a + b * b + (c - 2) ** 2, [2 * a, 2 * b, 2 * c - 4]),
        (a + b + c - 1, [1, 1, 1]),
        (a + b - c + 1, [1, 1, -1]),
        (2 * a**3 + 6 * b * b + 2 * mix**2, [6 * a * a - 4 * mix, 12 * b, 20 * mix]),
        (a * a - 9 * c, [2 * a, 0, -9]),
    ]
    return [value for value, _ in parts], [slope for _, slope in parts]


def _polak6(x: Array) -> tuple[Array, Array]:
    """Rosen-Suzuki in curved coordinates."""
    first = x[0] - (x[3] + 1) ** 4
    first_slope = np.array([1, 0, 0, -4 * (x[3] + 1) ** 3])
    jacobian = np.eye(4)
    jacobian[0] = first_slope
    jacobian[1] -= 4 * first**3 * first_slope
    values, slopes = rosen_suzuki_parts(np.array([first, x[1] - first**4, x[2], x[3]]))
    weights = np.array([0, 10, 10, 10])
    slopes = slopes[0] + weights[:, None] * slopes
    return values[0] + weights * values, slopes @ jacobian


def _bard() -> Parts:
    data = np.array([14, 18, 22, 25, 29, 32, 35, 39, 37, 58, 73, 96, 134, 210, 439]) / 100
    rising = np.arange(1.0, 16)
    weights = columns(16 - rising, np.minimum(rising, 16 - rising))

    def residuals(x: Array) -> tuple[Array, Array]:
        denominator = weights @ x[1:]
        ratio = rising / denominator
        return x[0] + ratio - data, columns(1, *(-ratio / denominator * weights.T))

    return residuals


def _davidon2(x: Array) -> tuple[Array, Array]:
    t = np.arange(1, 21) / 5
    line, wave = x[0] + x[1] * t - np.exp(t), x[2] + x[3] * np.sin(t) - np.cos(t)
    return line**2 + wave**2, 2 * columns(line, line * t, wave, wave * np.sin(t))


def _oet5(x: Array) -> tuple[Array, Array]:
    t = np.linspace(0.25, 1, 21)
    powers = np.vander(t, 3)
    parabola = powers @ x[:3]
    return x[3] - parabola**2 - np.sqrt(t), columns(*(-2 * parabola * powers.T), 1)


def _exp_rational(x: Array) -> tuple[Array, Array]:
    t = np.linspace(-1, 1, 21)
    powers = np.vander(t, 4, increasing=True)
    denominator = 1 + powers[:, 1:] @ x[2:]
    ratio = powers[:, :2] @ x[:2] / denominator
    slopes = np.hstack([powers[:, :2], -ratio[:, None] * powers[:, 1:]])
    return ratio - np.exp(t), slopes / denominator[:, None]
