"""Public instances, read from the folder that ``NSOPT_DATA`` names."""

import json
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds

from .classic import summed_residuals
from .fits import quantile_fit, sparse_svm
from .problem import Array, LinearProgram, Problem


def data_folder() -> Path | None:
    folder = os.environ.get("NSOPT_DATA")
    return Path(folder) if folder and Path(folder).is_dir() else None


def read_data(name: str) -> str:
    folder = data_folder()
    if folder is None:
        raise FileNotFoundError("Set NSOPT_DATA to the folder of public instances.")
    return (folder / name).read_text(encoding="latin-1")


def _table(name: str) -> Array:
    return np.loadtxt(read_data(f"tables/{name}.csv").splitlines()[1:], delimiter=",")


def _tr48(name: str, f_star: float) -> Problem:
    data = json.loads(read_data("tr48.json"))
    cost, supply, demand = (np.array(data[key], dtype=float) for key in "asd")
    n = len(supply)

    def oracle(x: Array) -> tuple[float, Array]:
        margins = x[:, None] - cost
        slope = np.bincount(margins.argmax(axis=0), demand, n) - supply
        return demand @ margins.max(axis=0) - supply @ x, slope

    ones, identity = np.ones((1, n)), sparse.identity(n)
    balance = sparse.vstack([sparse.kron(identity, ones), sparse.kron(ones, identity)])
    transport = {"c": cost.ravel(), "A_eq": balance, "b_eq": np.append(supply, demand)}
    return Problem(name, oracle, np.zeros(n), f_star, lp=LinearProgram(transport, -1.0))


def _engel(name: str, f_star: float, tau: float) -> Problem:
    income, food = _table("engel").T
    oracle, lp = quantile_fit(np.column_stack([np.ones(len(food)), income]), food, tau)
    return Problem(name, oracle, np.zeros(2), f_star, lp=lp)


def _stack_loss(name: str, f_star: float) -> Problem:
    table = _table("stackloss")
    design, loss = np.column_stack([np.ones(len(table)), table[:, 1:]]), table[:, 0]
    lp = LinearProgram(quantile_fit(design, loss, 0.5)[1].arguments, -2.0)
    return Problem(name, summed_residuals(design, loss), np.zeros(4), f_star, lp=lp)


def _wdbc(name: str, f_star: float | None = None) -> Problem:
    """Standardised where the optimum is listed, else on the raw columns."""
    table = _table("wdbc")
    features = table[:, 1:]
    if f_star is not None:
        features = (features - features.mean(axis=0)) / features.std(axis=0)
    oracle, lp = sparse_svm(features, 2 * table[:, 0] - 1)
    optimum = lp.solve() if f_star is None else f_star
    return Problem(name, oracle, np.zeros(features.shape[1] + 1), optimum, lp=lp)


def _distances(name: str) -> Array:
    text = read_data(f"tsplib/{name}.tsp").replace("EOF", "")
    if "EDGE_WEIGHT_SECTION" in text:
        section = text.split("EDGE_WEIGHT_SECTION")[1].split("DISPLAY_DATA_SECTION")[0]
        entries = np.array(section.split(), dtype=float)
        n = int(np.sqrt(2 * len(entries)))
        lower = np.zeros((n, n))
        lower[np.tril_indices(n)] = entries
        return lower + lower.T
    numbers = np.array(text.split("NODE_COORD_SECTION")[1].split(), dtype=float)
    cities = numbers.reshape(-1, 3)[:, 1:]
    return np.floor(np.linalg.norm(cities[:, None] - cities, axis=2) + 0.5)


def one_tree_dual(distance: Array) -> Callable[[Array], tuple[float, Array]]:
    """Held and Karp's bound on the shortest tour, negated."""
    n = len(distance)

    def oracle(prices: Array) -> tuple[float, Array]:
        # Prim's tree on the cities from 1, then the two cheapest edges of city 0.
        open_prices = prices.copy()
        open_prices[0] = np.inf
        nearest, parent = np.full(n, np.inf), np.zeros(n, dtype=int)
        city = 1
        for _ in range(n - 2):
            open_prices[city] = nearest[city] = np.inf
            offer = distance[city] + open_prices + prices[city]
            parent[offer < nearest] = city
            np.minimum(nearest, offer, out=nearest)
            city = int(nearest.argmin())
        parent[:2] = 1 + (distance[0, 1:] + prices[1:]).argsort()[:2]
        child = np.append([0, 0], np.arange(2, n))
        surplus = np.bincount(np.append(parent, child), minlength=n) - 2.0
        return -(distance[parent, child].sum() + prices @ surplus), -surplus

    return oracle


def _held_karp(name: str, f_star: float) -> Problem:
    distance = _distances(name)
    return Problem(name, one_tree_dual(distance), np.zeros(len(distance)), f_star)


def read_set_cover(name: str) -> tuple[Array, sparse.csr_array]:
    numbers = [int(word) for word in read_data(f"orlib/{name}.txt").split()]
    m, n = numbers[:2]
    cover = np.zeros((m, n))
    position = 2 + n
    for row in cover:
        end = position + 1 + numbers[position]
        row[np.array(numbers[position + 1 : end]) - 1] = 1
        position = end
    return np.array(numbers[2 : 2 + n], dtype=float), sparse.csr_array(cover)


def _set_cover(name: str, f_star: float) -> Problem:
    cost, cover = read_set_cover(name)
    transposed, m = cover.T.tocsr(), cover.shape[0]

    def oracle(prices: Array) -> tuple[float, Array, Array]:
        reduced = cost - transposed @ prices
        chosen = (reduced < 0).astype(float)
        return -(prices.sum() + reduced @ chosen), cover @ chosen - 1, chosen

    relaxation = {"c": cost, "A_ub": -cover, "b_ub": -np.ones(m), "bounds": (0, 1)}
    lp = LinearProgram(relaxation, -1.0)
    return Problem(name, oracle, np.zeros(m), f_star, Bounds(0, np.inf), lp=lp)


def _assignment(name: str, f_star: float) -> Problem:
    numbers = np.array(read_data(f"orlib/{name}.txt").split(), dtype=float)
    m, n = numbers[:2].astype(int)
    cost, weight = numbers[2 : 2 + 2 * m * n].reshape(2, m, n)
    capacity, jobs = numbers[-m:], np.arange(n)

    def oracle(prices: Array) -> tuple[float, Array]:
        priced = cost + prices[:, None] * weight
        agent = priced.argmin(axis=0)
        load = np.bincount(agent, weight[agent, jobs], m)
        return prices @ capacity - priced[agent, jobs].sum(), capacity - load

    relaxation = {
        "c": cost.ravel(),
        "A_ub": sparse.block_diag([sparse.csr_array(row) for row in weight[:, None]]),
        "b_ub": capacity,
        "A_eq": sparse.kron(np.ones((1, m)), sparse.identity(n)),
        "b_eq": np.ones(n),
    }
    lp = LinearProgram(relaxation, -1.0)
    return Problem(name, oracle, np.zeros(m), f_star, Bounds(0, np.inf), lp=lp)


_INSTANCES: dict[str, Callable[[str], Problem]] = {
    "TR48": partial(_tr48, f_star=-638565.0),
    "Engel 0.1": partial(_engel, f_star=3869.9321609866, tau=0.1),
    "Engel 0.5": partial(_engel, f_star=8779.9663238128, tau=0.5),
    "Engel 0.9": partial(_engel, f_star=3391.9837110282, tau=0.9),
    "stack loss": partial(_stack_loss, f_star=42.0811594203),
    "wdbc": partial(_wdbc, f_star=34.8782843334),
    "wdbc raw": _wdbc,
    "berlin52": partial(_held_karp, f_star=-7542.0),
    "kroA100": partial(_held_karp, f_star=-20936.5),
    "gr120": partial(_held_karp, f_star=-6911.25),
    "a280": partial(_held_karp, f_star=-2566.0),
    "lin318": partial(_held_karp, f_star=-41888.75),
    "pcb442": partial(_held_karp, f_star=-50499.5),
    "pcb1173": partial(_held_karp, f_star=-56351.0),
    "scp41": partial(_set_cover, f_star=-429.0),
    "scp51": partial(_set_cover, f_star=-251.225),
    "scpa1": partial(_set_cover, f_star=-246.8368421053),
    "scpc1": partial(_set_cover, f_star=-223.8009950249),
    "d05100": partial(_assignment, f_star=-6345.4126118859),
    "d10200": partial(_assignment, f_star=-12418.3621031350),
    "e20400": partial(_assignment, f_star=-44861.7616402116),
}


def public_problem(name: str) -> Problem:
    return _INSTANCES[name](name)


def public_problems() -> list[Problem]:
    return [public_problem(name) for name in _INSTANCES]
