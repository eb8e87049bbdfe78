"""Warnings that point at the user's call, also through `scipy.optimize.minimize`."""

import inspect
import warnings

from scipy.optimize import OptimizeWarning


def warn_user(message: str) -> None:
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith(("nsopt.", "scipy.")):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, OptimizeWarning, stacklevel=level)
