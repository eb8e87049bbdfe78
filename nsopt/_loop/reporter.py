"""Telling the user: the progress table, the callback and the result."""

import math
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._arrays import starting_point
from .._inputs.options import Options
from .._inputs.problem import Problem
from .._model.fixed import FixedPart
from .._model.point import Point
from .._model.state import State
from .._report.bundle import Bundle
from .._report.display import Display
from .._report.history import History
from .._report.multipliers import arranged, multipliers, primal
from .._report.warm_start import bundle_of, save, save_walls
from .conclusion import Conclusion
from .ledger import Ledger
from .limits import Limits
from .stepper import Stepper
from .verdict import Cause, Ending, Status


def unstarted(x0: Any, warm_start: Any, error: BaseException) -> OptimizeResult:
    """The result if `error` came before the first call. It hands the warm start on."""
    x, ending = starting_point(x0), Ending(Cause.EXCEPTION, type(error).__name__)
    return OptimizeResult(
        x=x,
        fun=math.nan,
        jac=np.full(len(x), math.nan),
        nit=0,
        nfev=0,
        njev=0,
        maxcv=math.nan,
        gap=math.inf,
        bundle=bundle_of(warm_start),
        v=[],
        lower_bound=-math.inf,
        history=History().arrays(),
        success=False,
        status=int(ending.cause.status),
        message=ending.message,
    )


class Reporter:
    def __init__(
        self,
        problem: Problem,
        fixed: FixedPart,
        method: str,
        options: Options,
        limits: Limits,
        ledger: Ledger,
        stepper: Stepper,
        user_errors: dict[str, Any],
        display: Display | None,
    ) -> None:
        self._problem, self._fixed, self._method = problem, fixed, method
        self._noise, self._limits, self._user_errors = options.noise, limits, user_errors
        self._ledger, self._stepper, self._display = ledger, stepper, display

    def progress(self, gap: float, iterated: bool) -> bool:
        """Note the `gap`, show it and call back. True if the callback asks to stop."""
        callback, ledger, state = self._problem.callback, self._ledger, self._ledger.state
        assert state is not None and ledger.convexity is not None
        ledger.history.note_gap(gap)
        self._show(gap, last=False)
        if callback is None or not iterated:
            return False
        report = None
        if callback.wants_result:
            ledger.convexity.review(thorough=False)
            report = self._at(state.standings.best, gap, self._bundle(state))
        try:
            with np.errstate(**self._user_errors):
                if report is None:
                    callback.function(state.standings.best.x.copy())
                else:
                    callback.function(intermediate_result=report)
        except StopIteration:
            return True
        return False

    def result(self, conclusion: Conclusion) -> OptimizeResult:
        status, message, gap, lower_bound, converged = conclusion
        ledger, state, combine = (
            self._ledger,
            self._ledger.state,
            self._problem.objective.combine,
        )
        if state is None:
            bundle = save_walls(
                ledger.saved, ledger.early_walls, self._stepper.domain.start, combine
            )
            result = self._at(ledger.or_spare(self._last_try()), gap, bundle)
        else:
            state.model.workspace.release()  # the result makes a copy of its own
            best = state.standings.best
            if status in (Status.LIMIT, Status.STOPPED, Status.STALLED):
                best = ledger.or_spare(best)
            result = self._at(best, gap, self._bundle(state))
            if (items := primal(state, combine)) is not None:
                result.primal = items
        fit = self._stepper.fit
        if converged and fit is not None and fit.met:
            v = arranged(self._problem, *fit.multipliers())
        else:
            v = multipliers(self._problem, state if converged else None)
        result.update(v=v, lower_bound=lower_bound)
        result.update(history=ledger.history.arrays())
        result.update(success=status == Status.SUCCESS, status=int(status), message=message)
        return result

    def summarise(self, result: OptimizeResult) -> None:
        if self._display is not None:
            self._show(result.gap, last=True)
            self._display.summary(result)

    def _show(self, gap: float, last: bool) -> None:
        state = self._ledger.state
        if self._display is not None and state is not None:
            self._display.row(
                state, gap, self._ledger.counts()[0], self._limits.seconds(), last
            )

    def _at(self, point: Point, gap: float, bundle: Bundle | None) -> OptimizeResult:
        nfev, njev = self._ledger.counts()
        result = OptimizeResult(
            x=point.x.copy(),
            fun=point.fun,
            jac=point.jac.copy(),
            nit=self._ledger.iterations,
            nfev=nfev,
            njev=njev,
            maxcv=max(self._fixed.violation(point.x), point.violation),
            gap=float(gap),
            bundle=bundle,
        )
        if self._problem.objective.loss is not None:
            result.residuals = point.fit and point.fit.residuals.copy()
        return result

    def _last_try(self) -> Point:
        answer, x = self._ledger.unusable, self._stepper.domain.start
        fun, jac = math.nan, np.full(len(x), math.nan)
        if answer is None:
            return Point(x, fun, jac, fun)
        if answer.evaluation is not None:
            fun, jac = answer.evaluation.fun, answer.evaluation.jac
        return Point(answer.x, fun, jac, fun, violation=answer.separation.violation)

    def _bundle(self, state: State) -> Bundle:
        ledger = self._ledger
        assert ledger.convexity is not None
        run = {
            "method": self._method,
            "combine": self._problem.objective.combine,
            "noise": self._noise,
            "contradiction": ledger.convexity.contradiction(0.0),
            "outside_points": list(ledger.outside_points),
        }
        return save(state, self._stepper.memory, run)
