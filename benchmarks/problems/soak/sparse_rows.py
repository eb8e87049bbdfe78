"""Hundreds of sparse rows, among them redundant and inconsistent systems."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint

from ..problem import Problem
from .case import pick
from .penalties import add_l1, on_grid
from .planted import Plan


def build(rng: np.random.Generator) -> Problem:
    n = pick(rng, [200, 200, 300, 500, 1000])
    variant = pick(rng, ["chain", "network", "scattered"])
    rows = random_rows(rng, variant, n)
    m = rows.shape[0]
    # On the grid all sums are exact, so redundant rows agree to the last digit.
    plan = Plan(rng, on_grid(rng, n))
    equal = rng.random(m) < {"chain": 0.0, "network": 1.0, "scattered": 0.5}[variant]
    active = equal | (rng.random(m) < 0.5)
    upper = rows @ plan.minimiser + 0.5 * ~active
    lower = np.where(equal, upper, -np.inf)
    plan.push(rows.T @ (active * rng.uniform(np.where(equal, -1, 0), 1)))
    plan.constraints.append(LinearConstraint(rows, lower, upper))

    if rng.random() < 0.5:
        variant += ", redundant"
        mixes = _scattered(rng, m // 10, m, entries=2, values=[1.0])
        plan.constraints.append(
            LinearConstraint(mixes @ rows, mixes @ lower, mixes @ upper)
        )
    if rng.random() < 0.25:
        variant += ", infeasible"
        some = (rng.permutation(m) < rng.integers(1, 30)).astype(float)
        total = sparse.csr_matrix(rows.T @ some)
        gap = 10.0 ** rng.uniform(-2, 1)
        plan.constraints.append(LinearConstraint(total, lb=some @ upper + gap))
        plan.feasible = False
    if rng.random() < 0.5:
        plan.add_bounds(active_share=0.1)
    form = pick(rng, ["", "", "L1", "sparse L1"])
    penalty = {"penalty": add_l1(plan, form)} if form else {}
    case = plan.case(
        f"{variant}, {form or 'no penalty'}",
        x0=plan.start(pick(rng, [0.0, 1.0])),
        kind="smooth",
        dtypes=[np.float64],
    )
    return case.given(**penalty, options={"maxfev": 60})


def random_rows(rng: np.random.Generator, variant: str, n: int) -> Any:
    identity = sparse.identity(n, format="csr")
    if variant == "chain":
        return identity[:-1] - identity[1:]
    if variant == "scattered":
        return _scattered(rng, n // 2, n, entries=3, values=[-2.0, -1.0, 0.5, 1.0])
    # Flow conservation: the rows add up to zero, so one is always redundant.
    nodes = n // 3
    tails = np.arange(n) % nodes
    heads = (tails + rng.integers(1, nodes, n)) % nodes
    return (identity[heads] - identity[tails]).T.tocsr()[:nodes]


def _scattered(
    rng: np.random.Generator, m: int, n: int, entries: int, values: list[float]
) -> Any:
    columns = np.concatenate([rng.choice(n, entries, replace=False) for _ in range(m)])
    places = np.repeat(np.arange(m), entries), columns
    return sparse.csr_matrix((rng.choice(values, m * entries), places), shape=(m, n))
