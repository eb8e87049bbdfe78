"""Array aliases and floating-point constants."""

from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]

EPS = 2.0**-52
SINGLE_EPS = 2.0**-23
TINY = 1e-290
