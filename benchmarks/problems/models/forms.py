"""From residuals and a loss to a problem."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import huber

import nsopt

from ..problem import Array, Fit, Problem

Residuals = Callable[[Array], Array]
IMAGINARY_STEP = 1e-40


def loss_of(fit: Fit, residuals: Array) -> tuple[float, Array]:
    """The objective, and its slope by each residual."""
    if fit.loss == "huber":
        value = huber(fit.parameter, residuals).sum()
        slopes = residuals.clip(-fit.parameter, fit.parameter)
        return fit.weight * value, fit.weight * slopes
    if fit.loss == "squares":
        return fit.weight * (residuals @ residuals) / 2, fit.weight * residuals
    if fit.loss == "quantile":
        slopes = fit.parameter - (residuals < 0)
    else:
        slopes = np.ones(len(residuals)) if fit.loss == "max" else np.sign(residuals)
    if fit.loss in ("linf", "max"):
        top = (slopes * residuals).argmax()
        value = slopes[top] * residuals[top]
        return fit.weight * value, fit.weight * slopes * (np.arange(len(slopes)) == top)
    return fit.weight * float(slopes @ residuals), fit.weight * slopes


def loss_argument(fit: Fit) -> Any:
    """The `loss` of `minimize_nonsmooth`, which leaves out the fit's weight."""
    if fit.loss == "quantile":
        return nsopt.Quantile(fit.parameter)
    return nsopt.Huber(fit.parameter) if fit.loss == "huber" else fit.loss


def complex_steps(function: Residuals) -> Residuals:
    """The Jacobian of an analytic function, exact to rounding."""

    def jacobian(x: Array) -> Array:
        steps = 1j * IMAGINARY_STEP * np.eye(len(x))
        return np.column_stack([function(x + step).imag for step in steps]) / IMAGINARY_STEP

    return jacobian


def _differences(function: Residuals) -> Residuals:
    def jacobian(x: Array) -> Array:
        here, lengths = function(x), 1e-7 * np.where(x == 0, 1, np.abs(x))
        changes = [function(x + step) - here for step in np.diag(lengths)]
        return np.column_stack(changes) / lengths

    return jacobian


def analytic(residuals: Residuals, loss: str = "l1", **rest: float) -> Fit:
    return Fit(residuals, complex_steps(residuals), loss, **rest)


def black_box(residuals: Residuals, loss: str = "l1", **rest: float) -> Fit:
    return Fit(residuals, _differences(residuals), loss, **rest)


def with_slopes(objective: Any, x0: Any, **fields: Any) -> Problem:
    """`objective` is a `Fit` or an oracle."""
    fit = objective if isinstance(objective, Fit) else None

    def oracle(x: Array) -> tuple[float, Array]:
        with np.errstate(all="ignore"):  # far trial points overflow
            value, slopes = loss_of(objective, objective.residuals(x))
            return value, objective.jacobian(x).T @ slopes

    start = np.array(x0, dtype=float)
    problem = Problem("", oracle if fit else objective, start, fit=fit, **fields)
    return problem.given(convex=False)


def values_only(objective: Any, x0: Any, **fields: Any) -> Problem:
    """`objective` is a `Fit` or a function that returns the value."""
    fit = objective if isinstance(objective, Fit) else None
    start = np.array(x0, dtype=float)
    problem = Problem("", value_of(fit) if fit else objective, start, fit=fit, **fields)
    return problem.given(jac="2-point")


def value_of(fit: Fit) -> Callable[[Array], float]:
    def value(x: Array) -> float:
        with np.errstate(all="ignore"):
            return loss_of(fit, fit.residuals(x))[0]

    return value


def without_slopes(problem: Problem) -> Problem:
    """As `from_values`, but a fit is spared the work of its Jacobian."""
    shown = problem.from_values()
    return replace(shown, oracle=value_of(problem.fit)) if problem.fit else shown


def contaminated(
    rng: np.random.Generator,
    shape: Any,
    sigma: float,
    share: float = 0.1,
    gross: float = 20,
) -> Array:
    """Gaussian errors, of which a `share` are `gross` times as large."""
    errors = sigma * rng.normal(size=shape)
    return errors * np.where(rng.random(shape) < share, gross, 1)
