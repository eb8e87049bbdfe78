"""Saving a run's state in a `Bundle`, and resuming from one."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._inputs.objective import Objective
from .._master.data import Rows
from .._methods.protocol import Memory
from .._model.model import Model
from .._model.point import Point
from .._types import Array
from .bundle import Bundle

Saved = dict[str, Any]


def save(
    model: Model,
    memory: Memory,
    method: str,
    combine: str | None,
    noise: float,
    contradiction: float,
) -> Bundle:
    cuts, resume, origin = model.cuts, model.incumbent, model.yardstick.origin
    rows = cuts.rows()
    kept = np.flatnonzero((rows.owner < rows.pieces) & np.isfinite(rows.offsets))
    # Most valuable first, in case the next run keeps fewer.
    kept = kept[np.lexsort((-cuts.last_used[kept], -cuts.weights[kept]))]
    return Bundle(
        {
            "method": method,
            "combine": combine,
            "pieces": model.sizing.pieces,
            "groups": model.sizing.groups,
            "slopes": cuts.slopes[kept],
            "offsets": cuts.offsets[kept],
            "sizes": cuts.sizes[kept],
            "owner": cuts.owner[kept].astype(np.int64),
            "weights": cuts.weights[kept],
            "primals": [cuts.primals.get(slot) for slot in kept.tolist()],
            "x": resume.x,
            "fun": resume.fun,
            "origin": (origin.x, origin.fun, origin.jac),
            "scale": model.yardstick.scale.copy(),
            "outside_points": list(model.outside_points),
            "noise": noise,
            "contradiction": float(contradiction),
            "memory": {
                key: value if isinstance(value, np.ndarray) else float(value)
                for key, value in memory.items()
            },
        }
    )


def read_saved(warm_start: Any, n: int, objective: Objective) -> Saved | None:
    """The contents, checked as far as is possible before the first call."""
    if warm_start is None:
        return None
    bundle = (
        warm_start.get("bundle", warm_start)
        if isinstance(warm_start, Mapping)
        else warm_start
    )
    if bundle is None:  # that run ended before its first cut
        return None
    if not isinstance(bundle, Bundle):
        raise ValueError(
            "The option warm_start must be a result of nsopt, which holds a bundle, not "
            f"this {type(warm_start).__name__}."
        )
    saved = bundle._contents
    _require_same("the number of variables", len(saved["x"]), n)
    _require_same("the way to combine pieces", saved["combine"], objective.combine)
    if objective.listed:
        _require_same("the number of pieces", saved["pieces"], len(objective.functions))
    return saved


def saved_origin(saved: Saved) -> Point:
    """The first run's start, from which distance and decrease are still measured."""
    x, fun, jac = saved["origin"]
    return Point(x, fun, jac, 0.0, 0.0, True)


def restore(model: Model, saved: Saved, noise: float) -> None:
    """Load the cuts into a new `model`, whose one point is the call that tests them."""
    _require_same("the number of pieces", saved["pieces"], model.sizing.pieces)
    _require_same(
        "the number of groups that max_cuts allows", saved["groups"], model.sizing.groups
    )
    _require_agreement(saved, model.best, noise)
    keys = "slopes", "offsets", "sizes", "owner", "primals", "weights"
    for cut in zip(*(saved[key][: model.sizing.capacity] for key in keys), strict=True):
        model.cuts.append(*cut)
    model.yardstick.inherit(saved["scale"])


def saved_memory(saved: Saved | None, method: str, start: Array) -> Memory:
    """All of it if the run goes on as it was, and else the step size."""
    if saved is None:
        return {}
    same_path = method == saved["method"] and np.array_equal(start, saved["x"])
    return {key: value for key, value in saved["memory"].items() if same_path or key == "t"}


def _require_same(what: str, before: Any, now: Any) -> None:
    if before != now:
        raise ValueError(
            f"warm_start does not fit this problem: {what} was {before!r} and is {now!r}."
        )


def _require_agreement(saved: Saved, first: Point, noise: float) -> None:
    rows = Rows(
        saved["slopes"],
        saved["offsets"],
        saved["sizes"],
        saved["owner"],
        saved["groups"],
        False,
    )
    new_cut = first.fun + first.jac @ (saved["x"] - first.x)
    excess = max(float(rows.model(first.x)) - first.fun, new_cut - saved["fun"])
    size = abs(first.fun) + abs(saved["fun"]) + np.abs(first.jac) @ np.abs(first.x)
    single = saved["fun"] == np.float32(saved["fun"]) and first.fun == np.float32(first.fun)
    rounding = (2e-6 if single else 1e-10) * size + 1e-13 * abs(saved["origin"][1])
    if excess > 2 * (noise + saved["contradiction"]) + rounding:
        raise ValueError(
            "warm_start does not fit this problem: the oracle contradicts its cuts by "
            f"{excess:.3g}. Use the same function and args, or set the option noise."
        )
