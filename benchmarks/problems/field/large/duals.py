"""Lagrangian duals of combinatorial problems, negated."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint

from ...problem import Array, Problem
from ...public import one_tree_dual
from ..workload import Answer, workload
from .instances import incidence, lattice_edges, plane_distances


def p_median(points: int, medians: int) -> Problem:
    """The rows that assign each point are relaxed."""
    distance = plane_distances(0, points)

    def oracle(prices: Array) -> Answer:
        reduced = np.minimum(distance - prices, 0)
        worth = reduced.sum(axis=1)
        opened = np.argpartition(worth, medians)[:medians]
        return -prices.sum() - worth[opened].sum(), (reduced[opened] < 0).sum(axis=0) - 1.0

    return workload(oracle, np.sort(distance, axis=0)[1])


def facility_location(sites: int, clients: int) -> Problem:
    """Without capacities, and with costs of service that no geometry ties together."""
    rng = np.random.default_rng(1)
    opening, service = rng.uniform(300, 600, sites), rng.uniform(10, 200, (sites, clients))

    def oracle(prices: Array) -> Answer:
        reduced = np.minimum(service - prices, 0)
        worth = opening + reduced.sum(axis=1)
        opened = worth < 0
        return -prices.sum() - worth[opened].sum(), (reduced[opened] < 0).sum(axis=0) - 1.0

    return workload(oracle, service.min(axis=0))


def set_cover(rows: int, columns: int, density: float, seed: int = 0) -> Problem:
    """Every row is relaxed."""
    rng = np.random.default_rng(seed)
    cover = sparse.csr_array(rng.random((rows, columns)) < density, dtype=float)
    transposed, cost = cover.T.tocsr(), rng.integers(1, 101, columns).astype(float)

    def oracle(prices: Array) -> Answer:
        reduced = cost - transposed @ prices
        chosen = (reduced < 0).astype(float)
        return -prices.sum() - reduced @ chosen, cover @ chosen - 1

    return workload(oracle, np.zeros(rows), bounds=Bounds(0, np.inf))


def held_karp(cities: int) -> Problem:
    return workload(one_tree_dual(plane_distances(0, cities)), np.zeros(cities))


def matching(n: int) -> Problem:
    """The cheapest perfect matching of a bipartite graph, with one side relaxed."""
    cost = np.random.default_rng(1).uniform(0, 1000, (n, n))

    def oracle(prices: Array) -> Answer:
        reduced = cost - prices
        taken = np.bincount(reduced.argmin(axis=1), minlength=n)
        return -prices.sum() - reduced.min(axis=1).sum(), taken - 1.0

    return workload(oracle, np.zeros(n))


def _knapsack(sizes: Array, worths: Array, room: int) -> list[int]:
    """The items of the most valuable load, by dynamic programming."""
    items = np.flatnonzero((worths > 0) & (sizes <= room))
    best, improves = np.zeros(room + 1), []
    for size, worth in zip(sizes[items].tolist(), worths[items].tolist(), strict=True):
        with_item = best[:-size] + worth
        improves.append(with_item > best[size:])
        np.maximum(best[size:], with_item, out=best[size:])
    load = []
    for item, better in zip(items[::-1], improves[::-1], strict=True):
        if room >= sizes[item] and better[room - sizes[item]]:
            load.append(item)
            room -= sizes[item]
    return load


def generalised_assignment(agents: int, jobs: int) -> Problem:
    """The jobs' rows are relaxed, which leaves a piece, a knapsack, for each agent."""
    rng = np.random.default_rng(0)
    size, cost = rng.integers(5, 26, (agents, jobs)), rng.uniform(10, 50, (agents, jobs))
    room = (0.8 * size.sum(axis=1) / agents).astype(int)

    def oracle(prices: Array) -> Answer:
        worth, taken = prices - cost, np.zeros((agents, jobs))
        for agent in range(agents):
            taken[agent, _knapsack(size[agent], worth[agent], room[agent])] = 1
        return (worth * taken).sum(axis=1) - prices.sum() / agents, taken - 1 / agents

    return workload(oracle, np.sort(cost, axis=0)[1], keywords={"combine": "sum"})


def network_design(nodes: int, arcs: int, goods: int, seed: int = 0) -> Problem:
    """Fixed charges, with the conservation of flow relaxed: a knapsack on each arc."""
    rng, each = np.random.default_rng(seed), np.arange(nodes)
    chords = np.argwhere((each - each[:, None]) % nodes > 1)
    chords = chords[rng.choice(len(chords), arcs - nodes, replace=False)]
    tails, heads = np.vstack([np.column_stack([each, (each + 1) % nodes]), chords]).T
    ends = incidence(tails, heads, nodes)
    demand, supply = rng.integers(5, 26, goods).astype(float), np.zeros((nodes, goods))
    for good, amount in enumerate(demand):
        supply[rng.choice(nodes, 2, replace=False), good] = amount, -amount
    toll, charge = rng.uniform(1, 10, arcs), rng.uniform(200, 800, arcs)
    capacity = rng.uniform(60, 180, (arcs, 1))

    def oracle(x: Array) -> Answer:
        prices = x.reshape(nodes, goods)
        reduced = toll[:, None] - ends @ prices
        order = reduced.argsort(axis=1)
        wanted = demand[order] * (np.take_along_axis(reduced, order, 1) < 0)
        flow = np.empty_like(reduced)
        carried = np.clip(capacity - wanted.cumsum(axis=1) + wanted, 0, wanted)
        np.put_along_axis(flow, order, carried, 1)
        worth = charge + (reduced * flow).sum(axis=1)
        flow[worth >= 0] = 0
        value = worth[worth < 0].sum() + (prices * supply).sum()
        return -value, (ends.T @ flow - supply).ravel()

    return workload(oracle, np.zeros(nodes * goods))


def server_location(sites: int, scenarios: int, clients: int) -> Problem:
    """Each scenario, a piece, may choose its own sites, at prices that sum to zero."""
    rng, each = np.random.default_rng(0), np.arange(scenarios)
    plans = (np.arange(2**sites)[:, None] >> np.arange(sites) & 1).astype(float)
    opening, service = rng.uniform(40, 80, sites), rng.uniform(0, 50, (sites, clients))
    costs = np.empty((scenarios, len(plans)))
    for row in costs:
        present, working = rng.random(clients) < 0.6, rng.random(sites) < 0.85
        offers = np.where((plans * working)[:, :, None] > 0, service[:, present], 100)
        row[:] = (plans @ opening + offers.min(axis=1).sum(axis=1)) / scenarios

    def cheapest(prices: Array) -> tuple[Array, Array]:
        priced = costs + prices.reshape(scenarios, sites) @ plans.T
        return priced.min(axis=1), plans[priced.argmin(axis=1)]

    def oracle(prices: Array) -> Answer:
        values, chosen = cheapest(prices)
        slopes = np.zeros((scenarios, scenarios, sites))
        slopes[each, each] = -chosen
        return -values, slopes.reshape(scenarios, -1)

    def projected(prices: Array) -> Answer:
        values, chosen = cheapest(prices)
        return -values.sum(), (chosen.mean(axis=0) - chosen).ravel()

    x0 = np.zeros(scenarios * sites)
    balance = LinearConstraint(np.tile(np.eye(sites), scenarios), 0, 0)
    return workload(
        oracle,
        x0,
        keywords={"combine": "sum"},
        constraints=[balance],
        for_rivals=workload(projected, x0),
    )


def spin_glass(side: int) -> Problem:
    """The likeliest binary labels on a lattice. Each edge may label its ends anew."""
    rng, ends = np.random.default_rng(1), np.array(lattice_edges(side))
    coupling = rng.normal(0, 2, ends.shape[1])
    field = (
        rng.normal(size=side * side) - np.bincount(ends.ravel(), np.tile(coupling, 2)) / 2
    )
    labellings = np.array([[0.0, 0.0], [0.0, 1.0], [1.0, 0.0], [1.0, 1.0]])

    def oracle(prices: Array) -> Answer:
        nodes = field + np.bincount(ends.ravel(), prices)
        edges = -labellings @ prices.reshape(2, -1)
        edges[-1] += coupling
        slope = (nodes > 0)[ends] - labellings[edges.argmax(axis=0)].T
        return np.maximum(nodes, 0).sum() + edges.max(axis=0).sum(), slope.ravel()

    return workload(oracle, np.zeros(ends.size))
