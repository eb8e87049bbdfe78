"""An exception from the user's code leaves as it was raised, with the result so far."""

from collections.abc import Callable
from contextlib import suppress

from scipy.optimize import OptimizeResult


def as_raised(error: BaseException) -> BaseException:
    """Python turns a StopIteration into a RuntimeError as it leaves a generator.

    That is undone if the generator was ours, which the outermost frame of the first shows.
    """
    cause = error.__cause__
    if type(error) is RuntimeError and isinstance(cause, StopIteration):
        trace = cause.__traceback__
        if trace and trace.tb_frame.f_globals.get("__name__", "").startswith("nsopt."):
            return cause
    return error


def attach(error: BaseException, result: Callable[[], OptimizeResult]) -> None:
    """A failure to report must not replace the `error`."""
    with suppress(Exception):
        vars(error)["partial_result"] = result()
