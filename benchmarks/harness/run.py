"""The record of a run."""

import traceback
from dataclasses import dataclass, field, replace
from math import inf
from pathlib import Path
from typing import Any

MILESTONES = ("1e-3", "1e-4", "1e-6")
# Why a run has no answer. It is skipped if an optional package or its data is missing.
HANG, CRASH, EXCEPTION, SKIPPED = "hang", "crash", "exception", "skipped"


@dataclass(frozen=True)
class Run:
    fault: str | None = None
    success: bool = False
    status: int | None = None
    message: str = ""
    # Relative to 1 + |f*|, and negative below it. The meter gives that of the best
    # feasible value, and a judge may put that of the solver's answer in its place.
    error: float = inf
    calls: int = 0
    to_target: int | None = None  # calls until the task's target was reached
    calls_to: dict[str, int] = field(default_factory=dict)  # the `MILESTONES` reached
    seconds_to: dict[str, float] = field(default_factory=dict)
    seconds: float = 0.0
    oracle_seconds: float = 0.0  # nonlinear constraints count, and a prox does not
    final_seconds: float = 0.0  # after the last call
    peak_mib: int = 0  # of the whole process so far
    notes: dict[str, Any] = field(default_factory=dict)  # what a command adds
    result: Any = None  # the solver's own, which does not leave its process

    @property
    def solver_seconds(self) -> float:
        return self.seconds - self.oracle_seconds

    def noting(self, **notes: Any) -> "Run":
        return replace(self, notes=self.notes | notes)

    def checked(self) -> "Run":
        """For a table that has no place for a fault."""
        if self.fault:
            raise RuntimeError(self.notes.get("traceback", f"{self.fault}: {self.message}"))
        return self

    def figures(self) -> dict[str, Any]:
        """For JSON."""
        plain = {k: v for k, v in vars(self).items() if k not in ("notes", "result")}
        return plain | {"solver_seconds": self.solver_seconds} | self.notes


def failure(error: BaseException) -> Run:
    frame = traceback.extract_tb(error.__traceback__)[-1]
    place = f"{Path(frame.filename).name}:{frame.lineno}"
    message = f"{type(error).__name__}: {error} at {place}"
    return Run(EXCEPTION, message=message).noting(
        traceback="".join(traceback.format_exception(error))
    )
