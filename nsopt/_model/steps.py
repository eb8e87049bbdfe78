"""Posing master problems on the model."""

import numpy as np

from .._master.basis import Basis
from .._master.data import Accuracy, Rows, Step
from .._master.dual.shortcut import shortcut
from .._master.level import Level, level_step
from .._master.problem import Master, Workspace
from .._master.solve import MAX_PASSES, solve_in_basis, solve_master
from .._types import Array
from .locality import Locality, P
from .point import Point
from .model import Model
from .standings import Standings

_LEVEL_ACCURACY = 2e-4


class StepSolver:
    """Each step of a method starts from the multipliers of the last, and leaves its own."""

    def __init__(self, model: Model, standings: Standings, locality: Locality | None) -> None:
        self.locality, self._rows = locality, model.cuts.rows()
        self._model, self._standings = model, standings
        self._last_t = 1.0
        self.euclidean = np.ones(len(standings.best.x))
        self.last_metric: Array | Basis = self.euclidean

    def centre_on(self, centre: Point, adjust: bool = False) -> None:
        """Say which point a local model is to hold near."""
        if self.locality is None:
            return
        cuts, standings = self._model.cuts, self._standings
        self.locality.move_to(centre)
        cuts.keep_cuts_from(centre.x)
        cuts.keep_cuts_from(standings.incumbent.x)
        if cuts.elastic and adjust:
            used = self._net(cuts.weights)
            if used > 0.5:
                standings.raise_penalty(2 * used)
            elif used > 0:
                standings.cover(used * standings.penalty_parameter, P("KEEP",0.5))

    def _net(self, weights):
        cuts, net = self._model.cuts, {}
        for k in cuts.fixed + np.flatnonzero(weights[cuts.fixed:cuts.size] * (cuts.owner[cuts.fixed:cuts.size] == cuts.pieces - 1)):
            for row, v in cuts.riders[k].items():
                net[row] = net.get(row, 0.0) + weights[k] * np.sign(v)
        return sum(map(abs, net.values()))

    def violation_tolerance(self) -> float:
        assert self.locality is not None
        centre = self.locality.centre
        return 0.0 if centre.feasible else 1e-6 * self._standings.penalty_parameter * centre.distance

    def rows(self) -> Rows:
        """Those of the last master problem, and any that have come since."""
        cuts = self._model.cuts
        if self.locality is None:
            return cuts.rows()
        return self.locality.rows(cuts, self._last_t, self.last_metric, self._standings.penalty_parameter)

    def cut_error(self, step: Step, centre: Point) -> float:
        """The error at `centre` of the oracle's cuts, combined as in the last `step`."""
        model, rows = self._model, self._rows
        weights = step.weights * (rows.owner < model.cuts.groups)
        products = rows.slopes.dot(centre.x) if self.locality else model.workspace.at_centre.of(rows.slopes, centre.x)
        return centre.loss - float(weights.dot(rows.offsets + products))

    def prox(
        self,
        centre: Array,
        t: float,
        metric: Array | Basis | None = None,
        accuracy: float = 1e-4,
    ) -> Step:
        """Minimise the model plus ``|x - centre|^2 / (2 t)``."""
        step, f_lower = self._step(centre, t, metric, accuracy), self._model.f_lower
        if step.model < f_lower:
            # Under the constant cut, the answer is the nearest point on it.
            step = self.level_step(centre, Level(f_lower, 1e-12 * t, t), t, metric)
        return self._cover_multipliers(step, t)

    def level_step(
        self, centre: Array, level: Level, t: float, metric: Array | Basis | None = None
    ) -> Step:
        """Project on ``model <= level``, searching from the step size `t`."""
        model, f_best = self._model, self._standings.f_best
        asked = t = min(max(t, level.t_min), level.t_max)
        if model.known.foreign is None and model.at(centre) <= level.value:
            t = level.t_min
        step = None
        if metric is None and not model.fixed.costly and model.known.bands is None:
            goal = Accuracy(_LEVEL_ACCURACY, f_best)
            master = Master(model.cuts.rows(), model.known, self.euclidean, centre, t, goal)
            step = shortcut(master, model.cuts.starting_weights(), level)
        if step is None:
            allowed = _LEVEL_ACCURACY * abs(f_best - level.value)
            step = level_step(
                lambda t: self._step(centre, t, metric, 1e-4), level, t, allowed
            )
        model.cuts.keep_weights(step.weights, step.pulls)
        return self._cover_multipliers(step, asked)

    def explore(
        self,
        centre: Array,
        t: float,
        metric: Array | Basis,
        accuracy: float,
        weights: Array,
        passes: int = MAX_PASSES,
        strict: bool = False,
    ) -> Step:
        """A proximal step from these `weights`, which leaves the model as it is."""
        model = self._model
        diagonal = metric if isinstance(metric, np.ndarray) else self.euclidean
        goal = Accuracy(accuracy, self._standings.f_best)
        rows, workspace = model.cuts.rows(), model.workspace
        if self.locality is not None:
            rows = self.locality.rows(model.cuts, t, metric, self._standings.penalty_parameter, strict)
            workspace = Workspace(workspace.effort)
        master, self._rows = Master(rows, model.known, diagonal, centre, t, goal), rows
        if isinstance(metric, np.ndarray):
            return solve_master(master, weights, workspace, passes)
        return solve_in_basis(master, metric, weights, workspace, passes)

    def _step(
        self, centre: Array, t: float, metric: Array | Basis | None, accuracy: float
    ) -> Step:
        cuts = self._model.cuts
        metric = self.last_metric = self.euclidean if metric is None else metric
        step, self._last_t = self.explore(centre, t, metric, accuracy, cuts.starting_weights()), t
        for _ in range(6 * cuts.elastic):
            assert self.locality is not None
            rows, standings = self._rows, self._standings
            own = rows.owner == rows.pieces - 1
            after = (rows.offsets[own] + rows.slopes[own].dot(step.x)).max()
            before = standings.penalty_parameter * self.locality.centre.distance
            if self._net(step.weights) < 0.9 or after <= before or not standings.raise_penalty(4):
                break
            step = self.explore(centre, t, metric, accuracy, step.weights)
        cuts.keep_weights(step.weights, step.pulls)
        return step

    def _cover_multipliers(self, step: Step, asked: float) -> Step:
        # Multipliers grow as 1 / t, and mean nothing once a level has let t collapse.
        if self.locality is None and self._standings.strayed and step.t > 0.1 * asked:
            walls = self._model.cuts.learnt_walls()
            self._standings.cover(float(step.weights[walls].sum()))
        return step
