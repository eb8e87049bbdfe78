"""Nonlinear models as their users pose them: in raw units, and from careless starts.

Most have several local minima, so a run that ends above `f_star` need not be wrong. A fit
or a minimax design keeps its residuals, their Jacobian and its loss as `problem.fit`.
"""

from dataclasses import replace

import numpy as np

from ..problem import Problem
from . import curves, designs, scenes, simulations

# Each builder with the lowest value that any solver has found at seed 0.
_WITH_SLOPES = {
    curves.impedance: 0.01483474192,
    curves.arrhenius: 3.322981463,
    curves.censored_quantile: 342647.2253,
    curves.caviar: 2.149534401,
    curves.svi_smile: 0.02764734731,
    scenes.bundle_adjustment: 675.646592,
    scenes.pose_graph: 327.4255167,
    scenes.matrix_completion: 1420.286806,
    designs.iir_lowpass: 0.006521476861,
    designs.rendezvous: 1.695229124,
    curves.segmented_trend: 1249.737531,  # another minimum is at 1249.7393
}
_VALUES_ONLY = {
    simulations.seir_ode: 24693.32177,
    simulations.predator_prey_ode: 47.02917199,
    designs.coating: 0.116152248,  # both have another minimum at 0.275079398
    designs.coating_printed: 0.116152248,
    simulations.inventory_monte_carlo: 641.605376,
    designs.wind_farm: -235547.6489,
    simulations.holt_winters: 69043.90655,
    curves.transit_time: 0.1793151524,
}
_MODELS = {
    build.__name__: (build, best) for build, best in (_WITH_SLOPES | _VALUES_ONLY).items()
}
WITH_SLOPES = [build.__name__ for build in _WITH_SLOPES]
VALUES_ONLY = [build.__name__ for build in _VALUES_ONLY]


def model_problem(name: str, seed: int = 0) -> Problem:
    """One oracle draws random numbers, so build a problem anew for each solve."""
    build, best = _MODELS[name]
    problem = build(np.random.default_rng(seed))
    return replace(problem, name=name, f_star=best if seed == 0 else np.nan)
