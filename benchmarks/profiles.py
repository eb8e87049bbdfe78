"""Dolan and Moré's performance profiles."""

from collections.abc import Sequence

import numpy as np

from .harness.run import Run


def plot_profiles(
    results: dict[str, dict[str, Run]], solvers: Sequence[str], path: str
) -> None:
    """On the problems that all the oracle-based solvers can take."""
    from matplotlib.figure import Figure

    names = [solver for solver in solvers if solver != "HiGHS"]
    common = [runs for runs in results.values() if all(name in runs for name in names)]
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for ax, field, label in zip(
        panels, ("calls", "seconds"), ("oracle calls", "wall time"), strict=True
    ):
        costs = np.array(
            [
                [
                    getattr(runs[name], field) if runs[name].success else np.inf
                    for name in names
                ]
                for runs in common
            ]
        )
        ratios = costs / np.minimum(costs.min(axis=1, keepdims=True), 1e300)
        factors = np.geomspace(1, 64, 400)
        for name, column in zip(names, ratios.T, strict=True):
            ax.plot(factors, (column <= factors[:, None]).mean(axis=1), label=name)
        ticks = 2 ** np.arange(7)
        ax.set(xscale="log", xlim=(1, 64), ylim=(0, 1.02))
        ax.set_xticks(ticks, [str(tick) for tick in ticks])
        ax.minorticks_off()
        ax.set_xlabel(f"{label}, as a multiple of the best solver's")
        ax.grid(alpha=0.3)
    panels[0].set_ylabel(f"share of {len(common)} problems solved")
    panels[1].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    figure.savefig(path, dpi=100)
