"""Rows that link two variables through a coefficient of up to 1e12."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

from ..problem import Problem
from .case import pick, small_size
from .planted import Plan


def build(rng: np.random.Generator) -> Problem:
    n, big = small_size(rng, least=2), 10.0 ** rng.integers(3, 13)
    variant = pick(rng, ["forced up", "capped", "switched off", "barely on", "slack"])
    links = int(rng.integers(1, n // 2 + 1))
    amounts, switches = np.arange(links), links + np.arange(links)
    minimiser, units = rng.normal(size=n), np.ones(n)
    lower, upper = np.full(n, -np.inf), np.full(n, np.inf)
    lower[: 2 * links], upper[switches] = 0, 2
    rows = np.zeros((links, n))
    rows[amounts, amounts], rows[amounts, switches] = 1, -big  # amount <= big * switch
    weights, on_bounds = rng.uniform(0.2, 2, links) / big, np.zeros(n)

    if variant in ("forced up", "capped"):  # the amounts really are that large
        minimiser[amounts], minimiser[switches], units[amounts] = big, 1, big
        if variant == "forced up":
            rows, lower[switches], on_bounds[switches] = -rows, 1, -1
        else:
            upper[switches], on_bounds[switches] = 1, 1
    elif variant == "switched off":
        minimiser[: 2 * links], on_bounds[: 2 * links] = 0, -1
    elif variant == "barely on":  # the relaxation of a fixed charge
        minimiser[switches] = rng.uniform(0.5, 3, links) / big
        minimiser[amounts] = big * minimiser[switches]
    else:
        minimiser[: 2 * links], weights = rng.uniform(0.2, 1, 2 * links), 0 * weights

    plan = Plan(rng, minimiser, 1 / units)
    plan.bounds = Bounds(lower, upper)
    plan.constraints.append(LinearConstraint(rows, ub=0))
    plan.push(weights @ rows + on_bounds * rng.uniform(0.2, 2, n))
    factor = big if units.max() > 1 and rng.random() < 0.5 else 1.0
    return plan.case(f"{variant} {big:.0e}, f times {factor:.0e}", factor=factor)
