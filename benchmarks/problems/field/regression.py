"""Quantile regression and least squares, mostly on statsmodels' data as it comes."""

import importlib
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint

from ..fits import quantile_fit
from ..problem import Array, Fit, LinearProgram, Problem
from .peers import highs
from .workload import Answer, workload

Data = tuple[Array, Array]


def _table(name: str) -> Any:
    return importlib.import_module(f"statsmodels.datasets.{name}").load_pandas().data


def _with_intercept(columns: Any, response: Any) -> Data:
    y = np.asarray(response, dtype=float)
    return np.column_stack([np.ones(len(y)), np.asarray(columns, dtype=float)]), y


def longley() -> Data:
    table = _table("longley")
    return _with_intercept(table.drop(columns="TOTEMP"), table["TOTEMP"])


def doctor_visits() -> Data:
    table = _table("randhie")
    return _with_intercept(table.drop(columns="mdvis"), table["mdvis"])


def affairs() -> Data:
    """Every level has its dummy, so the columns are exactly collinear."""
    table = _table("fair")
    factors = table.drop(columns="affairs").to_numpy().T
    dummies = [factor[:, None] == np.unique(factor) for factor in factors]
    return _with_intercept(np.hstack(dummies), table["affairs"])


def engel_quintic() -> Data:
    table = _table("engel")
    return _with_intercept(np.vander(table["income"], 6)[:, :-1], table["foodexp"])


def carbon_dioxide(degree: int) -> Data:
    """A polynomial in the calendar year, and a yearly wave."""
    table = _table("co2").dropna()
    years = np.asarray(table.index.year + table.index.dayofyear / 365.25)
    powers, phase = np.vander(years, degree + 1)[:, :-1], 2 * np.pi * years
    columns = np.column_stack([powers, np.sin(phase), np.cos(phase)])
    return _with_intercept(columns, table["co2"])


def ill_conditioned(n: int, condition: float) -> Data:
    rng = np.random.default_rng(0)
    left = np.linalg.qr(rng.standard_normal((2 * n, n)))[0]
    right = np.linalg.qr(rng.standard_normal((n, n)))[0]
    design = left * np.geomspace(condition, 1, n) @ right
    return design, design @ rng.standard_normal(n) + rng.standard_normal(2 * n)


def quantile(design: Array, y: Array, tau: float) -> Problem:
    def dual() -> LinearProgram:
        # HiGHS's tolerances cannot tell raw powers apart, so it gets an orthogonal basis
        # of them. Dummies stay as they are: sparse, and without full rank.
        basis = design if np.isin(design, (0, 1)).all() else np.linalg.qr(design)[0]
        return quantile_fit(basis, y, tau)[1]

    return workload(
        quantile_fit(design, y, tau)[0], np.zeros(design.shape[1]), peer=highs(dual)
    )


def least_squares(design: Array, y: Array) -> Problem:
    def oracle(x: Array) -> Answer:
        residual = design @ x - y
        return residual @ residual / 2, residual @ design

    return workload(oracle, np.zeros(design.shape[1]))


def noncrossing(m: int, count: int) -> Problem:
    """Quantile fits kept in order at each observation. All rows are active at the start."""
    rng = np.random.default_rng(60)
    columns = np.column_stack([rng.uniform(0, 1, m), rng.normal(500, 100, m)])
    y = 1 + columns @ [2, 0.01] + rng.normal(size=m)
    design, y = _with_intercept((columns - columns.mean(axis=0)) / columns.std(axis=0), y)
    levels = np.repeat(np.arange(1, count + 1) / (count + 1), m)
    designs, responses = np.kron(np.eye(count), design), np.tile(y, count)
    gaps = np.kron(np.diff(np.eye(count), axis=0), design)

    def oracle(x: Array) -> Answer:
        residual = responses - designs @ x
        weights = np.where(residual > 0, levels, levels - 1)
        return weights @ residual, -weights @ designs

    def dual() -> LinearProgram:
        arguments = {
            "c": np.append(-responses, np.zeros(len(gaps))),
            "A_eq": sparse.csr_array(np.vstack([designs, gaps]).T),
            "b_eq": np.zeros(3 * count),
            "bounds": [(tau - 1, tau) for tau in levels] + [(0, None)] * len(gaps),
        }
        return LinearProgram(arguments, -1.0)

    ordered = LinearConstraint(gaps, 0, np.inf)
    fit = Fit(lambda x: responses - designs @ x, lambda x: -designs, "quantile", levels)
    start = np.zeros(3 * count)
    return workload(oracle, start, constraints=[ordered], peer=highs(dual), fit=fit)
