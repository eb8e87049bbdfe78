"""Seeded two-stage LPs in which the second stage can be infeasible."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import Bounds, OptimizeResult, linprog

import nsopt

from .problem import Array

_TIGHT = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
_INFEASIBLE = 2


def _solve(costs: Array, rows: Array, needs: Array, caps: Array) -> OptimizeResult:
    """Minimise ``costs @ y`` where ``rows @ y >= needs`` and ``0 <= y <= caps``."""
    box = np.column_stack([np.zeros(len(caps)), caps])
    answer = linprog(costs, -rows, -needs, bounds=box, options=_TIGHT)
    if answer.status not in (0, _INFEASIBLE):
        raise RuntimeError(f"HiGHS failed: {answer.message}")
    return answer


@dataclass(frozen=True)
class Scenario:
    """One piece of the objective, with its share of the first stage's cost.

    Its value is ``first_costs @ x`` plus the least ``costs @ y`` for which
    ``technology @ x + recourse @ y >= demands`` and ``0 <= y <= caps``.
    """

    first_costs: Array
    costs: Array
    technology: Array
    recourse: Array
    demands: Array
    caps: Array

    def __call__(self, x: Array) -> Any:
        answer = self._second_stage(x)
        if answer.status == _INFEASIBLE:
            shortfall, slope = self.shortfall(x)
            if shortfall > 0:
                return nsopt.FeasibilityCut(shortfall, slope)
            # The two LPs disagree on the very edge, and phase one has no cut to offer.
            answer = self._second_stage(x, relief=1e-8)
        slope = self.first_costs + answer.ineqlin.marginals @ self.technology
        return self.first_costs @ x + answer.fun, slope

    def shortfall(self, x: Array) -> tuple[float, Array]:
        """Phase one: the least total of unmet demand, and a subgradient of it."""
        m = len(self.demands)
        answer = _solve(
            np.append(np.zeros(len(self.costs)), np.ones(m)),
            np.hstack([self.recourse, np.eye(m)]),
            self.demands - self.technology @ x,
            np.append(self.caps, np.full(m, np.inf)),
        )
        return answer.fun, answer.ineqlin.marginals @ self.technology

    def value(self, x: Array) -> float:
        answer = self._second_stage(x)
        if answer.status == _INFEASIBLE:
            answer = self._second_stage(x, relief=1e-8)
        return self.first_costs @ x + answer.fun if answer.status == 0 else math.inf

    def _second_stage(self, x: Array, relief: float = 0.0) -> OptimizeResult:
        needs = self.demands - self.technology @ x - relief
        return _solve(self.costs, self.recourse, needs, self.caps)


@dataclass(frozen=True)
class TwoStage:
    """Minimise the sum of the scenarios over `bounds`."""

    scenarios: list[Scenario]
    bounds: Bounds

    def oracle(self, x: Array) -> Any:
        """All scenarios as one function, which stops at the first infeasible one."""
        total, slope = 0.0, np.zeros(len(x))
        for scenario in self.scenarios:
            answer = scenario(x)
            if isinstance(answer, nsopt.FeasibilityCut):
                return answer
            total, slope = total + answer[0], slope + answer[1]
        return total, slope

    def optimum(self) -> float:
        """By HiGHS on the extensive form, and inf if that is infeasible."""
        scenarios = self.scenarios
        first = np.vstack([s.technology for s in scenarios])
        answer = _solve(
            np.hstack(
                [sum(s.first_costs for s in scenarios), *(s.costs for s in scenarios)]
            ),
            np.hstack([first, block_diag(*(s.recourse for s in scenarios))]),
            np.hstack([s.demands for s in scenarios]),
            np.hstack([self.bounds.ub, *(s.caps for s in scenarios)]),
        )
        return float(answer.fun) if answer.status == 0 else math.inf


def random_two_stage(rng: np.random.Generator) -> TwoStage:
    """Capacity is bought first; too little leaves demand that no recourse can meet."""
    n, m, actions, count = rng.integers(2, [7, 6, 7, 6])
    technology = rng.uniform(-0.4, 1, (m, n))
    recourse = rng.uniform(-0.3, 1, (m, actions))
    first_costs, caps = rng.uniform(0.5, 3, n), rng.uniform(0.5, 2, actions)
    workable = rng.uniform(2, 8, n)
    scenarios = []
    for probability in rng.dirichlet(np.full(count, 3.0)):
        yields = technology * rng.uniform(0.7, 1.3, (m, n))
        met = yields @ workable + recourse @ (caps * rng.random(actions))
        demands = met - rng.uniform(0.05, 1, m)
        costs = probability * rng.uniform(0.5, 6, actions)
        scenarios.append(
            Scenario(probability * first_costs, costs, yields, recourse, demands, caps)
        )
    if rng.random() < 0.2:
        # Two scenarios want more and less of the same thing. Each alone can be met, so
        # no single cut gives the contradiction away.
        more, less = scenarios[:2]
        less.technology[0] = -more.technology[0]
        most_recourse = np.maximum(recourse[0], 0) @ caps
        less.demands[0] = 2 * most_recourse - more.demands[0] + 10.0 ** rng.uniform(-2, 0)
    return TwoStage(scenarios, Bounds(np.zeros(n), np.full(n, 10.0)))
