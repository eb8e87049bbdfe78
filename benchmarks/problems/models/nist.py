"""NIST's 27 certified nonlinear regressions, each from its two starts."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..problem import Array, Problem
from ..public import read_data
from .forms import analytic, with_slopes


def _saturation(b: Array, x: Array) -> Array:
    return b[0] * (1 - np.exp(-b[1] * x))


def _damped_hyperbola(b: Array, x: Array) -> Array:
    return np.exp(-b[0] * x) / (b[1] + b[2] * x)


def _decays(b: Array, x: Array) -> Array:
    return np.exp(-x[:, None] * b[1::2]) @ b[::2]


def _peaks_on_a_decay(b: Array, x: Array) -> Array:
    heights, centres, widths = b[2:].reshape(2, 3).T
    return _decays(b[:2], x) + np.exp(-(((x[:, None] - centres) / widths) ** 2)) @ heights


def _rational(b: Array, x: Array) -> Array:
    """Of equal degrees, with the denominator's constant fixed at 1."""
    terms = len(b) // 2 + 1
    powers = np.vander(x, terms, increasing=True)
    return powers @ b[:terms] / (1 + powers[:, 1:] @ b[terms:])


def _three_cycles(b: Array, x: Array) -> Array:
    periods, cosines, sines = np.append(12, b[1:]).reshape(3, 3).T
    phases = 2 * np.pi * x[:, None] / periods
    return b[0] + np.cos(phases) @ cosines + np.sin(phases) @ sines


MODELS: dict[str, Callable[[Array, Array], Array]] = {
    "Bennett5": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
    "BoxBOD": _saturation,
    "Chwirut1": _damped_hyperbola,
    "Chwirut2": _damped_hyperbola,
    "DanWood": lambda b, x: b[0] * x ** b[1],
    "ENSO": _three_cycles,
    "Eckerle4": lambda b, x: b[0] / b[1] * np.exp(-(((x - b[2]) / b[1]) ** 2) / 2),
    "Gauss1": _peaks_on_a_decay,
    "Gauss2": _peaks_on_a_decay,
    "Gauss3": _peaks_on_a_decay,
    "Hahn1": _rational,
    "Kirby2": _rational,
    "Lanczos1": _decays,
    "Lanczos2": _decays,
    "Lanczos3": _decays,
    "MGH09": lambda b, x: b[0] * x * (x + b[1]) / (x * (x + b[2]) + b[3]),
    "MGH10": lambda b, x: b[0] * np.exp(b[1] / (x + b[2])),
    "MGH17": lambda b, x: b[0] + _decays(b[[1, 3, 2, 4]], x),
    "Misra1a": _saturation,
    "Misra1b": lambda b, x: b[0] * (1 - 1 / (1 + b[1] * x / 2) ** 2),
    "Misra1c": lambda b, x: b[0] * (1 - 1 / np.sqrt(1 + 2 * b[1] * x)),
    "Misra1d": lambda b, x: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda b, x: b[0] - b[1] * x[0] * np.exp(-b[2] * x[1]),
    "Rat42": lambda b, x: b[0] / (1 + np.exp(b[1] - b[2] * x)),
    "Rat43": lambda b, x: b[0] / (1 + np.exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Roszman1": lambda b, x: b[0] - b[1] * x - np.arctan(b[2] / (x - b[3])) / np.pi,
    "Thurber": _rational,
}


def read_regression(name: str) -> tuple[list[Problem], Array]:
    """The sum of squares from each start, and the certified parameters."""
    header, table = re.split(r"Data:\s+y\s+x.*\n", read_data(f"nist/{name}.dat"))
    parameters = np.loadtxt(re.findall(r"^\s*b\d+\s*=(.*)", header, re.MULTILINE))
    *starts, certified, _ = parameters.T
    (least,) = re.findall(r"Residual Sum of Squares:\s*(\S+)", header)
    data = np.loadtxt(table.splitlines()).T
    y, x = (np.log(data[0]), data[1:]) if name == "Nelson" else data
    fit = analytic(lambda b: MODELS[name](b, x) - y, "squares", weight=2.0)
    problems = [
        replace(with_slopes(fit, start), name=f"{name} {number}", f_star=float(least))
        for number, start in enumerate(starts, 1)
    ]
    return problems, certified


def nist_problems() -> list[Problem]:
    return [problem for name in MODELS for problem in read_regression(name)[0]]
