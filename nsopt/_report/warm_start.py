"""Saving a run's state in a `Bundle`, and resuming from one."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._geometry.geometry import STORED_KEYS
from .._inexact import looks_single, row_error, worst
from .._inputs.objective import Objective
from .._inputs.problem import Problem
from .._master.data import Rows
from .._methods.protocol import Memory, lasting
from .._model.point import NO_WALLS, Walls
from .._model.primal import of_domain
from .._model.state import State
from .._types import Array
from .bundle import Bundle

Saved = dict[str, Any]
_RUN_AWAY = 1e8


def save(state: State, memory: Memory, run: Saved) -> Bundle:
    """The cuts are of the oracle alone, so the penalty may change. `run` adds keys."""
    model, standings, yardstick, _, _ = state
    cuts, resume, best = model.cuts, standings.incumbent, standings.best
    origin, kept = yardstick.origin, cuts.of_oracle()
    kept = kept[np.isfinite(cuts.offsets[kept])]
    # Most valuable first, in case the next run keeps fewer.
    kept = kept[np.lexsort((-cuts.last_used[kept], -cuts.weights[kept]))]
    walls = cuts.learnt_walls()
    sources = [cuts.riders[slot] for slot in walls.tolist()]
    return Bundle(
        run
        | _wall_keys(
            Walls(cuts.slopes[walls], cuts.stated[walls], cuts.stated[walls], sources)
        )
        | {
            "pieces": model.sizing.pieces,
            "groups": model.sizing.groups,
            "slopes": cuts.slopes[kept],
            "offsets": cuts.stated[kept],
            "sizes": cuts.sizes[kept],
            "owner": cuts.owner[kept].astype(np.int64),
            "weights": cuts.weights[kept],
            "points": cuts.points[kept] if cuts.local else None,
            "best_heights": best.heights,
            "primals": [cuts.riders.get(slot) for slot in kept.tolist()],
            "x": resume.x,
            "fun": resume.loss,
            "best": (best.x, best.loss, best.jac)
            if best.feasible and best is not resume
            else None,
            "origin": (origin.x, origin.loss, origin.jac),
            "scale": state.geometry.shares,
            "memory": {
                key: value if isinstance(value, np.ndarray) else float(value)
                for key, value in (memory | state.geometry.saved()).items()
            },
        }
    )


def save_walls(
    saved: Saved | None, walls: Walls, x: Array, combine: str | None
) -> Bundle | None:
    """For a run that found no finite value: what it was given, and its feasibility cuts."""
    if not any(map(of_domain, walls.sources)):
        return None if saved is None else Bundle(saved)
    empty = {"slopes": np.empty((0, len(x))), "primals": [], "x": x, "combine": combine}
    unknown = dict.fromkeys(["pieces", "groups", "origin", "method", "points"])
    return Bundle(
        (saved or empty | unknown | {"noise": 0.0, "memory": {}}) | _wall_keys(walls)
    )


def _wall_keys(walls: Walls) -> Saved:
    each = zip(walls.normals, walls.offsets.tolist(), walls.sources, strict=True)
    return {
        "walls": [
            (normal, offset, {piece: ray for (_, piece), ray in sources.items()})
            for normal, offset, sources in each
            if of_domain(sources)
        ]
    }


def bundle_of(warm_start: Any) -> Bundle | None:
    """None without one, or if that run ended before its first cut."""
    bundle = (
        warm_start.get("bundle", warm_start)
        if isinstance(warm_start, Mapping)
        else warm_start
    )
    if bundle is not None and not isinstance(bundle, Bundle):
        raise ValueError(
            "The option warm_start must be a result of nsopt, which holds a bundle, not "
            f"this {type(warm_start).__name__}."
        )
    return bundle


def read_saved(warm_start: Any, n: int, objective: Objective, convex: bool) -> Saved | None:
    """The contents, checked as far as is possible before the first call."""
    if (bundle := bundle_of(warm_start)) is None:
        return None
    saved = bundle._contents
    _require_same("the number of variables", len(saved["x"]), n)
    _require_same("the way to combine pieces", saved["combine"], objective.combine)
    if objective.listed and saved["pieces"] is not None:
        _require_same("the number of pieces", saved["pieces"], len(objective.functions))
    if saved["origin"] and convex != (saved["points"] is None):
        # Neither kind of run can use the other's cuts, or the step size that they led to.
        keys = "slopes", "offsets", "sizes", "owner", "primals", "weights"
        return (
            saved
            | {key: saved[key][:0] for key in keys}
            | {"memory": {}, "contradiction": 0.0}
        )
    return saved


def holds_cuts(saved: Saved | None) -> bool:
    """Whether it brings cuts of the objective, or of its domain."""
    return saved is not None and bool(len(saved["slopes"]) or saved["walls"])


def resuming_point(saved: Saved, problem: Problem) -> Array:
    """Where the run ended, unless it had run away beyond what the constraints now allow.

    Projecting from there would land on a far point, with its coarse rounding.
    """
    x, constraints = saved["x"], problem.constraints
    origin = saved["origin"][0] if saved["origin"] else x
    if not np.linalg.norm(x) > _RUN_AWAY * max(float(np.linalg.norm(origin)), 1.0):
        return x
    linear = constraints.linear
    violated = (linear.outside(x) > row_error(abs(linear.matrix) @ np.abs(x)) * 16).any()
    clipped = problem.box is not None and (problem.box.clip(x) != x).any()
    return origin if violated or clipped or constraints.nonlinear else x


def saved_walls(saved: Saved) -> Walls:
    if not saved["walls"]:
        return NO_WALLS
    normals, offsets, rays = zip(*saved["walls"], strict=True)
    sources = [{("ray", piece): ray for piece, ray in wall.items()} for wall in rays]
    return Walls(np.array(normals), np.array(offsets), np.zeros(len(rays)), sources)


def restore(state: State, saved: Saved, noise: float, single: list[bool]) -> None:
    """Load the cuts into a new `model`, whose one point is the call that tests them."""
    model = state.model
    _require_same("the number of pieces", saved["pieces"], model.sizing.pieces)
    _require_same(
        "the number of groups that max_cuts allows", saved["groups"], model.sizing.groups
    )
    _require_agreement(saved, state, noise, any(single))
    keys = "slopes", "offsets", "sizes", "owner", "primals", "weights"
    points = (
        np.empty((len(saved["owner"]), 0)) if saved["points"] is None else saved["points"]
    )
    cuts = zip(*(saved[key] for key in keys), points, strict=False)
    for cut in itertools.islice(cuts, model.sizing.capacity):
        model.cuts.add_stored(*cut)
    state.geometry.restore(saved["memory"], saved["scale"])


def saved_memory(saved: Saved | None, method: str, start: Array) -> Memory:
    """All of it if the run goes on as it was, and else what holds at any point."""
    if saved is None:
        return {}
    memory = {k: v for k, v in saved["memory"].items() if k not in STORED_KEYS}
    if method != saved["method"]:
        return {key: value for key, value in memory.items() if key == "t"}
    return memory if np.array_equal(start, saved["x"]) else lasting(memory)


def _require_same(what: str, before: Any, now: Any) -> None:
    if before != now:
        raise ValueError(
            f"warm_start does not fit this problem: {what} was {before!r} and is {now!r}."
        )


def _require_agreement(saved: Saved, state: State, noise: float, single: bool) -> None:
    first, sizes = state.standings.best, saved["sizes"]
    single = single or looks_single(np.array([saved["fun"], first.loss]))
    lowered = saved["offsets"] - worst(sizes, single)
    rows = Rows(saved["slopes"], lowered, sizes, saved["owner"], saved["groups"], False)
    new_cut = first.loss + first.jac @ (saved["x"] - first.x)
    highest = float(rows.model(first.x)) if len(sizes) else -np.inf
    excess = max(highest - first.loss, new_cut - saved["fun"])
    if state.model.cuts.local or saved["points"] is not None:  # only values can tell
        excess = abs(first.loss - saved["fun"]) * np.array_equal(first.x, saved["x"])
    size = abs(first.loss) + abs(saved["fun"]) + abs(saved["origin"][1])
    size += np.abs(first.jac) @ (np.abs(first.x) + np.abs(saved["x"]))
    if excess > 2 * (noise + saved["contradiction"]) + worst(size, single):
        raise ValueError(
            "warm_start does not fit this problem: the oracle contradicts its cuts by "
            f"{excess:.3g}. Use the same function and args, or set the option noise."
        )
