"""Transport and flows, directly or by their Lagrangian duals."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint
from scipy.sparse.csgraph import dijkstra

import nsopt

from ..problem import Array, LinearProgram, Problem
from ..public import data_folder, public_problem
from .peers import highs
from .workload import Answer, split, workload


def _grid(side: int) -> tuple[Array, Array, Any]:
    """The tails, heads and incidence matrix of arcs both ways between neighbours."""
    nodes = np.arange(side * side).reshape(side, side)
    near, far = np.append(nodes[:, :-1], nodes[:-1]), np.append(nodes[:, 1:], nodes[1:])
    tails, heads = np.append(near, far), np.append(far, near)
    pick = sparse.identity(side * side, format="csr")
    return tails, heads, (pick[tails] - pick[heads]).T.tocsr()


def transport(n: int) -> Problem:
    """The negated semi-dual of optimal transport between two clouds in the plane."""
    rng = np.random.default_rng(0)
    costs = ((rng.random((n, 1, 2)) - rng.random((1, n, 2))) ** 2).sum(axis=2)
    supply, demand = rng.dirichlet(np.full(n, 5.0), 2)

    def oracle(prices: Array) -> Answer:
        reduced = costs - prices
        chosen = reduced.argmin(axis=1)
        value = demand @ prices + supply @ reduced[np.arange(n), chosen]
        return -value, np.bincount(chosen, supply, n) - demand

    def lp() -> LinearProgram:
        same, total = sparse.identity(n), np.ones((1, n))
        margins = [sparse.kron(same, total, "csr"), sparse.kron(total, same, "csr")]
        # The last margin follows from the others, and HiGHS is slow to find that out.
        arguments = {
            "c": costs.ravel(),
            "A_eq": sparse.vstack(margins)[:-1],
            "b_eq": np.append(supply, demand)[:-1],
        }
        return LinearProgram(arguments, -1.0)

    return workload(oracle, np.zeros(n), peer=highs(lp))


def multicommodity(side: int, count: int) -> Problem:
    """The negated dual of the arcs' capacities. Each origin serves five destinations."""
    rng = np.random.default_rng(0)
    tails, heads, incidence = _grid(side)
    nodes, arcs = incidence.shape
    costs = rng.uniform(1, 10, arcs)
    origins = rng.choice(nodes, count, replace=False)
    destinations, demands = rng.integers(0, nodes, 5 * count), rng.uniform(1, 5, 5 * count)
    commodities = np.repeat(np.arange(count), 5)
    arc_between = np.zeros((nodes, nodes), dtype=int)
    arc_between[tails, heads] = np.arange(arcs)

    def shortest_path_flow(lengths: Array) -> Array:
        graph = sparse.csr_matrix((lengths, (tails, heads)))
        previous = dijkstra(graph, indices=origins, return_predecessors=True)[1]
        flow, owners, places, loads = np.zeros(arcs), commodities, destinations, demands
        # Walk all paths back together, an arc at a time.
        while len(places):
            before = previous[owners, places]
            going = before >= 0
            crossed = arc_between[before[going], places[going]]
            owners, places, loads = owners[going], before[going], loads[going]
            flow += np.bincount(crossed, loads, arcs)
        return flow

    # An average of routings is a feasible flow, so these capacities can be met.
    routings = [shortest_path_flow(rng.uniform(1, 10, arcs)) for _ in range(4)]
    capacities = 1.1 * np.mean(routings, axis=0) + 2

    def oracle(tolls: Array) -> Answer:
        flow = shortest_path_flow(costs + tolls)
        return tolls @ capacities - (costs + tolls) @ flow, capacities - flow

    def lp() -> LinearProgram:
        supplies = np.zeros((count, nodes))
        np.add.at(supplies, (commodities, origins[commodities]), demands)
        np.add.at(supplies, (commodities, destinations), -demands)
        arguments = {
            "c": np.tile(costs, count),
            "A_ub": sparse.hstack([sparse.identity(arcs)] * count),
            "b_ub": capacities,
            "A_eq": sparse.block_diag([incidence] * count),
            "b_eq": supplies.ravel(),
        }
        return LinearProgram(arguments, -1.0)

    return workload(oracle, np.zeros(arcs), bounds=Bounds(0, np.inf), peer=highs(lp))


def congested_flow(side: int) -> Problem:
    """Minimum-cost flow where each arc costs four times as much beyond a threshold."""
    rng = np.random.default_rng(0)
    incidence = _grid(side)[2]
    nodes, arcs = incidence.shape
    costs, thresholds = rng.uniform(1, 10, arcs), rng.uniform(0.5, 2, arcs)
    supplies = rng.standard_normal(nodes)
    supplies -= supplies.mean()

    def oracle(x: Array) -> Answer:
        value = costs @ x + 3 * costs @ np.maximum(x - thresholds, 0)
        return value, costs * (1 + 3 * (x > thresholds))

    def linear_part(x: Array) -> Answer:
        # max(e, 0) = (e + |e|) / 2, and the second half is the penalty.
        return costs @ (2.5 * x - 1.5 * thresholds), 2.5 * costs

    def natural() -> Problem:
        return split(plain, linear_part, nsopt.L1(1.5 * costs, offset=thresholds))

    def lp() -> LinearProgram:
        widths = np.append(thresholds, 10 - thresholds)
        arguments = {
            "c": np.append(costs, 4 * costs),
            "A_eq": sparse.hstack([incidence, incidence]),
            "b_eq": supplies,
            "bounds": np.column_stack([np.zeros(2 * arcs), widths]),
        }
        return LinearProgram(arguments)

    balance = LinearConstraint(incidence, supplies, supplies)
    plain = workload(oracle, np.zeros(arcs), bounds=Bounds(0, 10), constraints=[balance])
    return replace(plain, natural=natural, peer=highs(lp))


def public_dual(name: str) -> Problem:
    """A Lagrangian dual from the public set."""
    if data_folder() is None:
        raise FileNotFoundError("NSOPT_DATA is not set")
    problem = public_problem(name)
    lp = problem.lp
    return replace(problem, peer=None if lp is None else highs(lambda: lp))
