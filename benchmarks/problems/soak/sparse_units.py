"""Sparse rows with variables and rows in mixed units, and with huge limits."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint

from ..problem import Array, Problem
from .case import pick
from .huge_limits import write_huge_limits
from .judge import row_violation
from .penalties import on_grid
from .planted import Plan
from .sparse_rows import random_rows


def build(rng: np.random.Generator) -> Problem:
    n, shape = pick(rng, [210, 210, 300]), pick(rng, ["chain", "network", "scattered"])
    mixed = pick(rng, ["variables", "rows", "variables and rows", "nothing"])
    plain_rows = random_rows(rng, shape, n)
    m = plain_rows.shape[0]
    units = _units(rng, n) if "variables" in mixed else np.ones(n)
    row_units = _units(rng, m) if "rows" in mixed else np.ones(m)
    plan = Plan(rng, on_grid(rng, n) * units, 1 / units)

    rows = (plain_rows @ sparse.diags(1 / units)).tocsr()
    equal = rng.random(m) < {"chain": 0.0, "network": 1.0, "scattered": 0.3}[shape]
    active = equal | (rng.random(m) < 0.5)
    upper = rows @ plan.minimiser + 0.5 * ~active
    lower = np.where(equal, upper, -np.inf)
    plan.push(rows.T @ (active * rng.uniform(np.where(equal, -1, 0), 1)))
    scaled = sparse.diags(row_units) @ rows
    plan.constraints.append(LinearConstraint(scaled, row_units * lower, row_units * upper))
    if rng.random() < 0.6:
        plan.add_bounds(active_share=0.1)
    variant = f"{shape}, {mixed} in mixed units"
    if mixed == "nothing" or rng.random() < 0.3:
        variant += f", {write_huge_limits(plan)}"

    x0 = plan.start(pick(rng, [0.0, 1.0]))
    case = plan.case(variant, x0=x0, kind="smooth", dtypes=[np.float64])
    case.keywords["options"]["maxfev"] = 60
    # A row in tiny units is held to the same standard as it would be in units of 1.
    in_units_of_one = LinearConstraint(rows, lower, upper)
    truth = replace(case.truth, violation=lambda x: row_violation(in_units_of_one, x))
    return replace(case, truth=truth)


def _units(rng: np.random.Generator, count: int) -> Array:
    """From 1e-6 to 1e6, in powers of two so that redundant rows still agree exactly."""
    return 2.0 ** rng.integers(-20, 21, count)
