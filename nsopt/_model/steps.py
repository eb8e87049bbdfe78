"""Posing master problems on the model."""

import numpy as np

from .._master.basis import Basis
from .._master.data import Accuracy, Step
from .._master.dual.shortcut import shortcut
from .._master.level import Level, level_step
from .._master.problem import Master
from .._master.solve import MAX_PASSES, solve_in_basis, solve_master
from .._types import Array
from .model import Model
from .standings import Standings

_LEVEL_ACCURACY = 2e-4


class StepSolver:
    """Each step of a method starts from the multipliers of the last, and leaves its own."""

    def __init__(self, model: Model, standings: Standings) -> None:
        self._model, self._standings = model, standings
        self.euclidean = np.ones(len(standings.best.x))
        self.last_metric: Array | Basis = self.euclidean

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
    ) -> Step:
        """A proximal step from these `weights`, which leaves the model as it is."""
        model = self._model
        diagonal = metric if isinstance(metric, np.ndarray) else self.euclidean
        goal = Accuracy(accuracy, self._standings.f_best)
        master = Master(model.cuts.rows(), model.known, diagonal, centre, t, goal)
        if isinstance(metric, np.ndarray):
            return solve_master(master, weights, model.workspace, passes)
        return solve_in_basis(master, metric, weights, model.workspace, passes)

    def _step(
        self, centre: Array, t: float, metric: Array | Basis | None, accuracy: float
    ) -> Step:
        cuts = self._model.cuts
        metric = self.last_metric = self.euclidean if metric is None else metric
        step = self.explore(centre, t, metric, accuracy, cuts.starting_weights())
        cuts.keep_weights(step.weights, step.pulls)
        return step

    def _cover_multipliers(self, step: Step, asked: float) -> Step:
        # Multipliers grow as 1 / t, and mean nothing once a level has let t collapse.
        if self._standings.strayed and step.t > 0.1 * asked:
            walls = self._model.cuts.learnt_walls()
            self._standings.cover(float(step.weights[walls].sum()))
        return step
