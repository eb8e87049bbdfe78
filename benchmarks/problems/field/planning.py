"""Portfolios, power stations and capacity under uncertainty."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, linprog

import nsopt

from ..problem import Array, LinearProgram, Problem
from .peers import highs
from .workload import Answer, workload


def portfolio(n: int, scenarios: int) -> Problem:
    """The least mean loss in the worst 5% of cases. The value at risk comes last."""
    rng = np.random.default_rng(0)
    common = rng.standard_t(4, (scenarios, 5)) @ rng.normal(0.3, 0.4, (5, n))
    specific = rng.standard_t(4, (scenarios, n)) * rng.uniform(0.5, 2, n)
    returns = 0.01 * (common + specific) + rng.uniform(0, 1e-3, n)
    means = returns.mean(axis=0)
    target, share = np.quantile(means, 0.7), 1 / (0.05 * scenarios)
    budget, gain = np.append(np.ones(n), 0), np.append(means, 0)

    def oracle(x: Array) -> Answer:
        excess = -(returns @ x[:n]) - x[n]
        tail = excess > 0
        slope = np.append(-share * returns[tail].sum(axis=0), 1 - share * tail.sum())
        return x[n] + share * excess[tail].sum(), slope

    def dual() -> LinearProgram:
        # A row per asset, not per scenario. The variables are the scenarios' weights and
        # the prices of the budget and of the target.
        arguments = {
            "c": np.append(np.zeros(scenarios), [-1, -target]),
            "A_ub": np.column_stack([returns.T, np.ones(n), means]),
            "b_ub": np.zeros(n),
            "A_eq": [np.append(np.ones(scenarios), [0, 0])],
            "b_eq": [1],
            "bounds": [(0, share)] * scenarios + [(None, None), (0, None)],
        }
        return LinearProgram(arguments, -1.0)

    bounds = Bounds(np.append(np.zeros(n), -np.inf), np.inf)
    rows = LinearConstraint([budget, gain], [1, target], [1, np.inf])
    return workload(oracle, budget / n, bounds=bounds, constraints=[rows], peer=highs(dual))


def _best_schedules(running: Array, start_up: Array) -> tuple[Array, Array]:
    """By dynamic programming, each unit's least cost and the hours in which it runs."""
    hours, units = running.shape
    if_off, if_on = np.zeros(units), np.full(units, np.inf)
    shuts_down, stays_on, schedule = np.empty((3, hours, units), dtype=bool)
    for hour in range(hours):
        started = if_off + start_up
        shuts_down[hour], stays_on[hour] = if_on < if_off, if_on < started
        if_off, if_on = (
            np.minimum(if_off, if_on),
            np.minimum(if_on, started) + running[hour],
        )
    on = if_on < if_off
    for hour in reversed(range(hours)):
        schedule[hour] = on
        on = np.where(on, stays_on[hour], shuts_down[hour])
    return np.minimum(if_off, if_on), schedule


def unit_commitment(units: int, hours: int, pieces: bool = False) -> Problem:
    """The negated dual of hourly demand and reserve, for units with start-up costs."""
    rng = np.random.default_rng(0)
    most = rng.uniform(50, 500, units)
    least, marginal = 0.3 * most, rng.uniform(15, 60, units)
    fixed, start_up = most * rng.uniform(1, 5, units), most * rng.uniform(10, 60, units)
    daily = 0.55 + 0.2 * np.sin(np.arange(hours) * np.pi / 12)
    demand = most.sum() * (daily + 0.02 * rng.standard_normal(hours))
    needs = np.append(demand, 1.1 * demand)

    def by_unit(x: Array) -> Answer:
        price, reserve_price = x[:hours, None], x[hours:, None]
        output = np.where(price > marginal, most, least)
        running = fixed + (marginal - price) * output - reserve_price * most
        costs, on = _best_schedules(running, start_up)
        offered = np.vstack([on * output, on * most]).T
        return -(costs + x @ needs / units), offered - needs / units

    def total(x: Array) -> Answer:
        values, slopes = by_unit(x)
        return values.sum(), slopes.sum(axis=0)

    def lp() -> LinearProgram:
        # A unit's relaxation has integral vertices, so this LP's optimum is the dual's.
        # For each hour and unit: whether it runs, its output above the least, a start.
        size = hours * units
        same, each_hour = sparse.identity(size), sparse.identity(hours)
        spare = sparse.diags(np.tile(most - least, hours))
        floor, reserve, extra = (
            sparse.kron(each_hour, row[None], "csr")
            for row in (least, most, np.ones(units))
        )
        switched_on = same - sparse.eye(size, k=-units)
        rows = [[-spare, same, None], [switched_on, None, -same], [-reserve, None, None]]
        costs = np.array([fixed + marginal * least, marginal, start_up])
        arguments = {
            "c": np.tile(costs, hours).ravel(),
            "A_ub": sparse.bmat(rows),
            "b_ub": np.append(np.zeros(2 * size), -needs[hours:]),
            "A_eq": sparse.hstack([floor, extra, sparse.csr_array((hours, size))]),
            "b_eq": demand,
            "bounds": np.repeat([(0, 1), (0, np.inf), (0, 1)], size, axis=0),
        }
        return LinearProgram(arguments, -1.0)

    x0, signs = np.zeros(2 * hours), Bounds(np.repeat([-np.inf, 0], hours), np.inf)
    if pieces:
        plain = workload(by_unit, x0, bounds=signs, keywords={"combine": "sum"})
    else:
        plain = workload(total, x0, bounds=signs)
    return replace(plain, peer=highs(lp))


def capacity_planning(start: float, constrained: bool = False) -> Problem:
    """Two stages without complete recourse: the cost is infinite if demand can go unmet.

    A start of 60 meets all demands and one of 0 does not. If `constrained`, each
    scenario's shortage is also given as a nonlinear constraint.
    """
    plants, markets, scenarios = 10, 8, 10
    rng = np.random.default_rng(0)
    building = rng.uniform(5, 15, plants)
    linked = (rng.random((plants, markets)) < 0.35) | np.eye(plants, markets, dtype=bool)
    sources, sinks = np.nonzero(linked)
    shipping = rng.uniform(1, 6, len(sources))
    sent, received = np.eye(plants)[:, sources], np.eye(markets)[:, sinks]
    demands = rng.lognormal(2, 0.4, (scenarios, markets))

    def oracle(x: Array) -> Answer:
        value, slope = building @ x, building.copy()
        for demand in demands:
            recourse = linprog(shipping, sent, x, received, demand)
            if recourse.status != 0:
                return np.inf, None
            value += recourse.fun / scenarios
            slope += recourse.ineqlin.marginals / scenarios
        return value, slope

    # A constraint's value and Jacobian are asked for apart, but come from the same LPs.
    @lru_cache(maxsize=1)
    def shortages(*x: float) -> tuple[Array, Array]:
        unmet = np.append(np.zeros(len(sources)), np.ones(markets))
        out = np.pad(sent, [(0, 0), (0, markets)])
        met = np.hstack([received, np.eye(markets)])
        solutions = [linprog(unmet, out, x, met, demand) for demand in demands]
        slopes = [solution.ineqlin.marginals for solution in solutions]
        return np.array([solution.fun for solution in solutions]), np.array(slopes)

    def cutting_oracle(x: Array) -> Any:
        answer = oracle(x)
        if answer[0] < np.inf:
            return answer
        amounts, slopes = shortages(*x)
        worst = amounts.argmax()
        # On the very edge the two LPs can disagree, and then there is no cut to give.
        if amounts[worst] <= 0:
            return answer
        return nsopt.FeasibilityCut(amounts[worst], slopes[worst])

    def extensive_form() -> LinearProgram:
        each = np.eye(scenarios)
        shared = np.tile(np.eye(plants), (scenarios, 1))
        arguments = {
            "c": np.append(building, np.tile(shipping / scenarios, scenarios)),
            "A_ub": np.hstack([-shared, np.kron(each, sent)]),
            "b_ub": np.zeros(scenarios * plants),
            "A_eq": np.pad(np.kron(each, received), [(0, 0), (plants, 0)]),
            "b_eq": demands.ravel(),
        }
        return LinearProgram(arguments)

    peer = highs(extensive_form)
    plain = workload(oracle, np.full(plants, start), bounds=Bounds(0, np.inf), peer=peer)
    if not constrained:
        return replace(plain, natural=lambda: replace(plain, oracle=cutting_oracle))
    enough = NonlinearConstraint(
        lambda x: shortages(*x)[0], -np.inf, 0, jac=lambda x: shortages(*x)[1]
    )
    return replace(plain, constraints=[enough])
