"""The objective's arguments: the function or its pieces, `jac` and `combine`."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from .._values import FeasibilityCut
from .loss import Loss, read_loss

HOW_TO_SUPPLY = (
    "Either give one, by returning (f, g) or passing a callable jac (automatic "
    "differentiation finds g), or pass jac='2-point' to work from values alone."
)


class Objective(NamedTuple):
    """Functions that return ``(f, g)``, or values only; `listed` if each is one piece.

    Differences of the values are `central` if the user asked for that. With a `loss`
    there is one function, which returns residuals. Their `jacobian` may come apart.
    """

    functions: list[Callable[..., Any]]
    args: tuple[Any, ...]
    combine: str | None
    listed: bool
    central: bool = False
    loss: Loss | None = None
    jacobian: Callable[..., Any] | None = None


def value_outside_domain(answer: Any) -> float | None:
    """The value, if it is NaN or infinite: then no subgradient is needed with it."""
    value = answer[0] if isinstance(answer, tuple | list) and len(answer) else answer
    if not isinstance(value, float):
        kind = getattr(getattr(value, "dtype", None), "kind", "")
        if kind != "f" or math.prod(value.shape) != 1:
            return None
        value = value.item()
    return None if math.isfinite(value) else float(value)


class _WithJac(NamedTuple):
    fun: Callable[..., Any]
    jac: Callable[..., Any]

    def __call__(self, x: Any, *args: Any) -> Any:
        value = self.fun(x.copy(), *args)
        if isinstance(value, tuple) and len(value) > 1:
            raise TypeError(
                "With a callable jac the function must return f alone. "
                "If it returns (f, g), pass jac=True."
            )
        if isinstance(value, FeasibilityCut):
            return value
        inside = value_outside_domain(value) is None
        return value, self.jac(x, *args) if inside else None


def _is_scipy_cache(fun: Any, jac: Any) -> bool:
    named = type(fun).__name__ == "MemoizeJac" and hasattr(fun, "fun")
    return named and getattr(jac, "__self__", None) is fun


def gives_values_only(jac: Any) -> bool:
    """Whether `jac` asks for differences. scipy passes None if the user gave nothing."""
    if callable(jac):
        return False
    if jac is None or (isinstance(jac, str) and jac in ("2-point", "3-point")):
        return True
    if isinstance(jac, str) or np.ndim(jac) or jac not in (0, 1):
        raise ValueError(
            "jac must be True, a callable, or for values only '2-point', '3-point', None "
            f"or False, not {jac!r}."
        )
    return not jac


def _require_residual_function(fun: Any, combine: Any) -> None:
    if combine is not None:
        raise ValueError(
            "Pass loss or combine, not both: loss already says how the residuals combine."
        )
    if not callable(fun):
        raise TypeError("With loss, the function must be one callable for all residuals.")


def read_objective(
    fun: Any, args: Any, jac: Any, combine: Any, loss: Any = None
) -> Objective:
    if combine is not None and not (isinstance(combine, str) and combine in ("sum", "max")):
        raise ValueError(f"combine must be 'sum', 'max' or None, not {combine!r}.")
    if _is_scipy_cache(fun, jac):
        # scipy's cache for jac=True would drop `primal` and garble a wrong answer.
        fun, jac = fun.fun, True
    extra = args if isinstance(args, tuple) else (args,)
    central = isinstance(jac, str) and jac == "3-point"
    if loss is not None:
        _require_residual_function(fun, combine)
        jacobian = jac if callable(jac) else None
        return Objective([fun], extra, None, False, central, read_loss(loss), jacobian)
    if callable(fun):
        function: Any = _WithJac(fun, jac) if callable(jac) else fun
        return Objective([function], extra, combine, listed=False, central=central)

    pieces = list(fun) if isinstance(fun, Iterable) else []
    if not pieces or not all(callable(piece) for piece in pieces):
        raise TypeError(
            "fun_and_subgrad must be callable, or a non-empty sequence of callables."
        )
    if combine is None:
        raise ValueError("The objective comes in pieces: pass combine='sum' or 'max'.")
    if callable(jac):
        raise ValueError("With a sequence of pieces, each returns (f, g); drop jac.")
    return Objective(pieces, extra, combine, listed=True, central=central)
