"""The problems of Haarala, Miettinen and Mäkelä that take any n. A call costs O(n)."""

from dataclasses import replace

import numpy as np

from ..classic import chain
from ..problem import Array, Problem
from .forms import largest_absolute, local_problem, maximum, total

# Chained Mifflin 2 is convex, and these are the optima of its conic form.
_MIFFLIN2_OPTIMA = {50: -34.79518141, 1000: -706.54601}


def chained_problems(n: int) -> list[Problem]:
    """The forms in pieces of the first and third have dense slopes, and so cost O(n^2)."""
    faces = local_problem("active_faces", _active_faces, np.ones(n), 0.0)
    mifflin = local_problem("chained_mifflin2", _mifflin2, -np.ones(n), _MIFFLIN2_OPTIMA[n])
    return [
        replace(faces, pieces=largest_absolute(_each_face)),
        local_problem("brown2", _brown2, np.resize([-1, 1], n), 0.0),
        replace(mifflin, pieces=total(_each_mifflin2_link)),
        local_problem("chained_crescent1", maximum(_crescent1), np.resize([-1.5, 2], n), 0),
    ]


def _active_faces(x: Array) -> tuple[float, Array]:
    faces = np.append(x, -x.sum())
    top = np.abs(faces).argmax()
    normal = -np.ones(len(x)) if top == len(x) else np.eye(1, len(x), top)[0]
    size = abs(faces[top])
    return np.log1p(size), np.copysign(1 / (1 + size), faces[top]) * normal


def _each_face(x: Array) -> tuple[Array, Array]:
    normals = np.vstack([np.eye(len(x)), -np.ones(len(x))])
    faces = normals @ x
    return np.sign(faces) * np.log1p(abs(faces)), normals / (1 + abs(faces))[:, None]


def _brown2(x: Array) -> tuple[float, Array]:
    def power(base: Array, other: Array) -> tuple[float, Array, Array]:
        """The sum of ``|base| ** (other**2 + 1)``, and its slopes in both."""
        size = np.maximum(np.abs(base), 1e-300)
        lowered = size ** (other**2)
        by_base = (other**2 + 1) * lowered * np.sign(base)
        return lowered @ size, by_base, 2 * other * lowered * size * np.log(size)

    forward, forward_left, forward_right = power(x[:-1], x[1:])
    backward, backward_right, backward_left = power(x[1:], x[:-1])
    slope = chain(forward_left + backward_left, forward_right + backward_right)
    return forward + backward, slope


def _mifflin2_links(x: Array) -> tuple[Array, Array, Array]:
    """Each link's value, and its slopes in its left and right variables."""
    a, b = x[:-1], x[1:]
    circle = a * a + b * b - 1
    factors = np.where(circle >= 0, 3.75, 0.25)
    return factors * circle - a, 2 * factors * a - 1, 2 * factors * b


def _mifflin2(x: Array) -> tuple[float, Array]:
    values, left, right = _mifflin2_links(x)
    return values.sum(), chain(left, right)


def _each_mifflin2_link(x: Array) -> tuple[Array, Array]:
    values, left, right = _mifflin2_links(x)
    return values, (np.diag(np.append(left, 0)) + np.diag(right, 1))[:-1]


def _crescent1(x: Array) -> tuple[Array, Array]:
    a, b = x[:-1], x[1:]
    circles, circles_slope = (a * a + (b - 1) ** 2 - 1).sum(), chain(2 * a, 2 * b - 2)
    signs, in_sum = np.array([1, -1]), np.arange(len(x)) > 0
    return b.sum() + signs * circles, in_sum + np.outer(signs, circles_slope)
