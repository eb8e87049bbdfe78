"""Convex combinations of the primal items that ride on cuts."""

from collections.abc import Sequence
from typing import Any

# The items of one cut: one for each of the user's pieces that it covers.
Items = list[Any] | None


def combined(weights: Sequence[float], cuts: Sequence[Items]) -> Items:
    """Combine place by place; None wherever the oracle left an item out."""
    given = [items for items in cuts if items is not None]
    if len(given) < len(cuts):
        return None
    return [_combination(weights, items) for items in zip(*given, strict=True)]


def _combination(weights: Sequence[float], items: Sequence[Any]) -> Any:
    if any(item is None for item in items):
        return None
    total = weights[0] * items[0]
    for weight, item in zip(weights[1:], items[1:], strict=True):
        total = total + weight * item
    return total
