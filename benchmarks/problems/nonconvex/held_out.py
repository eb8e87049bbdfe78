"""Held out: problems of other kinds, on which no rule or constant is to be tuned.

Unless a comment gives it, the optimum is that of SLSQP on the epigraph or of BFGS, and
short steps from there gain nothing.
"""

from typing import Any

import numpy as np
from scipy.optimize import Bounds

from ..classic import chain
from ..problem import Array, Problem
from .fits import noisy_residuals
from .forms import (
    columns,
    largest_absolute,
    local_problem,
    maximum,
    stacked,
    summed_absolute,
    total,
)


def held_out_problems() -> list[Problem]:
    return [
        _roundness(),
        _antenna_spacing(),
        _spread_in_a_square(),
        _spread_on_a_sphere(),
        _sensor_network(),
        _registration(),
        _broken_stick(),
        _trimmed_squares(),
        _condition_number(),
        _chebyshev_rosenbrock(),
        _detour(),
    ]


def _distances(x: Array, dimension: int, pairs: Array) -> tuple[Array, Array]:
    """Between pairs of the points in `x`."""
    points = x.reshape(-1, dimension)
    incidence = np.eye(len(points))[pairs[:, 0]] - np.eye(len(points))[pairs[:, 1]]
    offsets = incidence @ points
    lengths = np.linalg.norm(offsets, axis=1)
    directions = offsets / np.maximum(lengths, 1e-300)[:, None]
    return lengths, (incidence[:, :, None] * directions[:, None]).reshape(len(pairs), -1)


def _all_pairs(count: int) -> Array:
    return np.column_stack(np.triu_indices(count, 1))


def _roundness() -> Problem:
    """The thinnest ring around points measured on an arc, in millimetres."""
    rng = np.random.default_rng(21)
    angles, radii = rng.uniform(0, 2.5, 40), 12.5 + rng.uniform(-0.05, 0.05, 40)
    points = [140, -35] + radii[:, None] * columns(np.cos(angles), np.sin(angles))

    def residuals(x: Array) -> tuple[Array, Array]:
        offsets = x[:2] - points
        lengths = np.linalg.norm(offsets, axis=1)
        return lengths - x[2], columns(*(offsets.T / lengths), -1)

    x0 = np.append(points.mean(axis=0), 5)
    return local_problem("roundness", largest_absolute(residuals), x0, 0.047925391)


def _antenna_spacing() -> Problem:
    """The highest side lobe of a symmetric array whose outer elements are fixed."""
    phases = 2 * np.pi * np.sin(np.radians(np.linspace(12, 90, 100)))

    def pattern(x: Array) -> tuple[Array, Array]:
        angles = np.outer(phases, np.append(x, 2.75))
        slopes = -phases[:, None] * np.sin(angles[:, :-1]) / 6
        return np.cos(angles).mean(axis=1), slopes

    x0 = np.arange(0.25, 2.5, 0.5)
    return local_problem("antenna_spacing", largest_absolute(pattern), x0, 0.089996214)


def _spread(name: str, start: Array, distance: float, **rest: Any) -> Problem:
    """Move points so that the nearest two are far apart."""
    count, dimension = start.shape
    pairs = _all_pairs(count)

    def nearness(x: Array) -> tuple[Array, Array]:
        lengths, slopes = _distances(x, dimension, pairs)
        return -lengths, -slopes

    return local_problem(name, maximum(nearness), start.ravel(), -distance, **rest)


def _spread_in_a_square() -> Problem:
    """The optimum has four points at the corners and one in the middle."""
    start = np.array([[0.3, 0.2], [0.7, 0.35], [0.25, 0.6], [0.8, 0.7], [0.45, 0.5]])
    return _spread("spread_in_a_square", start, np.sqrt(0.5), bounds=Bounds([0] * 10, 1))


def _spread_on_a_sphere() -> Problem:
    """The optimum is the octahedron."""

    def on_the_sphere(x: Array) -> tuple[Array, Array]:
        slopes = np.kron(np.eye(6), np.ones(3)) * x
        return slopes @ x - 1, 2 * slopes

    return _spread(
        "spread_on_a_sphere",
        np.random.default_rng(22).normal(size=(6, 3)),
        np.sqrt(2),
        equalities=stacked(on_the_sphere),
        penalty_weight=2.0,
    )


def _sensor_network() -> Problem:
    """Six sensors located from their ranges, in metres, to each other and four anchors."""
    rng = np.random.default_rng(23)
    anchors, sensors = [0, 0, 500, 0, 0, 500, 500, 500], rng.uniform(50, 450, 12)
    pairs = np.array([pair for pair in _all_pairs(10) if pair[0] < 6])

    def ranges(x: Array) -> tuple[Array, Array]:
        lengths, slopes = _distances(np.append(x, anchors), 2, pairs)
        return lengths, slopes[:, :12]

    objective = summed_absolute(noisy_residuals(ranges, sensors, noise=2, seed=24))
    x0 = sensors + 40 * rng.normal(size=12)
    return local_problem("sensor_network", objective, x0, 179.383639)


def _registration() -> Problem:
    """The rotation and shift, in pixels, that match landmarks of which some are wrong."""
    rng = np.random.default_rng(25)
    landmarks = rng.uniform(0, 800, (30, 2)) @ [1, 1j]
    seen = np.exp(0.6j) * landmarks + (120 - 45j) + rng.normal(size=(30, 2)) @ [1, 1j]
    seen[:5] = np.roll(seen[:5], 1)

    def mismatches(x: Array) -> tuple[Array, Array]:
        turned = np.exp(1j * x[0]) * landmarks
        misses = turned + x[1] + 1j * x[2] - seen
        along = np.exp(-1j * np.angle(misses))
        return np.abs(misses), columns(-(along * turned).imag, along.real, -along.imag)

    return local_problem("registration", total(mismatches), np.zeros(3), 2475.364006)


def _broken_stick() -> Problem:
    """Energy use that is flat above a temperature, which is to be found too."""
    temperatures = np.linspace(-8, 28, 60)

    def demand(x: Array) -> tuple[Array, Array]:
        base, per_degree, threshold = x
        cold = np.maximum(threshold - temperatures, 0)
        return base + per_degree * cold, columns(1, cold, per_degree * (cold > 0))

    objective = summed_absolute(noisy_residuals(demand, [300, 42, 15.5], noise=15, seed=26))
    return local_problem("broken_stick", objective, [100, 10, 10], 4314.322919)


def _trimmed_squares() -> Problem:
    """The 40 smallest of 50 squared residuals: a minimum of quadratics."""
    rng = np.random.default_rng(27)
    design = columns(1, *rng.normal(size=(3, 50)))
    response = design @ [4, -2, 1, 0.5] + 0.2 * rng.normal(size=50)
    response[:10] += rng.uniform(5, 15, 10)

    def objective(x: Array) -> tuple[float, Array]:
        residuals = design @ x - response
        kept = np.argsort(np.abs(residuals))[:40]
        return residuals[kept] @ residuals[kept], 2 * residuals[kept] @ design[kept]

    return local_problem("trimmed_squares", objective, np.zeros(4), 1.39318566)


def _condition_number() -> Problem:
    """The scaling of a matrix's columns, less the first, that conditions it best."""
    rng = np.random.default_rng(28)
    matrix = rng.normal(size=(9, 7)) * np.geomspace(1, 30, 7)

    def objective(x: Array) -> tuple[float, Array]:
        left, singular, right = np.linalg.svd(matrix * np.append(1, x), full_matrices=False)
        slopes = (left.T @ matrix * right)[:, 1:]
        ratio = singular[0] / singular[-1]
        return ratio, (slopes[0] - ratio * slopes[-1]) / singular[-1]

    return local_problem("condition_number", objective, np.ones(6), 3.711809489)


def _chebyshev_rosenbrock() -> Problem:
    """Nesterov's winding, kinked valley, which ends at 0 where all variables are 1."""

    def objective(x: Array) -> tuple[float, Array]:
        links = x[1:] - 2 * x[:-1] ** 2 + 1
        signs = np.where(links >= 0, 1, -1)
        slope = chain(-4 * signs * x[:-1], signs)
        slope[0] += (x[0] - 1) / 2
        return (x[0] - 1) ** 2 / 4 + signs @ links, slope

    return local_problem("chebyshev_rosenbrock", objective, [-0.5, 0.3, 0.8], 0.0)


def _detour() -> Problem:
    """The longest leg of a path whose four stops keep out of a disc that they start in."""
    legs = np.column_stack([np.arange(5), np.arange(1, 6)])

    def lengths(x: Array) -> tuple[Array, Array]:
        values, slopes = _distances(np.hstack([0, 0, x, 10, 0]), 2, legs)
        return values, slopes[:, 2:-2]

    def clearances(x: Array) -> tuple[Array, Array]:
        offsets = x - np.tile([5, -0.5], 4)
        slopes = np.kron(np.eye(4), np.ones(2)) * offsets
        return slopes @ offsets - 3.5**2, 2 * slopes

    return local_problem(
        "detour",
        maximum(lengths),
        [2, 0, 4, 0, 6, 0, 8, 0],
        2.365333129,
        inequalities=stacked(clearances),
        penalty_weight=1.0,
    )
