"""Convergence plots."""

from collections.abc import Mapping
from typing import Any

import numpy as np


def plot_convergence(result_or_dict_of_results: Any, ax: Any = None) -> Any:
    """Draw the best value and the gap against oracle calls.

    Both go on one logarithmic axis, so the best value is drawn as its height above
    the lowest value of all the results, and its line ends on reaching that value.

    Parameters
    ----------
    result_or_dict_of_results : OptimizeResult or dict
        A result of `minimize_nonsmooth`, or a dict from labels to results for one
        problem.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Raises
    ------
    ImportError
        If matplotlib, the ``plot`` extra, is not installed.
    """
    results = _labelled(result_or_dict_of_results)
    if ax is None:
        try:
            from matplotlib import pyplot
        except ImportError as error:
            raise ImportError(
                "plot_convergence needs matplotlib: install it, or nsopt's 'plot' extra."
            ) from error
        ax = pyplot.subplots(layout="constrained")[1]
    finals = [result["fun"] for result in results.values() if np.isfinite(result["fun"])]
    lowest = min(finals, default=0.0)
    for label, result in results.items():
        history = result["history"]
        calls = history.get("nfev", np.arange(1, len(history["best"]) + 1))  # older results
        prefix = "" if label is None else f"{label}: "
        (line,) = ax.plot(
            calls,
            _positive(history["best"] - lowest),
            drawstyle="steps-post",
            label=f"{prefix}best value",
        )
        ax.plot(
            calls,
            _positive(history["gap"]),
            color=line.get_color(),
            linestyle=":",
            label=f"{prefix}gap",
        )
    sign = "+" if lowest < 0 else "\N{MINUS SIGN}"
    ax.set(
        yscale="log",
        xlabel="oracle calls",
        ylabel=f"best value {sign} {abs(lowest):.8g}, and gap",
    )
    ax.locator_params(axis="x", integer=True)
    ax.grid(alpha=0.3)
    ax.legend()
    return ax


def _labelled(given: Any) -> Mapping[Any, Any]:
    def is_result(item: Any) -> bool:
        return isinstance(item, Mapping) and "history" in item and "fun" in item

    if is_result(given):
        return {None: given}
    if isinstance(given, Mapping) and given and all(map(is_result, given.values())):
        return given
    raise TypeError(
        "plot_convergence takes a result of nsopt, with its history, or a dict of them."
    )


def _positive(values: Any) -> Any:
    return np.where((values > 0) & np.isfinite(values), values, np.nan)
