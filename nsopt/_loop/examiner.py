"""The stopping test of a run, global or local, and what it leaves for the audit."""

import math
from collections.abc import Callable
from contextlib import suppress

from .._certificate.audit import Audit, audit
from .._certificate.convexity import ConvexityWatch
from .._certificate.evidence import Evidence
from .._certificate.progress import ProgressWatch
from .._certificate.search import Search
from .._certificate.stopping import Request, stopping_test
from .._inputs.options import Options
from .._local.stationarity import Stationarity
from .._master.data import Step
from .._master.problem import OutOfTime
from .._model.point import Point
from .._model.state import State
from .._types import Array


class Examiner:
    def __init__(
        self,
        state: State,
        options: Options,
        progress: ProgressWatch,
        proves_mixed: Callable[[Array], bool],
    ) -> None:
        self._state, self._options = state, options
        self._evidence = Evidence(state)
        self._search = Search(state, self._evidence)
        self.must_prove = options.convex and self._search.must_prove
        self._gauge: Evidence | Stationarity = self._evidence
        if (locality := state.solver.locality) is None:
            test = stopping_test(
                state, self._evidence, self._search, progress, options.noise
            )
        else:
            self._gauge = stationarity = Stationarity(
                state, locality, options.noise, proves_mixed
            )
            test = stationarity.test()
        next(test)
        self._test, self._estimate = test, math.inf

    @property
    def gap(self) -> float:
        """The running estimate."""
        return self._gauge.gap

    def consult(self, news: Step | Point | None) -> Request | Array | None:
        """What the test wants next, or None if it is met."""
        try:
            return self._test.send(news)
        except StopIteration as met:
            self._estimate = math.inf if met.value is None else met.value
            return None

    def note_stall(self) -> None:
        """No challenge can see through noise, so an estimate within it then stands."""
        if not self.must_prove and self.gap < self._options.noise:
            self._estimate = self.gap

    def audit(self, convexity: ConvexityWatch, search: bool) -> Audit:
        """First, if asked to, `search` for the best bound that the cuts give."""
        settled = self._evidence.proven or self._estimate < math.inf
        if search and self._options.convex and not settled:
            with suppress(OutOfTime):
                self._search.for_proof(math.inf)
        return audit(self._state, self._evidence, convexity, self._options, self._estimate)
