"""A fit from residuals: step until the model is stationary, and then probe."""

import math

import numpy as np

from .._geometry.frame import Frame
from .._inputs.options import Options
from .._inputs.problem import Problem
from .._model.state import State
from .._oracle.values_only import ValuesOnly
from .._types import Array
from .damping import Damping
from .descent import Descent, Requests
from .known import KnownTerms
from .model import FitModel, Setting
from .probes import Finding, Probes

_RAISE = 10.0  # of the penalty parameter, where the steps end outside the constraints
# Bundle steps that gain so many tolerances have left the kink behind. If they have not,
# the next try waits for this multiple of that.
_ESCAPED, _MORE = 100.0, 10.0


class Fit:
    """It is `met` if it succeeded."""

    def __init__(
        self,
        problem: Problem,
        state: State,
        options: Options,
        values_only: ValuesOnly | None,
    ) -> None:
        loss = problem.objective.loss
        assert loss is not None
        self._state, self._options = state, options
        known = KnownTerms(problem, state.standings.best.x)
        self._setting = Setting(loss, known, state.model.workspace.effort.seconds_left)
        self._guessed, self._values_only = state.geometry.lengths, values_only
        self._origin = None if options.x_scale is None else state.standings.best.x
        self._floor = max(state.model.f_lower, -math.inf if loss.signed else 0.0)
        self._due_below, self._escape = math.inf, _ESCAPED
        self.met = False

    @property
    def gap(self) -> float:
        return min(self._descent.gauge.gap, self._above_floor())

    @property
    def jump(self) -> float:
        """In f, if the last `run` failed as the residuals jump by so much."""
        jumps, model = self._descent.jumps, self._descent.model
        return jumps.size(model) * jumps.hide(model, self.gap)

    def is_due(self) -> bool:
        """Whether to `run`, at first and again."""
        return self._state.standings.f_best < self._due_below

    def run(self) -> Requests[None]:
        """If it is not `met` then, the residuals are too rough here for their tangents."""
        _, standings, yardstick, _, geometry = self._state
        damping = Damping(self._guessed, self._origin)
        self._descent = Descent(self._state, self._setting, self._options, damping)
        while (finding := (yield from self._examined(self._descent))) is Finding.LOWER:
            self._descent.recentre()
        self.met, gauge = finding is Finding.NOTHING, self._descent.gauge
        if self.met:
            hidden = self.gap * (self.gap > gauge.tolerance)
            yardstick.allow_for(max(gauge.unresolved, hidden), yardstick.noise)
        else:
            x = standings.incumbent.x
            geometry.adopt(Frame(np.minimum(damping.ranges, damping.units(x)), x))
        self._due_below = standings.f_best - self._escape * gauge.tolerance
        self._escape *= _MORE

    def _above_floor(self) -> float:
        """Most losses cannot be negative."""
        best = self._state.standings.best
        return best.fun - self._floor if best.feasible else math.inf

    def _examined(self, descent: Descent) -> Requests[Finding]:
        yield from descent.to_rest()
        standings, centre = self._state.standings, descent.model.centre
        if self._above_floor() <= descent.gauge.tolerance:
            return Finding.NOTHING
        if not descent.gauge.stationary:
            return Finding.ROUGH
        if self._differences_fail(descent.model):
            return Finding.ROUGH
        if not centre.feasible:
            return Finding.LOWER if standings.scale_penalty(_RAISE) else Finding.ROUGH
        probes = Probes(self._state, descent, self._setting)
        return (yield from probes.run())

    def _differences_fail(self, model: FitModel) -> bool:
        """They may straddle a kink, or show no slope as the residuals are rounded."""
        values = self._values_only
        return bool(
            values and (not model.columns.any() or values.proves_mixed(model.centre.x))
        )

    def multipliers(self) -> tuple[Array, Array]:
        """Of the user's constraint rows, and of the bounds."""
        model, proof = self._descent.model, self._descent.gauge.proof
        weights = [w * on for w, on in zip(proof.multipliers, proof.held, strict=True)]
        of_rows, of_bounds = self._setting.known.multipliers(weights[1:])
        if (sides := model.sides) is not None:
            np.add.at(of_rows, sides.rows, model.side_weights(weights) * sides.scales)
        return of_rows, of_bounds
