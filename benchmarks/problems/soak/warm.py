"""Runs resumed, through pickle, from a run with other bounds, rows, method or penalty."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import Bounds

import nsopt

from ..problem import Problem
from .case import METHODS, pick, small_size
from .noise import noisy
from .penalties import add_known_penalty, on_grid
from .planted import Plan
from .shapes import NORMS, rotation

_CHANGES = ["nothing", "other bounds", "was free", "other penalty", "penalty dropped"]
_SETTINGS = ["plain", "plain", "stretched", "curved", "float32", "noise"]


def build(rng: np.random.Generator) -> Problem:
    n, change = small_size(rng), pick(rng, _CHANGES)
    setting = "plain" if "penalty" in change else pick(rng, _SETTINGS)
    matrix = None
    if setting == "stretched":
        matrix = np.geomspace(1, 10.0 ** rng.uniform(1, 5), n)[:, None] * rotation(rng, n)
    plan = Plan(rng, on_grid(rng, n), matrix)
    plan.maybe_restrict(0.8 if change == "was free" else 0.35)
    if setting == "curved":
        plan.constrain(plan.add_region(pick(rng, NORMS), active=True))
    penalty = add_known_penalty(plan)[1] if change == "other penalty" else None
    dtypes: Any = {"float32": [np.float32], "noise": [np.float64]}.get(setting)
    calls = pick(rng, [1, 2, 5, 20, 100])
    case = plan.case(f"{setting}, {change}, after {calls} calls", dtypes=dtypes)
    if setting == "noise":
        noise = case.keywords["options"]["noise"] = 10.0 ** rng.uniform(-6, -1)
        pattern = pick(rng, ["either way", "first high"])
        case = replace(case, oracle=noisy(case.oracle, noise, rng, pattern))

    earlier = case.given(options=case.keywords["options"] | {"maxfev": calls})
    if rng.random() < 0.6:  # otherwise it is given the method of the second run
        earlier = earlier.given(method=pick(rng, METHODS))
    if change == "other bounds":
        centre, reach = plan.start(2.0), plan.extents
        earlier = replace(earlier, bounds=Bounds(centre - reach, centre + reach))
    elif change == "was free":  # and so perhaps unbounded
        earlier = replace(earlier, bounds=None, constraints=[])
    elif "penalty" in change:
        other = pick(rng, [nsopt.L1, nsopt.Ridge])(10.0 ** rng.uniform(-1, 1))
        if penalty is None or rng.random() >= 0.25:
            earlier = earlier.given(penalty=other)
    return replace(case, earlier=earlier).given(penalty=penalty)
