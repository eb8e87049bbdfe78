"""What rides on cuts, and is combined as they are."""

from collections.abc import Sequence
from typing import Any

# The primal items of one cut: one for each of the user's pieces that it covers.
Items = list[Any] | None
# What a wall stands for, per unit of its multiplier: under ("row", i) a multiplier of the
# user's constraint row i, and under ("ray", k) a ray of piece k.
Sources = dict[tuple[str, int], Any]


def combined(weights: Sequence[float], cuts: Sequence[Items]) -> Items:
    """Combine place by place; None wherever the oracle left an item out."""
    given = [items for items in cuts if items is not None]
    if len(given) < len(cuts):
        return None
    return [_combination(weights, items) for items in zip(*given, strict=True)]


def of_domain(sources: Sources) -> bool:
    """Whether a wall comes from feasibility cuts alone, and so outlasts constraints."""
    return all(kind != "row" for kind, _ in sources)


def added(weights: Sequence[float], walls: Sequence[Sources]) -> Sources:
    total: Sources = {}
    for weight, sources in zip(weights, walls, strict=True):
        for key, item in sources.items():
            total[key] = total[key] + weight * item if key in total else weight * item
    return total


def _combination(weights: Sequence[float], items: Sequence[Any]) -> Any:
    if any(item is None for item in items):
        return None
    total = weights[0] * items[0]
    for weight, item in zip(weights[1:], items[1:], strict=True):
        total = total + weight * item
    return total
