"""Fits with hundreds of variables, of which each observation sees a few."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import sparse

from ..problem import Array, Fit, Problem
from .forms import IMAGINARY_STEP, Residuals, contaminated, with_slopes


def _observed(
    model: Residuals, seen: Array, state: Array, free: slice, y: Array
) -> tuple[Residuals, Callable[[Array], Any]]:
    """The residuals ``model(state[seen]) - y`` in the `free` entries, and their Jacobian.

    `seen` and `y` have a column for each observation.
    """
    rows, entries = np.broadcast_arrays(np.arange(y.size).reshape(len(y), 1, -1), seen)
    steps = 1j * IMAGINARY_STEP * np.eye(len(seen))[:, :, None]

    def inputs(x: Array) -> Array:
        whole = state.copy()
        whole[free] = x
        return whole[seen]

    def jacobian(x: Array) -> Any:
        slopes = model(inputs(x)[:, None] + steps).imag / IMAGINARY_STEP
        places = rows.ravel(), entries.ravel()
        return sparse.csr_array((slopes.ravel(), places), (y.size, len(state)))[:, free]

    return lambda x: (model(inputs(x)) - y).ravel(), jacobian


def _entries(owners: Array, size: int, offset: int = 0) -> Array:
    """Where the state has the `size` numbers of each of `owners`, as columns."""
    return offset + size * owners + np.arange(size)[:, None]


def _turned(first: Array, second: Array, angle: Array) -> tuple[Array, Array]:
    cosine, sine = np.cos(angle), np.sin(angle)
    return first * cosine - second * sine, first * sine + second * cosine


def _pixels(inputs: Array) -> Array:
    angles, shift, (x, y, depth), lens = np.split(inputs, [3, 6, 9])
    x, y = _turned(x, y, angles[2])
    depth, x = _turned(depth, x, angles[1])
    y, depth = _turned(y, depth, angles[0])
    image = np.stack([x + shift[0], y + shift[1]]) / (depth + shift[2])
    focal_length, centre, distortion = lens[0], lens[1:3], lens[3]
    return focal_length * (1 + distortion * (image**2).sum(axis=0)) * image + centre


def bundle_adjustment(rng: Generator) -> Problem:
    """Six cameras, of which the outer two are fixed, and 60 points."""
    pitch, yaw = rng.normal(0, 0.1, 6), np.linspace(-0.6, 0.6, 6)[[0, 5, 1, 2, 3, 4]]
    roll, sideways = rng.normal(0, 0.1, 6), rng.normal(0, 0.3, (6, 2))
    cameras = np.column_stack([pitch, yaw, roll, sideways, rng.uniform(7, 9, 6)])
    state = np.hstack([cameras.ravel(), rng.uniform(-2, 2, 180), [1400, 960, 540, -0.2]])
    camera, point = np.divmod(np.arange(360), 60)
    lens = _entries(0 * camera, 4, len(state) - 4)
    seen = np.vstack([_entries(camera, 6), _entries(point, 3, cameras.size), lens])
    y = _pixels(state[seen]) + contaminated(rng, (2, 360), 0.3, share=0.05, gross=50)
    free = slice(12, len(state) - 4)
    doubt = np.append(np.tile(np.repeat([0.02, 0.1], 3), 4), np.full(180, 0.2))
    x0 = state[free] + doubt * rng.normal(size=len(doubt))
    return with_slopes(Fit(*_observed(_pixels, seen, state, free, y), "l1"), x0)


def pose_graph(rng: Generator) -> Problem:
    """150 poses on three laps, from dead reckoning, with some false loop closures."""
    count, sigmas, threshold = 150, np.array([0.05, 0.05, 0.01]), 1.345
    heading = np.arange(count) * 2 * np.pi / 50
    poses = np.column_stack([20 * np.sin(heading), 20 - 20 * np.cos(heading), heading])
    steps, closures = np.arange(count - 1), np.arange(0, 100, 2)
    ends = np.append(steps, closures), np.append(steps + 1, closures + 50)
    seen = np.vstack([_entries(end, 3) for end in ends])

    def motion(pair: Array) -> Array:
        east, north, turn = pair[3:] - pair[:3]
        moves = *_turned(east, north, -pair[2]), turn
        return np.stack([move / sigma for move, sigma in zip(moves, sigmas, strict=True)])

    errors = rng.normal(size=(3, count - 1)), contaminated(rng, (3, 50), 1, gross=50)
    y = motion(poses.ravel()[seen]) + np.hstack(errors)
    reckoned = [np.zeros(3)]
    for ahead, aside, turn in y.T[: count - 1] * sigmas:
        reckoned.append(reckoned[-1] + [*_turned(ahead, aside, reckoned[-1][2]), turn])
    functions = _observed(motion, seen, poses.ravel(), slice(3, None), y)
    fit = Fit(*functions, "huber", threshold, weight=1 / threshold)
    return with_slopes(fit, np.ravel(reckoned[1:]))


def matrix_completion(rng: Generator) -> Problem:
    """Factors of rank 4 for 35% of a 150 x 100 matrix, from small random ones."""
    row, column = np.nonzero(rng.random((150, 100)) < 0.35)
    left, right = rng.normal(size=(150, 4)), rng.normal(size=(100, 4))
    y = (left[row] * right[column]).sum(axis=1) + contaminated(
        rng, len(row), 0.05, gross=60
    )
    seen = np.vstack([_entries(row, 4), _entries(column, 4, left.size)]).T
    partners, n = np.roll(seen, 4, axis=1).ravel(), left.size + right.size
    pattern = seen.ravel(), np.arange(0, seen.size + 1, 8)
    fit = Fit(
        lambda x: (x[seen[:, :4]] * x[seen[:, 4:]]).sum(axis=1) - y,
        lambda x: sparse.csr_array((x[partners], *pattern), (len(y), n)),
        "l1",
    )
    return with_slopes(fit, rng.normal(0, 0.1, n))
