"""Step: where the next call goes. The method chooses, and at times the stopping test."""

from contextlib import suppress
from functools import cached_property

from .._certificate.convex import ConvexTest
from .._certificate.stopping import StoppingTest
from .._fit.run import Fit
from .._inputs.options import Options
from .._inputs.problem import Problem
from .._local.stationarity import LocalTest
from .._master.problem import OutOfTime
from .._methods import METHODS
from .._methods.protocol import Memory, Trial
from .._model.state import State
from .._report.warm_start import saved_memory
from .call import Call, Role, Target, Targets
from .domain import Domain
from .ledger import Ledger
from .verdict import Cause, Ending


class Stepper:
    def __init__(
        self,
        problem: Problem,
        method: str,
        options: Options,
        ledger: Ledger,
        domain: Domain,
    ) -> None:
        self._problem, self._method, self._options = problem, method, options
        self._ledger, self.domain = ledger, domain
        self.memory: Memory = {}
        self.fit: Fit | None = None
        self._targets = self._run()

    def after(self, call: Call | None) -> Target | Ending:
        try:
            return next(self._targets) if call is None else self._targets.send(call)
        except Ending as ending:
            return ending

    @cached_property
    def test(self) -> StoppingTest:
        state, options = self._ledger.state, self._options
        assert state is not None
        if options.convex:
            return ConvexTest(state, options)
        return LocalTest(state, options, self._ledger.proves_mixed)

    def _run(self) -> Targets[None]:
        state = yield from self.domain.enter()
        self.memory = saved_memory(self._ledger.saved, self._method, self.domain.start)
        if self._problem.objective.loss is not None:
            self.fit = Fit(self._problem, state, self._options, self._ledger.proves_mixed)
        yield from self._fit_steps(state)
        steps = METHODS[self._method].generate(state, self._options, self.memory)
        trial = next(steps)
        while True:
            before = state.standings.incumbent
            yield from self._fit_steps(state)
            if self.test.is_due(trial.step) and (yield from self._examine(trial)):
                yield from self._finish(state, trial)
            # To the method, a probe that has descended is the outcome of its step.
            if state.standings.f_best < state.standings.merit(before):
                trial = steps.send(state.standings.incumbent)
            trial = steps.send((yield from self.domain.reach(state, trial)))

    def _fit_steps(self, state: State) -> Targets[None]:
        """A fit takes its own steps while it can. If they fail, the method goes on."""
        if self.fit is None or not self.fit.is_due():
            return
        assert isinstance(self.test, LocalTest)
        requests, point = self.fit.run(), None
        while True:
            try:
                trial, probing = requests.send(point)
            except StopIteration:
                break
            self.test.take_from_fit(self.fit.gap, met=False)
            if probing:
                target = Target(trial.step.x, Role.PROBE, trial)
                point = (yield from self.domain.call(target)).point
            else:
                point = yield from self.domain.reach(state, trial)
        self.test.take_from_fit(self.fit.gap, self.fit.met)
        if self.fit.met:
            raise Ending(Cause.CONVERGED)
        if self.fit.jump:
            raise Ending(Cause.JUMPS, self.fit.jump, self.fit.gap)

    def _examine(self, trial: Trial) -> Targets[bool]:
        probes, point = self.test.examine(trial.step), None
        while True:
            try:
                x = probes.send(point)
            except StopIteration as met:
                return bool(met.value)
            point = (yield from self.domain.call(Target(x, Role.PROBE, trial))).point

    def _finish(self, state: State, trial: Trial) -> Targets[None]:
        if not (best := state.standings.best).feasible:
            raise Ending(Cause.LOCALLY_INFEASIBLE, best.violation)
        with suppress(OutOfTime):
            if (x := self.test.last_point(self._ledger.foreseen())) is not None:
                yield Target(x, Role.LAST, trial)
        raise Ending(Cause.CONVERGED)
