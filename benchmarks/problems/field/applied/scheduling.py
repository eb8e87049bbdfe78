"""Negated Lagrangian duals, with a price on each period of a shared resource."""

import numpy as np
from scipy.optimize import Bounds

from ...problem import Array, Problem
from ..workload import Answer, workload


def lot_sizing(items: int = 120, machines: int = 10, periods: int = 24) -> Problem:
    """Once the machines are priced, Wagner and Whitin's recursion plans each item."""
    rng, shape = np.random.default_rng(0), (items, periods)
    demand = rng.integers(20, 180, shape) * (rng.random(shape) < 0.8)
    demand[:, 0] = rng.integers(10, 60, items)
    setup_cost, holding_cost = rng.uniform(200, 1000, items), rng.uniform(1, 5, items)
    needs = rng.random((items, machines)) < 0.3
    unit_time = needs * rng.uniform(0.5, 1.5, needs.shape)
    setup_time = needs * rng.uniform(10, 50, needs.shape)
    capacity = demand.mean(axis=1) @ unit_time + 0.6 * setup_time.sum(axis=0)

    # By item, the period in which a lot is made, and the last one that it serves.
    wait = np.arange(periods) - np.arange(periods)[:, None]
    served = demand[:, None] * (wait >= 0)
    lots = served.cumsum(axis=2)
    holding = holding_cost[:, None, None] * (served * wait).cumsum(axis=2)

    def oracle(x: Array) -> Answer:
        prices = x.reshape(machines, periods)
        per_unit, per_lot = unit_time @ prices, setup_cost[:, None] + setup_time @ prices
        costs = holding + lots * per_unit[:, :, None] + (lots > 0) * per_lot[:, :, None]
        cheapest, made_in = np.zeros((items, periods + 1)), np.zeros(shape, int)
        for last in range(periods):
            choices = cheapest[:, : last + 1] + costs[:, : last + 1, last]
            made_in[:, last] = choices.argmin(axis=1)
            cheapest[:, last + 1] = choices.min(axis=1)
        output, unserved = np.zeros(shape), np.full(items, periods)
        while len(item := np.flatnonzero(unserved)):
            ends = unserved[item] - 1
            unserved[item] = starts = made_in[item, ends]
            output[item, starts] = lots[item, starts, ends]
        idle = capacity[:, None] - unit_time.T @ output - setup_time.T @ (output > 0)
        return (capacity @ prices).sum() - cheapest[:, -1].sum(), idle.ravel()

    return workload(oracle, np.zeros(machines * periods), bounds=Bounds(0, np.inf))


def tardiness(jobs: int = 60) -> Problem:
    """Weighted tardiness on one machine, with a variable for each job and start."""
    rng = np.random.default_rng(0)
    lengths, weights = rng.integers(1, 21, jobs), rng.integers(1, 11, jobs)
    slots = lengths.sum()
    due = (rng.uniform(0.2, 0.6, jobs) * slots).round()
    ends = np.arange(slots) + lengths[:, None]
    costs = weights[:, None] * np.maximum(ends - due[:, None], 0)
    costs[ends > slots] = np.inf
    ends = ends.clip(max=slots)

    def oracle(prices: Array) -> Answer:
        paid = np.append(0, prices.cumsum())
        totals = costs + paid[ends] - paid[:-1]
        starts = totals.argmin(axis=1)
        begun, done = (
            np.bincount(at, minlength=slots + 1) for at in (starts, starts + lengths)
        )
        return prices.sum() - totals.min(axis=1).sum(), 1.0 - (begun - done).cumsum()[:-1]

    return workload(oracle, np.zeros(slots), bounds=Bounds(0, np.inf))


def ev_charging(sessions: int = 3000, slots: int = 672, stay: int = 32) -> Problem:
    """A week of quarter hours, in whose valleys of demand the cars are to charge."""
    rng = np.random.default_rng(0)
    daily = 120 * np.sin(2 * np.pi * np.arange(slots) / 96)
    base = 300 + daily + rng.normal(0, 10, slots)
    arrivals, needs = rng.integers(slots, size=sessions), rng.integers(4, 20, sessions)
    rates = rng.choice([0.9, 1.8, 2.75], sessions)
    # Cars that arrive together rank the same slots: what they draw, from the cheapest on.
    draws = np.zeros((slots, stay))
    np.add.at(draws, arrivals, rates[:, None] * (np.arange(stay) < needs[:, None]))
    windows = (np.arange(slots)[:, None] + np.arange(stay)) % slots

    def oracle(prices: Array) -> Answer:
        ranked = np.take_along_axis(windows, prices[windows].argsort(axis=1), axis=1)
        load = base + np.bincount(ranked.ravel(), draws.ravel(), slots)
        return 500 * prices @ prices - prices @ load, 1000 * prices - load

    return workload(oracle, np.zeros(slots))
