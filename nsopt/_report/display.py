"""The progress table of ``disp=True``: plain lines, for terminals and logs alike."""

from scipy.optimize import OptimizeResult

from .._model.state import State

_FIRST_PAUSE = 0.5
_LONGEST_PAUSE = 60.0


class Display:
    """Prints calls 1, 2, 5, 10, 20, ..., and between them ever more rarely by time."""

    def __init__(self, method: str, n: int) -> None:
        self._printed_at, self._printed_call = 0.0, 0
        print(f"nsopt {method}: {n} variable{'s' * (n != 1)}")
        heading = f"{'calls':>7} {'best value':>17} {'gap':>9} {'cuts':>6} {'time':>9}"
        print(heading, flush=True)

    def row(self, state: State, gap: float, calls: int, seconds: float, last: bool) -> None:
        pause = min(max(_FIRST_PAUSE, seconds / 5), _LONGEST_PAUSE)
        milestone = str(calls).rstrip("0") in ("1", "2", "5")
        due = last or milestone or seconds - self._printed_at >= pause
        if not due or calls == self._printed_call:
            return
        self._printed_at, self._printed_call = seconds, calls
        best, cuts = state.standings.best.fun, state.model.cuts.count
        mark = "" if state.standings.best.feasible else "  infeasible"
        print(
            f"{calls:7} {best:17.10g} {gap:9.1e} {cuts:6} {seconds:8.2f}s{mark}", flush=True
        )

    def summary(self, result: OptimizeResult) -> None:
        print(result.message)
        print(
            f"status {result.status}, f = {result.fun:.10g}, "
            f"lower bound {result.lower_bound:.10g}, {result.nfev} calls",
            flush=True,
        )
