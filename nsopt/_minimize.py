"""The entry point."""

import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from scipy.optimize import OptimizeResult

from ._inputs.objective import gives_values_only, read_objective
from ._inputs.options import read_options, with_x_scale
from ._inputs.problem import read_problem
from ._loop.driver import Run
from ._loop.errors import attach
from ._loop.reporter import unstarted
from ._methods import METHODS

_MOMENTUM_BY_DIGIT = {"1": "nesterov", "2": "guler"}


def minimize_nonsmooth(
    fun_and_subgrad: Callable[..., Any] | Sequence[Callable[..., Any]],
    x0: Any,
    args: Any = (),
    method: str | None = "adaptive",
    *,
    jac: bool | str | Callable[..., Any] | None = True,
    bounds: Any = None,
    constraints: Any = (),
    combine: str | None = None,
    loss: Any = None,
    penalty: Any = None,
    convex: bool = True,
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Minimise a function, smooth or not, from values and subgradients.

    A convex function is minimised globally, and with ``convex=False`` any other locally.
    With `loss`, the function returns residuals, and the run is a fit.

    Parameters
    ----------
    fun_and_subgrad : callable or sequence of callables
        ``fun_and_subgrad(x, *args)`` returns ``(f, g)``: the value, and any one
        subgradient. It may return ``(f, g, primal)``, where ``primal`` is a dense or
        sparse array to be averaged (see `primal` below). Outside its domain it should
        return a `FeasibilityCut`; ``inf`` or NaN for ``f`` only makes the method step
        back. For an objective in pieces see `combine`, and for residuals see `loss`.
    x0 : array_like, shape (n,)
        The start. It is projected onto the bounds and linear constraints.
    args : tuple, optional
        Extra arguments of the function and of `jac`.
    method : str, optional
        ``'adaptive'`` (the default), ``'fpcpa'``, ``'fla'``, ``'fdsa'``, ``'fpba'`` or
        ``'cpba'``, in any letter case. The four that start with ``f`` take the suffix
        ``1`` for Nesterov's momentum or ``2`` for Güler's.
    jac : bool, callable, '2-point', '3-point' or None, optional
        With a callable, the function returns ``f`` alone and ``jac(x, *args)``
        returns ``g``. With ``'2-point'``, None or False it returns ``f`` alone, and
        slopes come from differences, at about ``n + 1`` values each, or twice that
        with the central ones of ``'3-point'``. The run is then a local one, as with
        ``convex=False``.
    bounds : scipy.optimize.Bounds or sequence of (min, max), optional
        ``None`` in a pair means no bound. The function is never called outside them.
    constraints : constraint or sequence of constraints, optional
        `scipy.optimize.LinearConstraint`, `scipy.optimize.NonlinearConstraint` or
        scipy's dicts. A ``jac`` may return subgradients, and is a callable, or True if
        the function returns value and Jacobian together. Unless the run is local, the
        set must be convex, equalities affine, and other constraints affine or with a
        ``jac``. Trial points may violate them, but with ``keep_feasible`` the objective
        is not called there. Large sparse matrices need the extra ``sparse``.
    combine : {'sum', 'max'}, optional
        The objective is the sum or the maximum of K pieces, given as a sequence of K
        functions, or as one that returns values of shape (K,), subgradients of shape
        (K, n) and optionally K primal items.
    loss : {'l1', 'linf', 'max', 'squares'}, Quantile or Huber, optional
        The objective is this loss of m residuals r: ``sum(abs(r))``, ``max(abs(r))``,
        ``max(r)``, ``sum(r**2) / 2``, or as the class says. The function returns
        ``(r, J)``, with a dense or sparse Jacobian of shape (m, n). With a callable `jac`
        it returns r, and `jac` is called for J only where a step will start. With
        ``'2-point'``, J comes from differences. The run is a local one whatever `convex`
        says, with ``'adaptive'`` and without `combine`.
    penalty : L1, Ridge, sequence of those, or object, optional
        A convex term ``h`` that is added to the function and handled exactly. Any object
        with ``h(x)`` and ``h.prox(x, t)`` will do, but then it must be the only penalty,
        with no bounds or constraints. Values, gaps and bounds all concern ``f + h``.
    convex : bool, optional
        If False, seek a local minimum of any locally Lipschitz function, with
        ``'adaptive'``. Constraints may then be nonconvex, equalities too, and a penalty
        must be `L1` or `Ridge`. Success means that subgradients from near ``x``, with the
        constraints' normals, combine to nearly zero, and that a few calls around it found
        nothing lower. `gap` is then a local estimate, and no lower bound is proven.
    tol : float, optional
        The error allowed in `f`. Unless `f_target` ended the run, success means that
        ``f - f*`` is at most ``tol * (1 + |f|)``, or within `noise` or rounding. A convex
        run with up to 50 variables nearly always proves that. With more, a small
        ``max_cuts``, large sparse rows or a penalty known only by its prox, it may only be
        estimated, and the message says so. With over 250 variables, a run whose value has
        settled among many kinks may end within twice that, and says so too. A local run
        estimates it near `x`. The test is tighter where `f` is tiny or includes a large
        constant. `tol` also bounds the violation of nonlinear constraints. The default is
        1e-6.
    callback : callable, optional
        Called after each iteration as ``callback(xk)`` with the best point, or, if its
        one parameter is named so, as ``callback(intermediate_result)`` with the fields
        ``x``, ``fun``, ``jac``, ``nit``, ``nfev``, ``njev``, ``maxcv``, ``gap`` and
        ``bundle``. Raising `StopIteration` ends the run.
    options : dict, optional
        For all methods:

        maxiter, maxfev, maxtime : int, int, float
            Limits on iterations, calls and seconds. Unless `maxiter` is given,
            `maxfev` defaults to 20,000.
        f_target : float
            Stop with success once ``f <= f_target``.
        f_lower : float
            A known lower bound on the optimum. It enters the model as a constant cut,
            unless the function returns primal items, which that cut would dilute.
        noise : float
            A bound on the error in `f`. Contradictions within it are tolerated, and
            success is to within it. The default is 0, and with values only it is then
            measured.
        x_scale : float or array_like
            The typical change of each variable. The run starts from these units, and
            may revise them.
        max_cuts : int
            How many cuts (planes below the function, one from each call) to keep, at
            least 2. Beyond it, cuts are dropped or merged.
            By default it follows the cuts in use, within 256 MiB of subgradients.
        disp : bool
            Print a progress table and a summary.
        workers : int or map-like callable
            Evaluate a sequence of pieces in so many processes (-1 for one per core),
            or by ``workers(function, pieces)``. No effect on a single function.
            With values only, they share out the points of each slope instead.
        warm_start : OptimizeResult
            Resume from an earlier result for the same function, in place of `x0`. The
            bounds, constraints, penalty and method may differ. A changed function mostly
            goes unnoticed and can give a false proof, so then pass ``x0=result.x``.

        For some methods:

        mu : float
            The proximity parameter (the first one, where it varies), for all but
            ``fla``. By default the first step has length ``max(1, |x0|)``, or in a local
            run a small share of each variable's unit.
        kappa : float
            The level parameter of ``fla`` and ``fdsa``. The default is 0.8.
        momentum : {'nesterov', 'guler'}
            For ``fpcpa``, ``fla``, ``fdsa`` and ``fpba``. The default is Nesterov's.
        sigma : float
            The descent test of ``cpba``. The default is 0.5.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With these fields:

        x, fun, jac
            The best feasible point seen, its value with the penalty, and the function's
            own subgradient there. If no point was feasible, the least infeasible one.
            A success may give up part of the tolerance for a point that meets nonlinear
            inequalities exactly, or has a penalty's exact zeros.
        residuals
            Only with `loss`: the residuals at `x`. `fun` is then their loss with the
            penalty, and `jac` a subgradient of the loss, of shape (n,).
        success, status, message
            Status 0 is success. 1: a limit was reached. 2: the constraints are
            infeasible. 3: the objective appears unbounded. 4: no further progress.
            5: NaN or infinity that stepping back did not cure. 99: stopped by the
            callback, or by an exception.
        nit, nfev, njev
            Iterations, and points at which the function was called. All pieces at one
            point count once. With values only, `nfev` counts values, as `maxfev` does,
            and `njev` counts slopes. With `loss`, `njev` counts the Jacobians used.
        maxcv
            The largest violation of a constraint at `x`.
        gap
            A bound on ``fun - f*``, or the estimate of it that ended the run, with `noise`
            included. A run that was cut short gives ``inf`` until its cuts bound the
            objective.
        lower_bound
            A proven lower bound on the optimum, your `f_lower`, or ``-inf``.
        v
            The multipliers, as from ``trust-constr``: an array for each constraint, then
            one for the bounds if any were given. They are positive at an upper limit and
            negative at a lower one, and NaN unless they have converged.
        history
            Arrays with one entry per call, or with values only per finished slope:
            ``fun``, ``best``, the count ``nfev``, the running estimate ``gap``, and of the
            step that led to the call its ``model_error`` (`f` less the model), ``mu``,
            ``t`` (the sum of the cuts' multipliers), ``centre`` (how often the centre had
            moved) and ``cuts``. The first call has no step, so these are ``inf`` or 0.
            Until a feasible point is found, ``best`` is the value at the least infeasible
            one, and so may be below the minimum.
        bundle
            What `warm_start` reads, or None if no call gave a cut.
        primal
            Only if the function returned primal items: their combination by the final
            multipliers. For ``combine='sum'``, a list with one per piece.

    Raises
    ------
    ValueError, TypeError
        For a bad argument, before the first call, or a malformed answer.

    Warns
    -----
    scipy.optimize.OptimizeWarning
        For an option that the method does not know. If it is one of scipy's, the warning
        names what to use here.

    See Also
    --------
    Quantile, Huber : Losses.
    L1, Ridge : Penalties.
    FeasibilityCut : What the function returns outside its domain.
    check_subgradient : Test a function's subgradients.
    plot_convergence : Draw a result's history.

    Notes
    -----
    An exception from the function, a constraint, a penalty or the callback,
    `KeyboardInterrupt` included, propagates unchanged and carries the result so far as
    ``exc.partial_result``.

    Examples
    --------
    >>> import numpy as np
    >>> from nsopt import minimize_nonsmooth
    >>> def distance(x):
    ...     return np.abs(x - [1, -2]).sum(), np.sign(x - [1, -2])
    >>> result = minimize_nonsmooth(distance, [0, 0], bounds=[(None, None), (-1, 1)])
    >>> result.success, result.x.round(4), round(result.fun, 4)
    (True, array([ 1., -1.]), 1.0)

    A line through an outlier, from its residuals alone:

    >>> t, y = np.arange(6), np.array([1, 3, 5, 70, 9, 11])
    >>> fit = minimize_nonsmooth(
    ...     lambda p: y - (p[0] + p[1] * t), [0, 0], jac="2-point", loss="l1"
    ... )
    >>> fit.x.round(4)
    array([1., 2.])
    """
    started = time.perf_counter()
    if options is not None and not isinstance(options, Mapping):
        raise TypeError(f"options must be a dict, not {type(options).__name__}.")
    name, given = _read_method(method, {"tol": tol, "convex": convex, **(options or {})})
    if penalty is None:  # in options, where scipy.optimize.minimize takes it
        penalty = given.pop("penalty", None)
    if loss is None:
        loss = given.pop("loss", None)
    checked = read_options(given, METHODS[name].options)
    objective = read_objective(fun_and_subgrad, args, jac, combine, loss)
    if loss is not None and name != "adaptive":
        raise ValueError(f"The method {name} takes no loss. Use 'adaptive'.")
    values_only = gives_values_only(jac)
    if values_only or loss is not None:  # whose slopes prove nothing
        checked = checked._replace(convex=False)
    if not checked.convex and name != "adaptive":
        raise ValueError(
            f"The method {name} needs a convex function with a subgradient. Use 'adaptive'."
        )
    convex = checked.convex
    try:  # which calls the constraints and the prox
        problem = read_problem(
            objective, x0, bounds, constraints, penalty, callback, convex, values_only
        )
        run = Run(problem, name, with_x_scale(checked, len(problem.x0)), started)
    except BaseException as error:
        attach(error, partial(unstarted, x0, checked.warm_start, error))
        raise
    return run.solve()


def _read_method(method: Any, options: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    """The method's name, and the options with the momentum that a paper name implies."""
    if getattr(method, "__module__", "") == "nsopt":
        method = method.__name__
    name = "adaptive" if method is None else str(method).lower()
    if name in METHODS:
        return name, options
    stem, momentum = name[:-1], _MOMENTUM_BY_DIGIT.get(name[-1:])
    if momentum is None or stem not in METHODS or "momentum" not in METHODS[stem].options:
        raise ValueError(f"Unknown method {method!r}. Choose one of {', '.join(METHODS)}.")
    if str(options.get("momentum") or momentum).lower() != momentum:
        raise ValueError(
            f"The method {name} has momentum={momentum!r}, but the option momentum is "
            f"{options['momentum']!r}. Use the name {stem}, or drop the option."
        )
    return stem, options | {"momentum": momentum}
