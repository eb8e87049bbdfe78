"""What the stopping tests of convex and of local runs have in common."""

import math
from abc import ABC, abstractmethod
from contextlib import suppress

from .._inputs.options import Options
from .._master.data import Step
from .._master.problem import OutOfTime
from .._model.state import State
from .._types import Array
from .audit import Audit, audit
from .convexity import ConvexityWatch
from .evidence import Evidence
from .kinks import point_on_kinks
from .probing import Calls
from .search import Search


class StoppingTest(ABC):
    """It grants no success. It vouches for an `estimate`, and the audit decides."""

    must_prove = False

    def __init__(self, state: State, options: Options) -> None:
        self._state, self._options = state, options
        self._evidence, self._vouched = Evidence(state), math.inf

    @property
    @abstractmethod
    def gap(self) -> float:
        """The running estimate."""

    def prepare(self) -> Calls[None]:
        """Calls before the method's first step."""
        yield from ()

    @abstractmethod
    def is_due(self, step: Step) -> bool:
        """Whether to `examine` before the method's next `step`. It sees every one."""

    @abstractmethod
    def examine(self, step: Step) -> Calls[bool]:
        """Whether the test is met."""

    def last_point(self, foreseen: bool) -> Array | None:
        """For one more call once it is met. The model may have `foreseen` the last."""
        return point_on_kinks(self._state)

    def audit(self, convexity: ConvexityWatch, search: bool, stalled: bool) -> Audit:
        """If asked to, `search` for the best bound that the cuts give."""
        # No probe can see through noise, so an estimate within it stands after a stall.
        if stalled and not self.must_prove and self.gap < self._options.noise:
            self._vouched = self.gap
        if (
            search
            and self._options.convex
            and not self._evidence.proven
            and self._vouched == math.inf
        ):
            with suppress(OutOfTime):
                Search(self._state, self._evidence).for_bound()
        return audit(self._state, self._evidence, convexity, self._options, self._vouched)
