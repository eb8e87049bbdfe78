"""Minimise nonsmooth functions from values and subgradients.

Start with `minimize_nonsmooth`.
"""

from ._check import check_subgradient
from ._minimize import minimize_nonsmooth
from ._plot import plot_convergence
from ._report.bundle import Bundle
from ._scipy_methods import adaptive, cpba, fdsa, fla, fpba, fpcpa
from ._values import L1, FeasibilityCut, Huber, Quantile, Ridge

__version__ = "0.1.0"

__all__ = [
    "L1",
    "Bundle",
    "FeasibilityCut",
    "Huber",
    "Quantile",
    "Ridge",
    "adaptive",
    "check_subgradient",
    "cpba",
    "fdsa",
    "fla",
    "fpba",
    "fpcpa",
    "minimize_nonsmooth",
    "plot_convergence",
]
