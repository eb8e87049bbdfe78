"""Objectives that come out of a simulation, and so have no slopes."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.integrate import solve_ivp
from scipy.optimize import Bounds

from ..problem import Array, Problem
from .forms import black_box, contaminated, value_of, values_only


def _through_an_ode(
    loose: Callable[[Array], Array],
    tight: Callable[[Array], Array],
    y: Array,
    x0: list[float],
    bounds: Bounds,
    **loss: Any,
) -> Problem:
    """The solver sees `solve_ivp` at its default tolerances, whose errors are noise."""
    exact = value_of(black_box(lambda p: tight(p) - y, **loss))
    fit = black_box(lambda p: loose(p) - y, **loss)
    return values_only(fit, x0, bounds=bounds, noiseless=exact)


def seir_ode(rng: Generator) -> Problem:
    """An epidemic among a million people, fitted to the cases reported each day."""

    def cases(p: Array, **accuracy: Any) -> Array:
        contact, recovery, seeded, reported = p

        def rates(_: float, state: Array) -> list[float]:
            susceptible, exposed, infectious = state
            infected = contact * susceptible * infectious / 1e6
            return [-infected, infected - exposed / 4, exposed / 4 - recovery * infectious]

        start, days = [1e6, seeded, seeded], np.arange(121.0)
        return (
            reported * solve_ivp(rates, (0, 120), start, t_eval=days, **accuracy).y[1] / 4
        )

    tight = partial(cases, method="LSODA", rtol=1e-10, atol=1e-8)
    errors = contaminated(rng, 121, 0.05, gross=8)
    y = tight(np.array([0.45, 0.18, 30, 0.3])) * np.exp(errors)
    bounds = Bounds([0.05, 0.02, 1, 0.01], [2, 1, 1000, 1])
    return _through_an_ode(cases, tight, y, [0.5, 0.2, 10, 0.5], bounds)


def predator_prey_ode(rng: Generator) -> Problem:
    """Lotka and Volterra's four rates and two first populations."""

    def populations(p: Array, **accuracy: Any) -> Array:
        births, predation, deaths, growth = p[:4]

        def rates(_: float, state: Array) -> list[float]:
            prey, hunters = state
            return [
                prey * (births - predation * hunters),
                hunters * (growth * prey - deaths),
            ]

        return solve_ivp(
            rates, (0, 20), p[4:], t_eval=np.arange(21.0), **accuracy
        ).y.ravel()

    tight = partial(populations, method="LSODA", rtol=1e-10, atol=1e-10)
    y = tight(np.array([0.55, 0.028, 0.8, 0.024, 33, 6])) + contaminated(
        rng, 42, 2, gross=8
    )
    x0 = [0.6, 0.02, 0.7, 0.02, 30, 5]
    bounds = Bounds([0.1, 0.005, 0.1, 0.005, 1, 1], [2, 0.1, 2, 0.1, 100, 100])
    return _through_an_ode(
        populations, tight, y, x0, bounds, loss="huber", parameter=2.0, weight=0.5
    )


def inventory_monte_carlo(rng: Generator) -> Problem:
    """Stocks of six parts for four products, with fresh demands drawn at each call."""
    recipes = np.array(
        [[1, 1, 0, 0, 1, 0], [0, 1, 1, 0, 0, 2], [1, 0, 0, 1, 1, 0], [0, 0, 1, 1, 0, 1.0]]
    )
    holding, shortage = [1, 2, 1.5, 1, 3, 0.5], [20, 25, 15, 18]

    def demands(source: Generator, count: int) -> Array:
        return source.gamma(9, [10, 6, 12, 8], (count, 4))

    def mean_cost(stocks: Array, demand: Array) -> float:
        covered = np.minimum(stocks / (demand @ recipes), 1)
        shares = [covered[:, recipe > 0].min(axis=1) for recipe in recipes]
        sold = demand * np.column_stack(shares)
        return np.mean((stocks - sold @ recipes) @ holding + (demand - sold) @ shortage)

    return values_only(
        lambda stocks: mean_cost(stocks, demands(rng, 4000)),
        np.full(6, 150),
        bounds=Bounds(np.zeros(6), 1000),
        noiseless=partial(mean_cost, demand=demands(np.random.default_rng(99), 40_000)),
    ).given(options={"noise": 12.0})


def holt_winters(rng: Generator, months: int = 144) -> Problem:
    """Three smoothing weights and the first states, for the least error a month ahead."""
    levels = 2e4 + rng.normal(80, 250, months).cumsum()
    y = levels * (1 + 0.2 * np.sin(np.arange(months) * np.pi / 6))
    y += contaminated(rng, months, 300, share=0.05, gross=10)

    def forecast_errors(p: Array) -> Array:
        alpha, beta, gamma, level, trend, *seasons = p.tolist()
        errors = []
        for month, observed in enumerate(y.tolist()):
            season, expected = seasons[month], level + trend
            errors.append(error := observed - expected * season)
            level = expected + alpha * error / season
            trend += alpha * beta * error / season
            seasons.append(season + gamma * error / expected)
        return np.array(errors)

    x0 = [0.3, 0.1, 0.1, y[:12].mean(), 0, *[1] * 12]
    bounds = Bounds(
        [0, 0, 0, 0, -np.inf, *[0.1] * 12], [1, 1, 1, np.inf, np.inf, *[3] * 12]
    )
    return values_only(black_box(forecast_errors), x0, bounds=bounds)
