"""Minimise nonsmooth convex functions from values and subgradients.

Start with `minimize_nonsmooth`.
"""

import gc as _gc

# Importing makes no garbage, but right after SciPy's import it would set off a full
# collection that takes as long as the import itself.
_collecting = _gc.isenabled()
_gc.disable()
try:
    from ._bundle import Bundle
    from ._check import check_subgradient
    from ._minimize import minimize_nonsmooth
    from ._plot import plot_convergence
    from ._scipy_methods import adaptive, cpba, fdsa, fla, fpba, fpcpa
finally:
    if _collecting:
        _gc.enable()

__version__ = "0.1.0"

__all__ = [
    "Bundle",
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
