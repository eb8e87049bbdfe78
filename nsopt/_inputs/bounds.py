"""The `bounds` argument."""

from typing import Any

import numpy as np
from scipy.optimize import Bounds

from .._arrays import limit_pair
from .._master.data import Box


def read_bounds(bounds: Any, n: int) -> Box | None:
    """The box, or None if it restricts nothing."""
    if bounds is None:
        return None
    if isinstance(bounds, Bounds):
        lower, upper = bounds.lb, bounds.ub
    else:
        try:
            pairs = [(low, high) for low, high in bounds]
        except (TypeError, ValueError):
            raise ValueError(
                "bounds must be a scipy.optimize.Bounds or one (min, max) pair per "
                "variable. For the same limits on all, use Bounds(min, max)."
            ) from None
        lower = [-np.inf if low is None else _scalar(low) for low, _ in pairs]
        upper = [np.inf if high is None else _scalar(high) for _, high in pairs]
    box = Box(*limit_pair(lower, upper, n, "bounds"))
    return box if np.isfinite(box.lower).any() or np.isfinite(box.upper).any() else None


def _scalar(limit: Any) -> Any:
    """scipy takes an array of one element for a number."""
    return np.ravel(limit)[0] if np.ndim(limit) and np.size(limit) == 1 else limit
