"""Saving a run's state in a `Bundle`, and resuming from one."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ._bundle import Bundle
from ._inputs.objective import Objective
from ._master.data import Rows
from ._model import Point
from ._nonlinear import Separator
from ._state import State

Saved = dict[str, Any]


def save(state: State, method: str, combine: str | None, noise: float) -> Bundle:
    cuts, resume, origin = state.cuts, state.model.incumbent, state.stopping.origin
    rows = cuts.rows()
    kept = np.flatnonzero((rows.owner < rows.pieces) & np.isfinite(rows.offsets))
    # Most valuable first, in case the next run keeps fewer.
    kept = kept[np.lexsort((-cuts.last_used[kept], -cuts.weights[kept]))]
    return Bundle(
        {
            "method": method,
            "combine": combine,
            "pieces": state.sizing.pieces,
            "groups": state.sizing.groups,
            "slopes": cuts.slopes[kept],
            "offsets": cuts.offsets[kept],
            "sizes": cuts.sizes[kept],
            "owner": cuts.owner[kept].astype(np.int64),
            "weights": cuts.weights[kept],
            "primals": [cuts.primals.get(slot) for slot in kept.tolist()],
            "x": resume.x,
            "fun": resume.fun,
            "origin": (origin.x, origin.fun, origin.jac),
            "scale": state.stopping.scale.copy(),
            "outside_points": list(state.outside_points),
            "noise": noise,
            "contradiction": float(state.convexity.contradiction(state.best, 0.0)),
            "memory": {
                key: value if isinstance(value, np.ndarray) else float(value)
                for key, value in state.memory.items()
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


def restore(
    state: State, saved: Saved, method: str, separator: Separator, noise: float
) -> None:
    """Load the cuts into a new `state`, whose `last` point is the call that tests them."""
    _require_same("the number of pieces", saved["pieces"], state.sizing.pieces)
    _require_same(
        "the number of groups that max_cuts allows", saved["groups"], state.sizing.groups
    )
    first = state.last
    _require_agreement(saved, first, noise)
    cuts = state.cuts
    columns = [saved[key] for key in ("slopes", "offsets", "sizes", "owner", "primals")]
    for index, weight in enumerate(saved["weights"][: state.sizing.capacity]):
        slot = cuts.append(*(column[index] for column in columns))
        cuts.weights[slot] = weight
    state.stopping.scale = np.maximum(state.stopping.scale, saved["scale"])
    state.convexity.inherit(saved["contradiction"])

    same_path = method == saved["method"] and np.array_equal(first.x, saved["x"])
    for key, value in saved["memory"].items():
        if same_path or key == "t":
            state.memory[key] = value
    box = state.model.box
    if state.sizing.constraint_rows_per_call:
        for x in saved["outside_points"]:
            inside = x if box is None else np.clip(x, *box)
            separation = separator(inside)
            if len(separation.values):
                cuts.next_call()
                state.fence(inside, separation)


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
