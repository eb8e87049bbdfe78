"""Two-stage stochastic LPs in SMPS form, with independent discrete right-hand sides."""

import itertools
import math
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog

from .problem import Array
from .public import read_data

OPTIMA = {"lands": 381.853333333, "pgp2": 447.324345481, "baa99": -238.778298470}


@dataclass(frozen=True)
class Scenario:
    """Its share of ``c @ x + min {q @ y : W y = h - T x, y >= 0}``, by one LP."""

    probability: float
    c: Array
    q: Array
    w: Array
    t: Array
    h: Array

    def __call__(self, x: Array) -> tuple[float, Array]:
        answer = linprog(self.q, A_eq=self.w, b_eq=self.h - self.t @ x)
        if answer.status != 0:
            return math.inf, np.zeros(len(x))
        slope = self.c - answer.eqlin.marginals @ self.t
        return self.probability * (self.c @ x + answer.fun), self.probability * slope


class TwoStage(NamedTuple):
    scenarios: list[Scenario]
    bounds: Bounds
    constraints: LinearConstraint


def _sections(name: str) -> dict[str, list[list[str]]]:
    sections: dict[str, list[list[str]]] = defaultdict(list)
    title = ""
    for line in read_data(f"smps/{name}").splitlines():
        if line.strip() and not line.startswith("*"):
            if line[0].isspace():
                sections[title].append(line.split())
            else:
                title = line.split()[0]
    return sections


def _entries(lines: list[list[str]]) -> dict[tuple[str, str], float]:
    return {
        (name, row): float(value)
        for name, *rest in lines
        for row, value in zip(rest[::2], rest[1::2], strict=True)
    }


def read_two_stage(name: str) -> TwoStage:
    core = _sections(f"{name}.cor")
    senses = np.array([sense for sense, _ in core["ROWS"]])
    rows = [row for _, row in core["ROWS"]]
    entries = _entries(core["COLUMNS"])
    columns = list(dict.fromkeys(column for column, _ in entries))
    matrix = np.array([[entries.get((c, row), 0.0) for c in columns] for row in rows])
    given = {row: value for (_, row), value in _entries(core["RHS"]).items()}
    rhs = np.array([given.get(row, 0.0) for row in rows])
    second_column, second_row = _sections(f"{name}.tim")["PERIODS"][1][:2]
    n, m = columns.index(second_column), rows.index(second_row)
    upper = np.full(n, np.inf)
    for _, _, column, value in core["BOUNDS"]:
        upper[columns.index(column)] = float(value)

    outcomes = defaultdict(list)
    for _, row, value, *_, probability in _sections(f"{name}.sto")["INDEP"]:
        outcomes[rows.index(row)].append((float(value), float(probability)))
    slacks = np.diag(np.where(senses[m:] == "L", 1.0, -1.0))[:, senses[m:] != "E"]
    recourse = np.hstack([matrix[m:, n:], slacks])
    q = np.append(matrix[0, n:], np.zeros(slacks.shape[1]))
    scenarios = []
    for draw in itertools.product(*outcomes.values()):
        h = rhs.copy()
        h[list(outcomes)] = [value for value, _ in draw]
        chance = math.prod(probability for _, probability in draw)
        scenarios.append(
            Scenario(chance, matrix[0, :n], q, recourse, matrix[m:, :n], h[m:])
        )
    first = LinearConstraint(
        matrix[1:m, :n],
        np.where(senses[1:m] == "L", -np.inf, rhs[1:m]),
        np.where(senses[1:m] == "G", np.inf, rhs[1:m]),
    )
    return TwoStage(scenarios, Bounds(0, upper), first)
