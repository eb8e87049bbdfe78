"""Coordinates in which the cuts' slopes are equally large in every direction.

In them a valley is as steep as its walls, whatever the units and however it is turned.
"""

import numpy as np

from .._inexact import slope_error
from .._master.basis import FullBasis
from .._model.state import State
from .._types import TINY


def whitening(state: State) -> tuple[FullBasis, float]:
    """The basis, and the ratio of the steepest direction to the flattest."""
    model, standings, yardstick, _ = state
    cuts, n = model.cuts, len(standings.best.x)
    rows = cuts.rows()
    slopes = rows.slopes[(rows.owner < rows.pieces) & (rows.norms > 0)]
    if not len(slopes):
        return FullBasis(np.eye(n), np.eye(n)), 1.0
    units = yardstick.scale(least=1e-200)
    units[units <= 1e-200] = 1.0
    slopes = slopes / units
    lengths = np.linalg.norm(slopes, axis=1, keepdims=True) + TINY
    slopes /= lengths
    _, sizes, axes = np.linalg.svd(slopes, full_matrices=len(slopes) < n)
    sizes = np.append(sizes, np.zeros(n - len(sizes)))
    # Along a direction in which only rounding slopes, stretching would chase noise.
    terms = np.linalg.norm(slopes, axis=0)
    first = yardstick.origin.jac / units * np.linalg.norm(1 / lengths)
    noise = np.abs(axes).dot(slope_error(terms, first)) / 8
    sizes = np.where(sizes > np.maximum(noise, 1e-15 * sizes[0]), sizes, sizes[0])
    spread = float(sizes[0] / sizes.min())
    if rows.constrained or model.known.separable is not None:
        sizes = np.sqrt(sizes * sizes[0])  # walls, too, must stay apart
    return FullBasis(
        axes.T / sizes / units[:, None], axes.T * sizes * units[:, None]
    ), spread
