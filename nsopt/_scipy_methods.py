"""Each method as a custom method of `scipy.optimize.minimize`."""

from collections.abc import Callable
from typing import Any

from scipy.optimize import OptimizeResult

from ._minimize import minimize_nonsmooth

_DOCSTRING = """{summary}

    Pass it as ``scipy.optimize.minimize(fun, x0, jac=True, method=nsopt.{name})``,
    for the iterates of ``minimize_nonsmooth(fun, x0, method="{name}")``.

    Parameters
    ----------
    fun, x0, args, jac, bounds, constraints, callback
        As in `minimize_nonsmooth`.
    hess, hessp
        Ignored.
    **options
        `tol`, `combine`, `loss`, `penalty`, `convex` and the options of
        `minimize_nonsmooth`.

    Returns
    -------
    scipy.optimize.OptimizeResult
        As from `minimize_nonsmooth`.
    """


def _custom_method(name: str, summary: str) -> Callable[..., OptimizeResult]:
    def method(
        fun: Any,
        x0: Any,
        args: Any = (),
        jac: Any = True,
        hess: Any = None,
        hessp: Any = None,
        bounds: Any = None,
        constraints: Any = (),
        callback: Any = None,
        **options: Any,
    ) -> OptimizeResult:
        combine = options.pop("combine", None)
        return minimize_nonsmooth(
            fun,
            x0,
            args,
            name,
            jac=jac,
            bounds=bounds,
            constraints=constraints,
            combine=combine,
            callback=callback,
            options=options,
        )

    method.__name__ = method.__qualname__ = name
    method.__module__ = "nsopt"
    method.__doc__ = _DOCSTRING.format(name=name, summary=summary)
    return method


adaptive = _custom_method(
    "adaptive", "Proximal bundle method that learns its step and metric."
)
fpcpa = _custom_method("fpcpa", "Ouorou's fast proximal cutting-plane algorithm.")
fla = _custom_method("fla", "Ouorou's fast level algorithm.")
fdsa = _custom_method("fdsa", "Ouorou's fast doubly stabilised algorithm.")
fpba = _custom_method("fpba", "Ouorou's fast proximal bundle algorithm.")
cpba = _custom_method("cpba", "The classical proximal bundle algorithm.")
