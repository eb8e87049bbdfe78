"""What the families share in drawing a case."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

METHODS = ["adaptive", "fpcpa", "fla", "fdsa", "fpba", "cpba"]
MAX_CALLS = 400
Item = TypeVar("Item")


def rounding_of(terms: float, dtype: Any = np.float64) -> float:
    """The manual floors the tolerance at about 64 roundings of the terms in a value."""
    return 64 * float(np.finfo(dtype).eps) * float(terms)


def pick(rng: np.random.Generator, choices: Sequence[Item]) -> Item:
    """Unlike `rng.choice`, this keeps the items' types."""
    return choices[int(rng.integers(len(choices)))]


def small_size(rng: np.random.Generator, least: int = 1) -> int:
    return max(least, pick(rng, [1, 2, 2, 2, 3, 3, 3, 4, 4, 5, 6, 8, 13]))
